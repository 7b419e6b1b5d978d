// The list of nodes.

import { html } from "./dom.js";
import * as format from "./format.js";
import { cpuGauge, empty, pill, table } from "./parts.js";

export function nodeList(status, shown, filter) {
  if (!shown.length) return empty(filter ? `No node matches “${filter}”` : "No node has joined yet");
  const columns = [
    ["Name", "lead"], ["State"], ["Community"], ["Req/s", "number"], ["CPU used / reserved"], ["Cores", "number"], ["Memory reserved", "number"], ["Runs"],
  ];
  const hosted = Map.groupBy(status.functions.flatMap((fn) => fn.nodes.map((node) => ({ node, name: fn.name }))), ({ node }) => node);
  return table(columns, shown.map((node) => {
    const { cpu, memory } = node;
    return [
      node.name, html("strong", node.name), pill(...stateOf(node)), node.community ?? "–",
      node.requestsPerSecond ? format.rate(node.requestsPerSecond) : "–",
      cpuGauge(cpu.usedMillis, cpu.grantedMillis, cpu.capacityMillis), cpu.capacityMillis / 1000,
      `${format.bytes(memory.reservedBytes)} of ${format.bytes(memory.capacityBytes)}`,
      format.some((hosted.get(node.name) ?? []).map(({ name }) => name), 3) || "–",
    ];
  }));
}

function stateOf(node) {
  if (!node.reachable) return ["bad", "No answer"];
  if (node.cordoned) return ["quiet", "Cordoned"];
  if (!node.ready) return ["warn", "Not ready"];
  return node.cpu.contended ? ["warn", "Contended"] : ["good", "Ready"];
}
