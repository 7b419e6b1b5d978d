// Small pieces that both pages use.

import { html, svg } from "./dom.js";
import * as format from "./format.js";

export const idOf = (fn) => `${fn.name}.${fn.namespace}`;

export const linkTo = (id) => `#/functions/${encodeURIComponent(id)}`;

export const empty = (title, ...more) => html("div.empty", html("strong", title), more);

export const pill = (tone, text) => html(`span.pill.${tone}`, text);

export const legend = (entries) => entries.map(([tone, text]) => html(`span.key.${tone}`, text));

/** The server judges a function's health, and names its level as the page names tones. */
export const healthPill = ({ health }) => html(`span.pill.${health.level}`, { title: health.summary }, health.label);

export const inTrouble = ({ health }) => health.level === "bad" || health.level === "warn";

/** CPU in use over what is reserved, which it may well exceed, on a scale that ends at most. */
export const cpuGauge = (used, reserved, most) => html("div.gauge",
  bar([["cpu.pale", reserved / most], ["cpu", used / most]]),
  html("span", format.cpu(used), html("span.muted", ` / ${format.cpu(reserved)}`)));

export const cpuWait = (ms) => (ms ? `${ms} ms/s` : "–");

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
      html("tr", { "data-key": key }, cells.map((cell, i) => html("td", { class: columns[i][1], "data-label": columns[i][0] }, cell))))));
}

const TONES = {
  Started: "good", NodeBack: "good", Rerouted: "traffic", Regrouped: "memory", Resized: "cpu",
  Failed: "bad", NodeLost: "bad", Unplaced: "warn", Overloaded: "warn", Misconfigured: "warn",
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
