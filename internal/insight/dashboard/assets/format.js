// Writes figures for people.

const short = (x) => (x >= 10 ? Math.round(x) : +x.toFixed(1)).toLocaleString("en");

/** Keeps enough digits to tell a seldom called function from an idle one. */
export const rate = (x) => (x > 0 && x < 1 ? String(+x.toPrecision(2)) : short(x));

export const millis = (ms) => (ms >= 1000 ? `${short(ms / 1000)} s` : `${short(ms)} ms`);

export const cpu = (m) => (m >= 1000 ? `${+(m / 1000).toFixed(m >= 10000 ? 0 : 2)} CPU` : `${Math.round(m)}m`);

export const bytes = (b) => (b >= 2 ** 30 ? `${short(b / 2 ** 30)} GiB` : `${short(b / 2 ** 20)} MiB`);

/** Keeps a decimal near either end, where rounding would hide the difference from none or all. */
export const share = (x) => `${+(100 * x).toFixed(x < 0.1 || x > 0.99 ? 1 : 0)}%`;

export const count = (n, one, many = `${one}s`) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

export const clock = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });

export function span(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} d`;
}

/** How long before now a time was. Both come from the server, whose clock may differ from ours. */
export const age = (time, now) => span((Date.parse(now) - Date.parse(time)) / 1000);

export const clip = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Cuts the middle, since the names of nodes tend to differ at their ends. */
function squeeze(text, most) {
  const head = Math.floor((most - 1) / 2);
  return text.length > most ? `${text.slice(0, head)}…${text.slice(head + 1 - most)}` : text;
}

/** Returns a map from names to labels of at most so many characters, no two alike. */
export function labels(names, most) {
  const result = new Map();
  for (const [label, alike] of Map.groupBy(names, (name) => squeeze(name, most))) {
    if (alike.length === 1) {
      result.set(alike[0], label);
      continue;
    }
    // These differ only in the middle, so that is the part to show.
    let from = 0;
    while (alike.every((name) => name[from] === alike[0][from])) from++;
    const word = alike[0].slice(0, from).search(/[a-z0-9]*$/);
    alike.forEach((name) => result.set(name, `${name.slice(0, 2)}…${name.slice(from - word < most - 3 ? word : from)}`.slice(0, most)));
  }
  for (const alike of Map.groupBy(names, (name) => result.get(name)).values()) {
    if (alike.length === 1) continue;
    for (const name of alike) {
      const number = `#${names.indexOf(name) + 1}`;
      result.set(name, clip(result.get(name), most - number.length) + number);
    }
  }
  return result;
}

export const some = (names, most) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` +${names.length - most}` : "");

export const sum = (list, of) => list.reduce((total, item) => total + of(item), 0);
