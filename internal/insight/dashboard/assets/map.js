// The map of communities, nodes and the traffic between them.

import { html, render, svg } from "./dom.js";
import * as format from "./format.js";
import { backbone, delaysOf, layOut, nearest } from "./layout.js";
import { empty, legend } from "./parts.js";
import { labeller, route, straight } from "./paths.js";
import { steadied } from "./steady.js";

const MOST_FLOWS = 150;

export const mapLegend = (status) => legend([
  ["cpu", "CPU"], ["memory", "Memory"], status.nodes.some((node) => node.gpu) && ["gpu", "GPU"], ["traffic", "Requests"],
].filter(Boolean));

export class EdgeMap {
  #element;
  #status;
  #fn;
  #found; // the nodes that match the filter, if there is one
  #layout;
  #laidOutFor;
  #pointed; // the node under the pointer or the keyboard's focus
  #tabStop; // the one node that Tab reaches; arrows reach the others

  constructor(element) {
    this.#element = element;
    const point = (event) => this.#point(event.target.closest("[data-node]")?.dataset.node);
    element.addEventListener("pointerover", point);
    element.addEventListener("focusin", point);
    element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#point());
    element.addEventListener("focusout", () => this.#point());
    element.addEventListener("keydown", (event) => this.#press(event));
  }

  /** Draws the whole platform, or one function's instances and traffic, and marks the found nodes. */
  show(status, fn, found) {
    [this.#status, this.#fn, this.#found] = [status, fn, found];
    this.#draw();
  }

  #point(name) {
    if (name === this.#pointed) return;
    this.#pointed = name;
    this.#draw();
  }

  #press(event) {
    if (event.key === "Escape") return this.#point();
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const dials = [...this.#element.querySelectorAll("[data-node]")];
    const next = dials.at((dials.indexOf(event.target) + step) % dials.length);
    this.#tabStop = next.dataset.node;
    next.focus();
  }

  /** Lays the map out again only when its shape has changed, so that jitter never moves it. */
  #arrange(groups, delay, width) {
    const steady = steadied(groups.flatMap((group) => group.nodes).sort(), delay);
    const shape = JSON.stringify([groups, width, steady.shape]);
    if (shape !== this.#laidOutFor) [this.#layout, this.#laidOutFor] = [layOut(groups, steady.delay, width), shape];
    return this.#layout;
  }

  #draw() {
    const [status, fn] = [this.#status, this.#fn];
    const room = this.#element.clientWidth;
    if (!status || !room) return;
    if (!status.nodes.length) return render(this.#element, empty("No node has joined yet"));

    const delay = delaysOf(status.nodes);
    const groups = groupsOf(status);
    const layout = this.#arrange(groups, delay, room);
    const { width, height, size, cells, places } = layout;
    const flows = (fn ?? status).flows.filter((flow) => places.has(flow.from) && places.has(flow.to));
    const busiest = Math.max(1, ...flows.map((flow) => flow.requestsPerSecond));
    const crossing = flows.filter((flow) => flow.from !== flow.to)
      .sort((a, b) => b.requestsPerSecond - a.requestsPerSecond).slice(0, MOST_FLOWS)
      .sort((a, b) => `${a.from} ${a.to}`.localeCompare(`${b.from} ${b.to}`));

    const labels = format.labels([...places.keys()].sort(), Math.floor(size.w / 6.4));
    const nodes = new Map(status.nodes.map((node) => {
      const found = this.#found?.has(node.name);
      // The few that were looked for are worth their whole names.
      const label = found && this.#found.size <= 2 ? node.name : labels.get(node.name);
      return [node.name, { ...node, label, found, entering: 0, hosts: [] }];
    }));
    for (const flow of flows) nodes.get(flow.from).entering += flow.requestsPerSecond;
    // Coarsely, so that names do not swap places at every refresh.
    const byRate = (a, b) => Math.round(Math.log2(1 + b.traffic.requestsPerSecond)) - Math.round(Math.log2(1 + a.traffic.requestsPerSecond));
    for (const f of fn ? [fn] : status.functions.toSorted(byRate)) f.nodes.forEach((name) => nodes.get(name)?.hosts.push(f));
    if (!places.has(this.#tabStop)) [this.#tabStop] = places.keys();
    const pointed = nodes.get(this.#pointed);
    const findSpot = labeller(layout);
    const streams = crossing.map((flow) => stream(flow, layout, findSpot, busiest, this.#pointed));

    render(this.#element,
      svg(`svg.${size.name}`, { width, height, role: "group", "aria-label": "Map of nodes. Arrow keys move between them." },
        svg("g", cells.map((cell) => community(cell, groups, delay))),
        svg("g", size.name !== "small" && groups.flatMap((group) => backbone(group.nodes, delay)).map((link) => wire(link, places, findSpot))),
        svg("g", streams),
        svg("g", [...places].map(([name, at]) => dial(nodes.get(name), at, size, busiest, fn, name === this.#tabStop)))),
      pointed && card(pointed, flows, delay));
    if (pointed) this.#moveCard(places.get(pointed.name), size, width, height);
  }

  #moveCard(at, size, width, height) {
    const tip = this.#element.querySelector(".tip");
    const beside = at.x + size.r + 12 + tip.offsetWidth <= width ? at.x + size.r + 12 : at.x - size.r - 12 - tip.offsetWidth;
    const top = beside < 0 ? at.y + size.r + 8 : Math.min(at.y - 30, height - tip.offsetHeight);
    tip.style.left = `${Math.max(beside, 0)}px`;
    tip.style.top = `${Math.max(top, 0)}px`;
  }
}

function groupsOf(status) {
  const names = (community) => status.nodes.filter((node) => node.community === community).map((node) => node.name);
  return [...status.communities.map(({ name }) => ({ name, nodes: names(name) })), { name: "", nodes: names(undefined) }]
    .filter((group) => group.nodes.length);
}

function community({ x, y, w, h, group }, groups, delay) {
  const { name, nodes } = group;
  const widest = Math.max(0, ...nodes.map((a) => Math.max(...nodes.map((b) => delay(a, b) ?? 0))));
  const [neighbour] = groups.filter((other) => other.name && other.name !== name)
    .map((other) => ({ name: other.name, ms: nearest(nodes, other.nodes, delay) }))
    .filter((other) => other.ms !== undefined).sort((a, b) => a.ms - b.ms);
  const title = name ? `${groups.length <= 4 && w > 200 ? "Community " : ""}${name}` : "In no community";
  const facts = [
    format.count(nodes.length, "node") + (widest ? ` within ${format.millis(widest)}` : ""),
    neighbour && `${format.millis(neighbour.ms)} to ${neighbour.name}`,
  ].filter(Boolean);
  while (facts.length && 7.2 * title.length + 6 * facts.join(" · ").length > w - 30) facts.pop();
  return svg("g.community", { "data-key": name },
    svg("rect", { x: x + 0.5, y: y + 0.5, width: w - 1, height: h - 1, rx: 10 }),
    svg("text", { x: x + 12, y: y + 21 }, svg("tspan.title", title), svg("tspan", { dx: 8 }, facts.join(" · "))));
}

function wire({ a, b, ms }, places, findSpot) {
  const [p, q] = [places.get(a), places.get(b)];
  const spot = findSpot(straight(p, q));
  return svg("g.wire", svg("line", { x1: p.x, y1: p.y, x2: q.x, y2: q.y }), spot && svg("text", { x: spot.x, y: spot.y + 4 }, format.millis(ms)));
}

const thickness = (rate, busiest, size) => (1.5 + 3.5 * Math.sqrt(Math.min(rate / busiest, 1))) * (size.name === "small" ? 0.7 : 1);

/** A line with dots that run from its start to its end. */
const current = (d, width) => [svg("path.bed", { d, "stroke-width": width + 2 }), svg("path.dots", { d, "stroke-width": width })];

/** Traffic between two nodes. */
function stream({ from, to, requestsPerSecond }, layout, findSpot, busiest, pointed) {
  const { size } = layout;
  const { p, bend, q } = route(from, to, layout);
  const angleAt = (end) => Math.atan2(bend.y - end.y, bend.x - end.x);
  const off = (end, gap) => `${(end.x + gap * Math.cos(angleAt(end))).toFixed(1)} ${(end.y + gap * Math.sin(angleAt(end))).toFixed(1)}`;
  const label = size.name === "large" && findSpot({ p, bend, q });
  const text = `${format.rate(requestsPerSecond)}/s`;
  const head = size.name === "small" ? 6 : 10;
  const faded = pointed && pointed !== from && pointed !== to;
  return svg("g.stream", { "data-key": `${from} ${to}`, class: faded && "faded" },
    current(`M${off(p, size.r + 4)}Q${bend.x.toFixed(1)} ${bend.y.toFixed(1)} ${off(q, size.r + head + 2)}`, thickness(requestsPerSecond, busiest, size)),
    svg("path.head", {
      d: `M0 0l${head} ${head * 0.6}v${-head * 1.2}z`,
      transform: `translate(${off(q, size.r + 4)}) rotate(${(angleAt(q) * 180 / Math.PI).toFixed(1)})`,
    }),
    label && [
      svg("rect.tag", { x: label.x - text.length * 3.6 - 6, y: label.y - 9, width: text.length * 7.2 + 12, height: 18, rx: 9 }),
      svg("text.rate", { x: label.x, y: label.y + 4 }, text),
    ]);
}

/** A node: one ring each for CPU, memory and GPU. Solid is used, and pale is reserved. */
function dial(node, { x, y }, size, busiest, fn, tabStop) {
  const { r } = size;
  const { cpu, memory, gpu } = node;
  const width = r / 6.2 + 0.4;
  const ring = (tone, depth, taken, used) => {
    const arc = (style, share) => svg(`circle.${style}`, {
      r: r - width * (0.5 + 1.3 * depth), pathLength: 100, "stroke-dasharray": `${(100 * Math.min(share || 0, 1)).toFixed(1)} 100`,
    });
    return svg(`g.ring.${tone}`, { "stroke-width": width }, arc("track", 1), arc("taken", taken), arc("used", used));
  };
  const state = !node.reachable ? "lost" : cpu.contended ? "full" : "";
  const large = size.name === "large";
  const names = node.hosts.map((f) => f.name);
  const glow = Math.sqrt(Math.min(node.entering / busiest, 1));
  const own = fn?.instances.filter((instance) => instance.node === node.name);
  const instances = fn ? own.length : node.instances;
  const granted = fn ? format.sum(own, (instance) => instance.meanCpuMillis) : cpu.grantedMillis;
  const note = instances ? `${format.cpu(granted)} of ${format.cpu(cpu.capacityMillis)}` : `${format.cpu(Math.max(cpu.capacityMillis - cpu.grantedMillis, 0))} free`;
  return svg(`g.node.${state}.${{ true: "found", false: "passed" }[node.found] ?? ""}`, {
    "data-key": node.name, "data-node": node.name, class: fn && !instances && "bare",
    transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`, tabindex: tabStop ? 0 : -1, role: "img",
    "aria-label": `${node.name}: ${facts(node).map((fact) => fact.join(" ")).join("; ")}`,
  },
  svg("g.stream", node.entering > 0 && [
    svg("circle.glow", { r: r + 3 + glow * (large ? 5 : 3) }),
    large && current(`M0 ${-r - 27}V${-r - 5}`, thickness(node.entering, busiest, size)),
    size.name !== "small" && svg("text.rate", { y: large ? -r - 34 : -r - 9 }, `${format.rate(node.entering)}${large ? " req/s" : "/s"}`),
  ]),
  node.found && svg("circle.halo", { r: r + 6 }),
  svg("circle.face", { r: r + 2 }),
  ring("cpu", 0, cpu.grantedMillis / cpu.capacityMillis, cpu.usedMillis / cpu.capacityMillis),
  ring("memory", 1, memory.reservedBytes / memory.capacityBytes, memory.usedBytes / memory.capacityBytes),
  gpu && ring("gpu", 2, gpu.reservedBytes / gpu.capacityBytes, gpu.busy),
  svg("text.count", { dy: "0.35em" }, node.reachable ? (!gpu || large) && instances > 0 && instances : "×"),
  svg("text.name", { y: r + (large ? 22 : 15) }, node.label),
  large && svg("text.note", { y: r + 37 }, node.reachable ? note : "no answer"),
  large && svg("text.hosts", { y: r + 52 }, format.clip(format.some(names, names.join(", ").length <= 24 ? names.length : 2), 24)));
}

function facts(node) {
  const { cpu, memory, gpu } = node;
  const of = (write, used, taken, verb, all) => `${write(used)} used, ${write(taken)} ${verb} of ${write(all)}`;
  return [
    !node.reachable && ["State", "does not answer"],
    node.cordoned && ["State", "cordoned"],
    cpu.contended && ["State", `contended: ${format.cpu(cpu.wantedMillis)} wanted`],
    ["CPU", of(format.cpu, cpu.usedMillis, cpu.grantedMillis, "reserved", cpu.capacityMillis)],
    cpu.waitedMillis > 0 && ["CPU wait", `${cpu.waitedMillis} ms a second`],
    ["Memory", of(format.bytes, memory.usedBytes, memory.reservedBytes, "reserved", memory.capacityBytes)],
    gpu && [gpu.emulated ? "GPU (emulated)" : "GPU",
      `${format.share(gpu.busy)} busy, ${format.bytes(gpu.reservedBytes)} reserved of ${format.bytes(gpu.capacityBytes)}`],
    ["Requests", `${format.rate(node.entering)} a second enter here`],
    ["Runs", format.some(node.hosts.map((f) => f.name), 6) || "nothing"],
  ].filter(Boolean);
}

function card(node, flows, delay) {
  const away = flows.filter((flow) => flow.from === node.name && flow.to !== node.name).map((flow) => {
    const ms = delay(flow.from, flow.to);
    return `${format.rate(flow.requestsPerSecond)}/s to ${flow.to}${ms === undefined ? "" : ` (${format.millis(ms)})`}`;
  });
  const rows = [...facts(node), away.length > 0 && ["Forwards", format.some(away, 3)]].filter(Boolean);
  return html("div.tip", { "aria-hidden": "true" },
    html("strong", node.name), " ", html("span.muted", node.url),
    html("dl", rows.map(([term, text]) => [html("dt", term), html("dd", text)])));
}
