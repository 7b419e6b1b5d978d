// Decides where communities and nodes go on the map. Pure, and deterministic.
//
// Each community gets a rectangle, near those that it is near. Within it, the
// distance between nodes grows with their delay, as far as the plane allows
// and no two overlap.

import { sum } from "./format.js";

const GAP = 10; // between communities
const TITLE = 30; // room for a community's name
const NARROWEST = 90; // of a community

/** The boxes that a node may take, with the radius of its dial. The roomiest that fits is used. */
const SIZES = [
  { name: "large", w: 150, h: 168, r: 31, above: 76 },
  { name: "medium", w: 96, h: 92, r: 22, above: 44 },
  { name: "small", w: 52, h: 54, r: 14, above: 21 },
];

/** Returns a function that gives the round trip between two nodes, or undefined. */
export function delaysOf(nodes) {
  const measured = new Map(nodes.map((node) => [node.name, new Map(Object.entries(node.delayMillis ?? {}))]));
  return (a, b) => {
    const both = [measured.get(a)?.get(b), measured.get(b)?.get(a)].filter((ms) => ms !== undefined);
    return both.length ? sum(both, (ms) => ms) / both.length : undefined;
  };
}

/** Lays out groups of {name, nodes} in the given width. */
export function layOut(groups, delay, width) {
  const total = sum(groups, (group) => group.nodes.length);
  const usual = width < 600 ? 620 : 470;
  const size = SIZES.find((s) => total * s.w * s.h * 2.2 <= width * usual) ?? SIZES.at(-1);

  const apart = (a, b) => nearest(groups[a].nodes, groups[b].nodes, delay);
  const items = embed(groups.length, apart).map((at, i) => ({ ...at, group: groups[i], weight: groups[i].nodes.length + 3 }));
  let height = total === 1 ? 260 : usual;
  let cells;
  // A stack of communities always fits in the end.
  while (!(cells = divide(items, { x: 0, y: 0, w: Math.max(width, 200) + GAP, h: height + GAP }, size))) {
    height = Math.round(height * 1.05);
  }
  const places = new Map(cells.flatMap((cell) => place(cell, delay, size)));
  return { width, height, size, cells, places };
}

/** The shortest known delay between two sets of nodes, or undefined. */
export function nearest(these, those, delay) {
  const known = these.flatMap((a) => those.map((b) => delay(a, b))).filter((ms) => ms !== undefined);
  return known.length ? Math.min(...known) : undefined;
}

const inside = (cell) => ({ x: cell.x + 6, y: cell.y + TITLE, w: cell.w - 12, h: cell.h - TITLE - 6 });

function fits(cell, size) {
  const room = inside(cell);
  const n = cell.group.nodes.length;
  return cell.w >= NARROWEST && Math.floor(room.w / size.w) * Math.floor(room.h / size.h) >= Math.floor(n * 1.2);
}

/**
 * Cuts a box in two, again and again, with the items that lie together on one
 * side. It returns the cells, or nothing if some nodes would not fit in theirs.
 */
function divide(items, box, size) {
  if (items.length === 1) {
    const cell = { ...box, w: box.w - GAP, h: box.h - GAP, group: items[0].group };
    return fits(cell, size) ? [cell] : undefined;
  }
  const spread = (axis) => Math.max(...items.map((i) => i[axis])) - Math.min(...items.map((i) => i[axis]));
  const axis = spread("x") >= spread("y") ? "x" : "y";
  const sorted = items.toSorted((a, b) => a[axis] - b[axis]);
  const whole = sum(items, (item) => item.weight);
  const shareOf = (n) => sum(sorted.slice(0, n), (item) => item.weight) / whole;
  let cut = 1;
  while (cut < items.length - 1 && Math.abs(shareOf(cut + 1) - 0.5) < Math.abs(shareOf(cut) - 0.5)) cut++;

  // The even cut across the longer side is tried first.
  for (const nudge of items.length <= 6 ? [0, 0.07, -0.07] : [0]) {
    for (const [start, length] of box.w > box.h ? ["xw", "yh"] : ["yh", "xw"]) {
      const part = box[length] * (shareOf(cut) + nudge);
      const first = divide(sorted.slice(0, cut), { ...box, [length]: part }, size);
      const second = first && divide(sorted.slice(cut), { ...box, [start]: box[start] + part, [length]: box[length] - part }, size);
      if (second) return [...first, ...second];
    }
  }
}

/** Returns [name, {x, y}] for the nodes of a cell. */
function place(cell, delay, size) {
  const names = cell.group.nodes;
  const room = inside(cell);
  // The middles of the nodes' boxes stay within this field.
  const field = { x: room.x + size.w / 2, y: room.y + size.h / 2, w: Math.max(room.w - size.w, 0), h: Math.max(room.h - size.h, 0) };
  let points = embed(names.length, (a, b) => delay(names[a], names[b]));
  if (field.h > field.w) points = points.map(({ x, y }) => ({ x: y, y: x }));

  const extent = (axis) => [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))];
  const [[left, right], [top, bottom]] = [extent("x"), extent("y")];
  const most = { x: field.w / (right - left || 1), y: field.h / (bottom - top || 1) };
  const stretch = size.name === "small" ? 4 : 1.6; // a crowd needs all of its cell
  const scale = { x: Math.min(most.x, stretch * most.y) * 0.94, y: Math.min(most.y, stretch * most.x) * 0.94 };
  points = points.map((p) => ({
    x: field.x + field.w / 2 + (p.x - (left + right) / 2) * scale.x,
    y: field.y + field.h / 2 + (p.y - (top + bottom) / 2) * scale.y,
  }));
  if (!separate(points, field, size)) points = snap(points, field, size);
  return names.map((name, i) => [name, { x: points[i].x, y: points[i].y - size.h / 2 + size.above }]);
}

/**
 * Finds n points whose distances follow the delays, by stress majorisation, with
 * the longest direction along x. The square root keeps near nodes apart when
 * others are far. An unknown delay counts as the longest.
 */
function embed(n, delay) {
  const indices = [...Array(n).keys()];
  const known = indices.map((a) => indices.map((b) => (a === b ? 0 : delay(a, b))));
  const longest = Math.max(1, ...known.map((row) => Math.max(...row.map((ms) => ms ?? 0))));
  const wanted = known.map((row) => row.map((ms) => Math.sqrt((ms ?? longest) + 0.5)));
  const points = indices.map((i) => ({ x: wanted[0][i] + Math.cos(i * 2.4), y: Math.sin(i * 2.4) }));
  for (let round = 0; round < 120 && n > 1; round++) {
    points.forEach((p, a) => {
      let [x, y] = [0, 0];
      points.forEach((q, b) => {
        if (a === b) return;
        const stretch = wanted[a][b] / (Math.hypot(p.x - q.x, p.y - q.y) || 1e-6);
        x += q.x + (p.x - q.x) * stretch;
        y += q.y + (p.y - q.y) * stretch;
      });
      [p.x, p.y] = [x / (n - 1), y / (n - 1)];
    });
  }
  const middle = { x: sum(points, (p) => p.x) / n, y: sum(points, (p) => p.y) / n };
  const centred = points.map((p) => ({ x: p.x - middle.x, y: p.y - middle.y }));
  const angle = Math.atan2(2 * sum(centred, (p) => p.x * p.y), sum(centred, (p) => p.x ** 2 - p.y ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  const turned = centred.map(({ x, y }) => ({ x: x * cos + y * sin, y: y * cos - x * sin }));
  // The first point goes to the upper left, so that a redraw never mirrors the map.
  const flip = { x: turned[0]?.x > 0 ? -1 : 1, y: turned[0]?.y > 0 ? -1 : 1 };
  return turned.map(({ x, y }) => ({ x: x * flip.x, y: y * flip.y }));
}

/** Pushes overlapping boxes apart, and reports whether none is left. */
function separate(points, field, size) {
  for (let round = 0; round < 200; round++) {
    let clear = true;
    points.forEach((p, a) => points.slice(a + 1).forEach((q) => {
      const overlap = { x: size.w - Math.abs(p.x - q.x), y: size.h - Math.abs(p.y - q.y) };
      if (overlap.x < 0.5 || overlap.y < 0.5) return;
      clear = false;
      const axis = field.h < size.h || (field.w >= size.w && overlap.x < overlap.y) ? "x" : "y";
      const push = (overlap[axis] / 2 + 0.5) * (p[axis] <= q[axis] ? 1 : -1);
      p[axis] -= push;
      q[axis] += push;
    }));
    if (clear) return true;
    for (const p of points) {
      p.x = Math.min(Math.max(p.x, field.x), field.x + field.w);
      p.y = Math.min(Math.max(p.y, field.y), field.y + field.h);
    }
  }
  return false;
}

/** Moves each point to the nearest free slot of a grid, for a cell too full to settle. */
function snap(points, field, size) {
  const steps = (start, length, step) => {
    const gaps = Math.floor(length / step);
    return Array.from({ length: gaps + 1 }, (_, i) => start + length * (gaps ? i / gaps : 0.5));
  };
  const free = steps(field.y, field.h, size.h).flatMap((y) => steps(field.x, field.w, size.w).map((x) => ({ x, y })));
  return points.map((p) => {
    free.sort((a, b) => Math.hypot(b.x - p.x, b.y - p.y) - Math.hypot(a.x - p.x, a.y - p.y));
    return free.pop() ?? p;
  });
}

/** Joins nodes by their shortest delays, with no loop: the links worth labelling. */
export function backbone(names, delay) {
  const joined = names.slice(0, 1);
  const links = [];
  for (;;) {
    const [best] = joined
      .flatMap((a) => names.filter((b) => !joined.includes(b)).map((b) => ({ a, b, ms: delay(a, b) })))
      .filter((link) => link.ms !== undefined)
      .sort((x, y) => Math.round(x.ms / 8) - Math.round(y.ms / 8)); // coarse, so that jitter keeps the choice
    if (!best) return links;
    joined.push(best.b);
    links.push(best);
  }
}
