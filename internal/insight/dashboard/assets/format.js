// Writes figures for people.

const short = (x) => (x >= 10 ? Math.round(x) : +x.toFixed(1)).toLocaleString("en");

export const rate = short;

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
export function squeeze(text, most) {
  const head = Math.floor((most - 1) / 2);
  return text.length > most ? `${text.slice(0, head)}…${text.slice(head + 1 - most)}` : text;
}

export const some = (names, most) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` +${names.length - most}` : "");

export const sum = (list, of) => list.reduce((total, item) => total + of(item), 0);
