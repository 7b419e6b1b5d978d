// The box that calls a function, through the gateway that served the page.

import { address, pieces } from "./api.js";
import { html, render } from "./dom.js";
import * as format from "./format.js";
import { pill } from "./parts.js";

const MOST_TEXT = 64 * 1024;

export class InvokeBox {
  #form;
  #head;
  #body;
  #id;
  #call; // aborts the call under way

  constructor(form, head, body) {
    [this.#form, this.#head, this.#body] = [form, head, body];
    form.verb.addEventListener("change", () => (form.payload.hidden = form.verb.value === "GET"));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.#call) this.#call.abort();
      else this.#send();
    });
  }

  /** Points the box at a function, or at none, and drops the last reply. */
  aim(id) {
    this.#call?.abort();
    this.#id = id;
    this.#body.hidden = true;
    render(this.#head, "The request enters at the node that serves this page.");
  }

  async #send() {
    const [id, call] = [this.#id, new AbortController()];
    this.#call = call;
    this.#form.send.textContent = "Cancel";
    this.#body.hidden = true;
    render(this.#head, "Waiting for the reply…");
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
    const { verb, path, payload } = this.#form;
    const root = address(`../function/${encodeURIComponent(id)}`).href;
    const url = new URL(root + path.value.trim().replace(/^(?=[^/?])/, "/"));
    if (!url.href.startsWith(root)) throw new Error("the path leads out of the function");

    const start = performance.now();
    const reply = await fetch(url, {
      method: verb.value, body: verb.value === "GET" ? undefined : payload.value,
      credentials: "omit", redirect: "manual", cache: "no-store", signal,
    });
    if (reply.type === "opaqueredirect") return render(this.#head, pill("quiet", "Redirect"), " which is not followed");
    const [node, device] = ["Node", "Device"].map((name) => reply.headers.get(`X-Neptune-${name}`));
    render(this.#head, pill(reply.ok ? "good" : "bad", `${reply.status} ${reply.statusText}`),
      html("span", ` in ${format.millis(performance.now() - start)}`, node && ` from ${node}`, device === "gpu" && " (GPU)"));

    let text = "";
    for await (const piece of pieces(reply)) {
      text += piece;
      this.#body.hidden = false;
      this.#body.textContent = text.length > MOST_TEXT ? `${text.slice(0, MOST_TEXT)}\n… cut off` : text;
      if (text.length > MOST_TEXT) return;
    }
  }
}
