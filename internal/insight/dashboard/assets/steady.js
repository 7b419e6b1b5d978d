// Keeps the map still while measured delays jitter, across reloads too.

const KEY = "neptune-delays";

/**
 * The steps, in ms, that a delay is rounded down to. Each lies a little below a
 * round figure, since noise only adds to a round trip.
 */
const STEPS = [0, 3.9, 9, 19, 29, 38, 48, 58, 78, 98, 118, 148, 198, 248, 298, 398, 598, 998];

function recall() {
  try {
    return new Map(JSON.parse(localStorage.getItem(KEY)));
  } catch {
    return new Map();
  }
}

let remembered = recall();

/** Returns the delays to lay nodes out by. Each stays as it was until it has clearly moved. */
export function steadied(names, delay) {
  const keyOf = (a, b) => (a < b ? `${a} ${b}` : `${b} ${a}`);
  const steady = new Map();
  let changed = false;
  names.forEach((a, i) => names.slice(i + 1).forEach((b) => {
    const [ms, was] = [delay(a, b), remembered.get(keyOf(a, b))];
    const holds = ms === undefined || (was !== undefined && Math.abs(ms - was) <= 5 + 0.4 * ms);
    const now = holds ? was : STEPS.findLast((step) => step <= ms);
    if (now !== undefined) steady.set(keyOf(a, b), now);
    changed ||= now !== was;
  }));
  if (changed) {
    remembered = steady;
    try {
      localStorage.setItem(KEY, JSON.stringify([...steady]));
    } catch {
      // With no storage, the steps alone keep most reloads alike.
    }
  }
  return { delay: (a, b) => steady.get(keyOf(a, b)), shape: [...steady.values()].join() };
}
