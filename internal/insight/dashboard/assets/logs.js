// Follows a function's output.

import { coloured } from "./ansi.js";
import { open, pieces } from "./api.js";
import { html } from "./dom.js";
import * as format from "./format.js";
import { idOf } from "./parts.js";

const MOST_LINES = 500;

export class LogView {
  #lines;
  #state;
  #stream; // {id, abort}, while one is open
  #shown; // the function whose lines are on the page

  constructor(lines, state) {
    [this.#lines, this.#state] = [lines, state];
    // A browser allows few connections to one host, so a hidden tab holds none.
    document.addEventListener("visibilitychange", () => document.hidden && this.stop());
  }

  /** Opens the stream unless it is open. Calling it on every refresh reconnects. */
  async follow(fn) {
    const id = idOf(fn);
    if (this.#stream?.id === id) return;
    this.stop();
    if (this.#shown !== id) this.#lines.replaceChildren();
    const stream = { id, abort: new AbortController() };
    [this.#stream, this.#shown] = [stream, id];
    try {
      const query = new URLSearchParams({ name: fn.name, namespace: fn.namespace, tail: 100, follow: true });
      await this.#read(await open(`logs?${query}`, stream.abort.signal));
    } catch (error) {
      if (!stream.abort.signal.aborted) this.#state.textContent = `Interrupted: ${error.message}`;
    }
    if (this.#stream === stream) this.#stream = undefined;
  }

  stop() {
    this.#stream?.abort.abort();
    this.#stream = undefined;
  }

  async #read(reply) {
    this.#state.textContent = "Following";
    let [rest, first] = ["", true];
    for await (const piece of pieces(reply)) {
      const lines = (rest + piece).split("\n");
      rest = lines.pop();
      // A new stream starts with the tail again.
      if (first) this.#lines.replaceChildren();
      first = false;
      this.#append(lines.filter(Boolean).slice(-MOST_LINES).map((line) => JSON.parse(line)));
    }
  }

  #append(messages) {
    const box = this.#lines;
    const atEnd = box.scrollHeight - box.scrollTop - box.clientHeight < 24;
    box.append(...messages.map(({ timestamp, instance, text }) =>
      html("div", html("span.muted", `${format.clock(timestamp)} ${instance} `), coloured(format.clip(text.trimEnd(), 20000)))));
    while (box.childElementCount > MOST_LINES) box.firstChild.remove();
    if (atEnd) box.scrollTop = box.scrollHeight;
  }
}
