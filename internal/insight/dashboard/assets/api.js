// Talks to the gateway that served the page.

/** Resolves a path against the page, less any login in its address, which fetch refuses. */
export const address = (path) => new URL(path, location.origin + location.pathname);

/** A reply other than 200. Any other error means that there was no reply. */
export class Refusal extends Error {
  constructor(status, text) {
    super(text.trim().slice(0, 300));
    this.status = status;
  }
}

export async function open(path, signal) {
  const reply = await fetch(address(`api/${path}`), { signal, cache: "no-store" });
  if (!reply.ok) throw new Refusal(reply.status, await reply.text());
  return reply;
}

/** Reads JSON from below /system/neptune/. */
export async function get(path) {
  const reply = await open(`neptune/${path}`, AbortSignal.timeout(8000));
  return reply.json();
}

/** Yields a reply's body as pieces of text. */
export async function* pieces(reply) {
  const reader = reply.body?.pipeThrough(new TextDecoderStream()).getReader();
  while (reader) {
    const { value, done } = await reader.read();
    if (done) return;
    yield value;
  }
}
