// The box that calls a function, through the gateway that served the page.

import { address, pieces } from "./api.js";
import { html, render } from "./dom.js";
import * as format from "./format.js";
import { pill } from "./parts.js";

const MOST_TEXT = 64 * 1024;
const FIELDS = ["verb", "path", "headers", "payload"];
const CALL_HEADER = "X-Neptune-Call";

export class InvokeBox {
  #form;
  #head;
  #headers;
  #body;
  #id;
  #call; // aborts the call under way
  #drafts = new Map(); // what was typed for each function

  constructor(form, head, headers, body) {
    [this.#form, this.#head, this.#headers, this.#body] = [form, head, headers, body];
    form.verb.addEventListener("change", () => this.#offerBody());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.#call) this.#call.abort();
      else this.#send();
    });
  }

  /** Points the box at a function, or at none, and drops the last reply. */
  aim(id) {
    const form = this.#form;
    this.#call?.abort();
    if (this.#id) this.#drafts.set(this.#id, FIELDS.map((name) => form[name].value));
    form.reset();
    this.#drafts.get(id)?.forEach((value, i) => (form[FIELDS[i]].value = value));
    this.#id = id;
    this.#offerBody();
    this.#clear("The request enters at the node that serves this page.");
  }

  #offerBody() {
    this.#form.payload.hidden = ["GET", "HEAD"].includes(this.#form.verb.value);
  }

  #clear(note) {
    this.#body.hidden = this.#headers.hidden = true;
    render(this.#head, note);
  }

  async #send() {
    const [id, call] = [this.#id, new AbortController()];
    this.#call = call;
    this.#form.send.textContent = "Cancel";
    this.#clear("Waiting for the reply…");
    try {
      await this.#exchange(id, call.signal);
    } catch (error) {
      if (id === this.#id) render(this.#head, call.signal.aborted ? "Cancelled" : [pill("bad", "Failed"), ` ${error.message}`]);
    }
    call.abort(); // ends a reply that was cut short
    this.#call = undefined;
    this.#form.send.textContent = "Send";
  }

  async #exchange(id, signal) {
    const { verb, path, headers, payload } = this.#form;
    const root = address(`../function/${encodeURIComponent(id)}`).href;
    const url = new URL(root + path.value.trim().replace(/^(?=[^/?])/, "/"));
    if (!url.href.startsWith(root)) throw new Error("the path leads out of the function");
    const request = { method: verb.value, headers: readHeaders(headers.value), body: payload.hidden ? undefined : payload.value, signal };

    const start = performance.now();
    const reply = (await callByRelay(url, request)) ?? (await callDirectly(url, request));
    this.#showHead(reply, performance.now() - start);
    let text = "";
    for await (const piece of pieces(reply)) {
      text += piece;
      this.#body.hidden = false;
      this.#body.textContent = text.length > MOST_TEXT ? `${text.slice(0, MOST_TEXT)}\n… cut off` : text;
      if (text.length > MOST_TEXT) return;
    }
  }

  #showHead({ status, headers }, millis) {
    const [node, device, location] = ["x-neptune-node", "x-neptune-device", "location"]
      .map((wanted) => headers.find(([name]) => name.toLowerCase() === wanted)?.[1]);
    render(this.#head, pill({ 2: "good", 3: "quiet" }[status[0]] ?? "bad", status),
      html("span", location && [" to ", html("code", location)], ` in ${format.millis(millis)}`, node && ` from ${node}`, device === "gpu" && " (GPU)"));
    this.#headers.hidden = !headers.length;
    this.#headers.querySelector("pre").textContent = headers.map((header) => header.join(": ")).join("\n");
  }
}

/** Reads lines of "Name: value" as pairs. */
function readHeaders(text) {
  return text.split("\n").filter((line) => line.trim()).map((line) => {
    const [, name, value] = line.match(/^\s*([\w!#$%&'*+.^`|~-]+)\s*:(.*)$/) ?? [];
    if (!name) throw new Error(`“${format.clip(line, 40)}” is not a header: write Name: value`);
    return [name, value.trim()];
  });
}

/** Returns {status, headers, body}, or nothing if the gateway has no relay and so made no call. */
async function callByRelay(url, { method, headers, body, signal }) {
  const target = url.pathname.slice(address("..").pathname.length - 1) + url.search;
  const reply = await fetch(address("api/call"), {
    method: "POST", headers: { [CALL_HEADER]: encodeURIComponent(JSON.stringify({ method, target, headers })) }, body, signal,
  });
  if (reply.status === 405) return undefined;
  if (!reply.headers.has(CALL_HEADER)) throw new Error((await reply.text()).trim());
  const outcome = JSON.parse(decodeURIComponent(reply.headers.get(CALL_HEADER)));
  const pairs = Object.entries(outcome.headers).flatMap(([name, values]) => values.map((value) => [name, value]));
  return { status: outcome.status, headers: pairs, body: reply.body };
}

async function callDirectly(url, request) {
  const reply = await fetch(url, { ...request, credentials: "omit", redirect: "manual", cache: "no-store" });
  const status = reply.type === "opaqueredirect" ? "3xx Redirect (curl -i shows where to)" : `${reply.status} ${reply.statusText}`;
  return { status, headers: [...reply.headers], body: reply.body };
}
