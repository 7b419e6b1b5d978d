// Charts of a history: {stepSeconds, points}.

import { html, render, svg } from "./dom.js";
import * as format from "./format.js";
import { legend, toneOf } from "./parts.js";

const HEIGHT = 150;
const MARGIN = { left: 62, right: 6, top: 8, bottom: 20 };

/**
 * Returns the path of a series and of the area below it. A value of undefined leaves
 * a gap, which the path "across" bridges. Runs too short to see are listed as lone.
 */
function trace(points, value, x, y) {
  const runs = [[]];
  for (const point of points) {
    const v = value(point);
    if (v === undefined) runs.push([]);
    else runs.at(-1).push([x(point.t).toFixed(1), y(v).toFixed(1)]);
  }
  const drawn = runs.filter((run) => run.length);
  const line = (run) => `M${run.join("L")}h0`;
  return {
    line: drawn.map(line).join(""),
    across: drawn.slice(1).map((run, i) => `M${drawn[i].at(-1)}L${run[0]}`).join(""),
    lone: drawn.filter((run) => run.at(-1)[0] - run[0][0] < 6).flat(),
    area: drawn.map((run) => `${line(run)}V${y(0)}H${run[0][0]}z`).join(""),
  };
}

/** The least round figure that is not below x, and whose half is round too. */
function ceiling(x) {
  const power = 10 ** Math.floor(Math.log10(x));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= x * 0.9999);
}

/** A small chart with no axes, of whatever time the points cover. */
export function sparkline(points, tone, value, least) {
  if (points.length < 2) return undefined;
  const top = Math.max(least, ...points.map((point) => value(point) ?? 0));
  const [first, last] = [points[0]?.t, points.at(-1)?.t];
  const { line, across, area } = trace(points, value, (t) => 100 * (t - first) / (last - first || 1), (v) => 39 - 36 * v / top);
  return svg(`svg.spark.${tone}`, { viewBox: "0 0 100 40", preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("path.area", { d: area }), svg("path.line", { d: line + across }));
}

export class Chart {
  #element;
  #spec;
  #data;
  #pointer; // its distance from the chart's left edge

  /** The spec is {title, write, least, series: [{label, tone, value, filled}]}. */
  constructor(element, spec) {
    [this.#element, this.#spec] = [element, spec];
    const point = (x) => {
      this.#pointer = x;
      if (this.#data) this.#draw();
    };
    element.addEventListener("pointermove", (event) => point(event.clientX - element.querySelector("svg")?.getBoundingClientRect().left));
    element.addEventListener("pointerleave", () => point(undefined));
  }

  /** Shows at most reach seconds up to now, with a dot for each event and a dashed line at mark = {label, value}. */
  show({ points, now, reach, events, mark }) {
    this.#data = { points, now, reach, events, mark };
    this.#draw();
  }

  #draw() {
    const { title, write, least, series } = this.#spec;
    const { points, now, events, mark } = this.#data;
    // A short history fills the chart, down to a fifth of the range.
    const reach = Math.min(this.#data.reach, Math.max(this.#data.reach / 5, now - (points[0]?.t ?? now)));
    const width = Math.max(this.#element.clientWidth - 32, 200);
    const [left, right, floor] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
    const top = ceiling(Math.max(least, 1.1 * (mark?.value ?? 0), ...series.flatMap((s) => points.map((p) => s.value(p) ?? 0))));
    const x = (t) => Math.max(left, right - (right - left) * (now - t) / reach);
    const y = (v) => floor - (floor - MARGIN.top) * v / top;

    const distance = (point) => Math.abs(x(point.t) - this.#pointer);
    const pointed = this.#pointer >= left && points.length > 0 && points.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const readings = series.map(({ label, tone, value }) => {
      const shown = pointed || points.findLast((point) => value(point) !== undefined);
      const v = shown && value(shown);
      return [tone, `${label} ${v === undefined ? "–" : write(v)}`];
    });

    render(this.#element,
      html("header", html("h2", title), html("div.legend", legend(readings))),
      svg("svg.chart", { width, height: HEIGHT, role: "img", "aria-label": `${title} over the last ${format.span(reach)}` },
        [0, top / 2, top].map((v) => svg("g.axis",
          svg("line", { x1: left, x2: right, y1: y(v), y2: y(v) }),
          svg("text", { x: left - 6, y: y(v) + 4, "text-anchor": "end" }, v ? write(v) : "0"))),
        svg("g.axis",
          svg("text", { x: left, y: HEIGHT - 3 }, `${format.span(reach)} ago`),
          svg("text", { x: right, y: HEIGHT - 3, "text-anchor": "end" }, pointed ? format.clock(pointed.t * 1000) : "now")),
        series.map(({ tone, value, filled }) => {
          const { line, across, lone, area } = trace(points, value, x, y);
          return svg(`g.${tone}`, filled && svg("path.area", { d: area }), svg("path.line", { d: line }),
            svg("path.line.across", { d: across }), lone.map(([cx, cy]) => svg("circle.lone", { cx, cy, r: 3.5 })));
        }),
        svg("g.target", mark && [
          svg("line", { x1: left, x2: right, y1: y(mark.value), y2: y(mark.value) }),
          svg("text", { x: right, "text-anchor": "end", y: y(mark.value) + (y(mark.value) < 22 ? 13 : -5) }, `${mark.label} ${write(mark.value)}`),
        ]),
        svg("g", events.filter((event) => now - Date.parse(event.at) / 1000 < reach).slice(-40).map((event) =>
          svg(`circle.event.${toneOf(event)}`, { cx: x(Date.parse(event.at) / 1000), cy: floor, r: 4 }, svg("title", event.text)))),
        pointed && svg("line.cursor", { x1: x(pointed.t), x2: x(pointed.t), y1: MARGIN.top, y2: floor })));
  }
}
