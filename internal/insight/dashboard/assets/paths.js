// Finds room on the map for lines and their labels. Pure, and a matter of the
// layout alone, so that a change in traffic never moves a line.

/** How far a line may bend, as a share of its length. Earlier ones are preferred. */
const BENDS = [0.2, -0.2, 0.36, -0.36, 0.55, -0.55];
/** Where along a line its label may go. */
const SPOTS = [0.5, 0.58, 0.42, 0.66, 0.34, 0.74, 0.26];

/** The point at t, from 0 to 1, of a curve {p, bend, q}. */
function along({ p, bend, q }, t) {
  const at = (axis) => (1 - t) ** 2 * p[axis] + 2 * t * (1 - t) * bend[axis] + t ** 2 * q[axis];
  return { x: at("x"), y: at("y") };
}

/** The curve from p to q that bends to its left by a share of its length. */
const curve = (p, q, share) => ({ p, q, bend: { x: (p.x + q.x) / 2 + (q.y - p.y) * share, y: (p.y + q.y) / 2 - (q.x - p.x) * share } });

/** Whether a point is within margin of the text above or below a node's dial. */
function onText(point, node, size, margin) {
  const [dx, dy] = [Math.abs(point.x - node.x), point.y - node.y];
  const below = dy > size.r + 6 - margin && dy < size.h - size.above - 6 + margin && dx < size.w * 0.32 + margin;
  const above = dy < -size.r && dy > -size.above - margin && dx < size.w * 0.2 + margin;
  return below || above;
}

const onDial = (point, node, size, margin) => Math.hypot(point.x - node.x, point.y - node.y) < size.r + 6 + margin;

/** The curve between two nodes that crosses least of the others, and stays in its cell. */
export function route(from, to, { places, cells, size }) {
  const cell = cells.find(({ group }) => group.nodes.includes(from));
  const nodes = cell.group.nodes.map((name) => places.get(name));
  const best = (p, q, taken) => {
    const cost = (share) => {
      let sum = 6 * Math.abs(share);
      for (let t = 0.025; t < 1; t += 0.05) {
        const point = along(curve(p, q, share), t);
        if (point.x < cell.x + 8 || point.x > cell.x + cell.w - 8 || point.y < cell.y + 30 || point.y > cell.y + cell.h - 8) sum += 2;
        for (const node of nodes) {
          if (onText(point, node, size, 2)) sum += 1;
          if (node !== p && node !== q && onDial(point, node, size, 6)) sum += 3;
        }
      }
      return sum;
    };
    return BENDS.filter((share) => share !== taken).map((share) => [cost(share), share]).sort((a, b) => a[0] - b[0])[0][1];
  };
  // One direction chooses first, and the other keeps off its path.
  const [p, q] = [places.get(from), places.get(to)];
  return curve(p, q, best(p, q, from < to ? undefined : -best(q, p)));
}

export const straight = (p, q) => curve(p, q, 0);

/**
 * Returns a function that finds a free spot on a curve for a label, and takes it.
 * Where there is none it returns undefined, and the label is left out.
 */
export function labeller({ places, size }) {
  const taken = [];
  const free = (point) =>
    [...places.values()].every((node) => !onDial(point, node, size, 12) && [-16, 0, 16].every((dx) => !onText({ ...point, x: point.x + dx }, node, size, 4))) &&
    taken.every((other) => Math.abs(other.x - point.x) > 44 || Math.abs(other.y - point.y) > 16);
  return (line) => {
    const spot = SPOTS.map((t) => along(line, t)).find(free);
    if (spot) taken.push(spot);
    return spot;
  };
}
