// The first page: totals, the map, decisions and the list of functions.

import { address, get } from "./api.js";
import { sparkline } from "./chart.js";
import { $, html, render } from "./dom.js";
import * as format from "./format.js";
import { EdgeMap } from "./map.js";
import { MISSED, bar, empty, health, idOf, isWarning, linkTo, pill, table, timeline } from "./parts.js";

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

  constructor() {
    $("#filter").addEventListener("input", () => this.draw());
    $("#level").addEventListener("change", () => this.draw());
    $("#functions").addEventListener("click", (event) => {
      if (!event.target.matches("button")) return;
      this.#rows += PAGE;
      this.draw();
    });
  }

  enter() {}

  leave() {}

  async load() {
    const [status, events, history] = await Promise.all([get("status?view=summary"), get("events"), get("history")]);
    this.#data = { status, events, history };
    return status;
  }

  draw() {
    if (!this.#data) return;
    const { status, events, history } = this.#data;
    render($("#totals"), totals(status, history.points));
    this.#map.show(status);
    const level = $("#level").value;
    render($("#timeline"), timeline(events.filter(LEVELS[level]), status.at, level === "all" ? "No decisions yet" : "None lately"));
    render($("#functions"), functions(status, $("#filter").value.trim().toLowerCase(), this.#rows));
  }
}

function totals({ functions, nodes, communities, flows }, points) {
  const tile = (label, value, note, graphic) =>
    html("div.card.tile", html("span.muted", label), html("strong", value), html("span.muted.note", note), graphic);
  const rateOf = (fn) => fn.traffic.requestsPerSecond;
  const rate = sum(functions, rateOf);
  const late = sum(functions, (fn) => rateOf(fn) * fn.traffic.violations) / rate;
  const local = sum(flows, (flow) => (flow.from === flow.to ? flow.requestsPerSecond : 0)) / sum(flows, (flow) => flow.requestsPerSecond);
  const missing = functions.filter((fn) => health(fn)[0] === "bad").length;
  const up = nodes.filter((node) => node.reachable);
  const cpu = (field) => format.cpu(sum(up, (node) => node.cpu[field]));
  return [
    tile("Requests a second", format.rate(rate), flows.length ? `${format.share(local)} served locally` : "no traffic",
      sparkline(points, "traffic", (p) => p.requestsPerSecond, 1)),
    tile("Within target", rate ? format.share(1 - late) : "–",
      missing ? `${format.count(missing, "function")} in trouble` : format.count(functions.length, "function"),
      sparkline(points, late > MISSED ? "bad" : "good", (p) => (p.meanMillis ? 1 - p.violations : undefined), 1)),
    tile("CPU in use", cpu("usedMillis"), `${cpu("grantedMillis")} granted of ${cpu("capacityMillis")}`,
      sparkline(points, "cpu", (p) => p.usedMillis, 50)),
    tile("Nodes answering", `${up.length} of ${nodes.length}`,
      `${format.count(communities.length, "community", "communities")}, ${format.count(sum(nodes, (node) => node.instances), "instance")}`,
      html("div.lights", { class: nodes.length > 8 && "many", "aria-hidden": "true" },
        nodes.slice(0, 150).map((node) => html(node.reachable ? "i.good" : "i.bad")))),
  ];
}

function functions(status, filter, most) {
  if (!status.functions.length) {
    const gateway = address("..").href.replace(/\/$/, "");
    return empty("No functions yet", html("p", "Deploy one, and it shows up here."),
      html("pre.terminal", `export OPENFAAS_URL=${gateway}\nfaas-cli login --password-stdin\nfaas-cli deploy -f stack.yml`));
  }
  const matching = status.functions.filter((fn) => idOf(fn).includes(filter) || fn.nodes.includes(filter));
  if (!matching.length) return empty(`No function matches “${filter}”`);
  // Those in trouble come first only where they could otherwise be out of sight.
  if (matching.length > PAGE) {
    const rank = (fn) => ({ bad: 0, warn: 1 })[health(fn)[0]] ?? 2;
    matching.sort((a, b) => rank(a) - rank(b));
  }
  const mostCPU = Math.max(...matching.map((fn) => fn.meanCpuMillis));
  const columns = [
    ["Name"], ["State"], ["Req/s", "number"], ["p95 against target", "roomy"], ["Violations", "number roomy"],
    ["Local", "number roomy"], ["CPU used of limit", "roomy"], ["Runs on", "roomy"],
  ];
  return [
    table(columns, matching.slice(0, most).map((fn) => row(fn, status.defaultNamespace, mostCPU))),
    matching.length > most && html("p.more", html("button", { type: "button" }, `Show more (${matching.length - most} left)`)),
  ];
}

function row(fn, defaultNamespace, mostCPU) {
  const { requestsPerSecond, p95Millis, violations, local } = fn.traffic;
  const active = requestsPerSecond > 0;
  const target = fn.targetMillis;
  const MARK = 0.7;
  return [
    idOf(fn),
    [
      html("a.function", { href: linkTo(idOf(fn)) }, fn.name, fn.namespace !== defaultNamespace && html("span.muted", `.${fn.namespace}`)),
      fn.problems && html("div.problem", format.clip(fn.problems[0], 140)),
    ],
    pill(...health(fn)),
    active ? format.rate(requestsPerSecond) : "–",
    html("div.gauge",
      target ? bar([[p95Millis > target ? "bad" : "good", MARK * p95Millis / target]], MARK) : html("small.meter.muted", "best effort"),
      html("span", p95Millis ? format.millis(p95Millis) : "–", target > 0 && html("span.muted", ` / ${format.millis(target)}`))),
    active ? html(violations > MISSED ? "span.alarm" : "span", format.share(violations)) : "–",
    active ? format.share(local) : "–",
    html("div.gauge",
      bar([["cpu.pale", fn.meanCpuMillis / mostCPU], ["cpu", fn.usedMillis / mostCPU]]),
      html("span", format.cpu(fn.usedMillis), html("span.muted", ` / ${format.cpu(fn.meanCpuMillis)}`))),
    format.some(fn.nodes, 4) || "–",
  ];
}
