// The first page: totals, the map, decisions and the lists of functions and nodes.

import { address, get } from "./api.js";
import { sparkline } from "./chart.js";
import { $, html, render } from "./dom.js";
import * as format from "./format.js";
import { EdgeMap } from "./map.js";
import { nodeList } from "./nodes.js";
import { bar, cpuGauge, cpuWait, empty, healthPill, idOf, inTrouble, isWarning, linkTo, table, timeline } from "./parts.js";

const { sum } = format;
const PAGE = 25;

const LEVELS = {
  all: () => true,
  topology: ({ reason }) => ["Regrouped", "NodeLost", "NodeBack"].includes(reason),
  placement: ({ reason }) => ["Started", "Stopped", "Rerouted", "Unplaced", "Overloaded"].includes(reason),
  cpu: ({ reason }) => reason === "Resized",
  warnings: isWarning,
};

export class Overview {
  element = $("#overview");
  title = "Neptune";
  #map = new EdgeMap($("#map"));
  #rows = PAGE;
  #data;
  #left; // {scroll, focus} when the user went to a function

  constructor() {
    // One filter has a box beside each thing that it narrows.
    const boxes = [...document.querySelectorAll("[data-filter]")];
    for (const box of boxes) {
      box.addEventListener("input", () => {
        boxes.filter((other) => other !== box).forEach((other) => (other.value = box.value));
        this.draw();
      });
    }
    $("#troubled").addEventListener("change", () => this.draw());
    $("#totals").addEventListener("click", (event) => {
      if (!event.target.matches("a[href='#/']")) return;
      event.preventDefault();
      boxes.forEach((box) => (box.value = ""));
      $("#troubled").checked = true;
      this.draw();
      $("#troubled").focus();
      $("#functions").scrollIntoView({ block: "center" });
    });
    $("#level").addEventListener("change", () => this.draw());
    $("#functions").addEventListener("click", (event) => {
      if (!event.target.matches("button")) return;
      this.#rows += PAGE;
      this.draw();
    });
  }

  enter() {}

  leave() {
    this.#left = { scroll: scrollY, focus: document.activeElement };
  }

  /** Puts the user back where they were, and reports whether it could. */
  resume() {
    if (!this.#left || !this.#data) return false;
    const { scroll, focus } = this.#left;
    (this.element.contains(focus) ? focus : this.element.querySelector("h1")).focus({ preventScroll: true });
    scrollTo(0, scroll);
    return true;
  }

  async load() {
    const [status, events, history] = await Promise.all([get("status?view=summary"), get("events"), get("history")]);
    this.#data = { status, events, history };
    return status;
  }

  draw() {
    if (!this.#data) return;
    const { status, events, history } = this.#data;
    render($("#totals"), totals(status, history.points));
    const filter = $("#filter").value.trim().toLowerCase();
    const nodes = status.nodes.filter((node) => node.name.toLowerCase().includes(filter));
    const named = status.functions.filter((fn) => nameOf(fn, status).includes(filter) || idOf(fn) === filter);
    const found = new Set([...nodes.map((node) => node.name), ...named.flatMap((fn) => fn.nodes)]);
    const matching = status.functions.filter((fn) => named.includes(fn) || nodes.some((node) => fn.nodes.includes(node.name)));
    this.#map.show(status, undefined, filter ? found : undefined);
    render($("#nodes"), nodeList(status, status.nodes.filter((node) => found.has(node.name)), filter));
    const level = $("#level").value;
    render($("#timeline"), timeline(events.filter(LEVELS[level]), status.at, level === "all" ? "No decisions yet" : "None lately"));
    render($("#functions"), functions(status, $("#troubled").checked ? matching.filter(inTrouble) : matching, filter, this.#rows));
  }
}

/** A function's name as the page shows it: with its namespace, unless that is the usual one. */
const nameOf = (fn, status) => (fn.namespace === status.defaultNamespace ? fn.name : idOf(fn));

function totals({ functions, nodes, communities, flows, withinTarget }, points) {
  const tile = (label, value, note, graphic) =>
    html("div.card.tile", html("span.muted", label), html("strong", value), html("span.muted.note", note), graphic);
  const rate = sum(functions, (fn) => fn.traffic.requestsPerSecond);
  const local = sum(flows, (flow) => (flow.from === flow.to ? flow.requestsPerSecond : 0)) / sum(flows, (flow) => flow.requestsPerSecond);
  const troubled = functions.filter(inTrouble);
  const up = nodes.filter((node) => node.reachable);
  const cpu = (field) => format.cpu(sum(up, (node) => node.cpu[field]));
  return [
    tile("Requests a second", format.rate(rate), flows.length ? `${format.share(local)} served locally` : rate ? "none served" : "no traffic",
      sparkline(points, "traffic", (p) => p.requestsPerSecond, 1)),
    tile("Within target", withinTarget === undefined ? "–" : format.share(withinTarget),
      troubled.length
        ? html("a.alarm", { href: troubled.length === 1 ? linkTo(idOf(troubled[0])) : "#/" }, `${format.count(troubled.length, "function")} in trouble`)
        : format.count(functions.length, "function"),
      sparkline(points, troubled.length ? "bad" : "good", (p) => (p.requests ? 1 - p.violations : undefined), 1)),
    tile("CPU in use", cpu("usedMillis"), `${cpu("grantedMillis")} reserved of ${cpu("capacityMillis")}`,
      sparkline(points, "cpu", (p) => p.usedMillis, 50)),
    tile("Nodes answering", `${up.length} of ${nodes.length}`,
      `${format.count(communities.length, "community", "communities")}, ${format.count(sum(nodes, (node) => node.instances), "instance")}`,
      html("div.lights", { class: nodes.length > 8 && "many", "aria-hidden": "true" },
        nodes.slice(0, 150).map((node) => html(node.reachable ? "i.good" : "i.bad")))),
  ];
}

function functions(status, matching, filter, most) {
  if (!status.functions.length) {
    const gateway = address("..").href.replace(/\/$/, "");
    return empty("No functions yet", html("p", "Deploy one, and it shows up here."),
      html("pre.terminal", `export OPENFAAS_URL=${gateway}\nfaas-cli login --password-stdin\nfaas-cli deploy -f stack.yml`));
  }
  if (!matching.length) return empty(filter ? `No function matches “${filter}”` : "No function is in trouble");
  // Those in trouble come first only where they could otherwise be out of sight.
  if (matching.length > PAGE) {
    const rank = (fn) => ({ bad: 0, warn: 1 })[fn.health.level] ?? 2;
    matching.sort((a, b) => rank(a) - rank(b));
  }
  const mostCPU = Math.max(...matching.map((fn) => Math.max(fn.meanCpuMillis, fn.usedMillis)));
  const columns = [
    ["Name", "lead"], ["State"], ["Req/s", "number"], ["p95 / target"], ["Violations", "number"],
    ["Local", "number roomy"], ["CPU used / reserved"], ["CPU wait", "number"], ["Runs on"],
  ];
  return [
    table(columns, matching.slice(0, most).map((fn) => row(fn, status.defaultNamespace, mostCPU))),
    matching.length > most && html("p.more", html("button", { type: "button" }, `Show more (${matching.length - most} left)`)),
  ];
}

function row(fn, defaultNamespace, mostCPU) {
  const { requestsPerSecond, local, meanMillis } = fn.traffic;
  const { requests, p95Millis, violations, state, summary } = fn.health;
  const target = fn.targetMillis;
  const MARK = 0.7;
  return [
    idOf(fn),
    [
      html("a.function", { href: linkTo(idOf(fn)) }, fn.name, fn.namespace !== defaultNamespace && html("span.muted", `.${fn.namespace}`)),
      inTrouble(fn) && html("div.problem", format.clip(summary, 240)),
      fn.notes && html("div.problem.note", fn.notes[0]),
    ],
    healthPill(fn),
    requestsPerSecond ? format.rate(requestsPerSecond) : "–",
    html("div.gauge",
      target ? bar([[p95Millis > target ? "bad" : "good", MARK * p95Millis / target]], MARK) : html("small.meter.muted", "best effort"),
      html("span", p95Millis ? format.millis(p95Millis) : "–", target > 0 && html("span.muted", ` / ${format.millis(target)}`))),
    requests ? html(state === "missing-target" || state === "errors" ? "span.alarm" : "span", format.share(violations)) : "–",
    meanMillis ? format.share(local) : "–",
    cpuGauge(fn.usedMillis, fn.meanCpuMillis, mostCPU),
    cpuWait(fn.waitedMillis),
    format.some(fn.nodes, 4) || "–",
  ];
}
