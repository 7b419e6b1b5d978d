// Small pieces that both pages use.

import { html, svg } from "./dom.js";
import * as format from "./format.js";

/** The share of violations above which a target counts as missed, as on the server. */
export const MISSED = 0.05;

export const idOf = (fn) => `${fn.name}.${fn.namespace}`;

export const linkTo = (id) => `#/functions/${encodeURIComponent(id)}`;

export const empty = (title, ...more) => html("div.empty", html("strong", title), more);

export const pill = (tone, text) => html(`span.pill.${tone}`, text);

export const legend = (entries) => entries.map(([tone, text]) => html(`span.key.${tone}`, text));

/** Sums up a function as a tone and a word or two. */
export function health(fn) {
  if (fn.phase === "failing") return ["bad", "Failing"];
  if (fn.phase === "unplaced") return ["bad", "Unplaced"];
  if (fn.phase !== "ready") return ["quiet", fn.phase[0].toUpperCase() + fn.phase.slice(1)];
  if (fn.traffic.violations > MISSED) return ["bad", fn.targetMillis ? "Missing target" : "Errors"];
  if (fn.problems?.length) return ["warn", "Degraded"];
  if (!fn.traffic.requestsPerSecond) return ["quiet", "Idle"];
  return ["good", fn.targetMillis ? "On target" : "Serving"];
}

/** A bar of overlaid [tone, share] parts, with an optional mark at a share. */
export function bar(parts, mark) {
  const percent = (share) => `${(100 * Math.min(share || 0, 1)).toFixed(1)}%`;
  return svg("svg.meter", { "aria-hidden": "true" },
    svg("rect.track", { y: 3, width: "100%", height: 6, rx: 3 }),
    parts.map(([tone, share]) => svg(`rect.${tone}`, { y: 3, width: percent(share), height: 6, rx: 3 })),
    mark && svg("rect.mark", { x: percent(mark), width: 2, height: 12, rx: 1 }));
}

/** Columns are [heading, class]. Rows are [key, ...cells]. */
export function table(columns, rows) {
  return html("table",
    html("thead", html("tr", columns.map(([title, style]) => html("th", { scope: "col", class: style }, title)))),
    html("tbody", rows.map(([key, ...cells]) =>
      html("tr", { "data-key": key }, cells.map((cell, i) => html("td", { class: columns[i][1] }, cell))))));
}

const TONES = {
  Started: "good", NodeBack: "good", Rerouted: "traffic", Regrouped: "memory", Resized: "cpu",
  Failed: "bad", NodeLost: "bad", Unplaced: "warn", Overloaded: "warn",
};

export const toneOf = (event) => TONES[event.reason] ?? "quiet";

export const isWarning = (event) => ["bad", "warn"].includes(toneOf(event));

/** Lists events, newest first. */
export function timeline(events, now, none) {
  if (!events.length) return empty(none);
  return html("ol.timeline", events.slice(-200).reverse().map((event) =>
    html(`li.${toneOf(event)}`, { "data-key": event.at + event.text },
      html("div.when",
        html("span.reason", event.reason.replace(/(?<=.)[A-Z]/g, (c) => ` ${c.toLowerCase()}`)),
        html("time", { datetime: event.at, title: new Date(event.at).toLocaleString() }, `${format.age(event.at, now)} ago`)),
      html("p", event.text))));
}
