// Shows what a program wrote for a terminal.

import { html } from "./dom.js";

/** Control sequences, operating-system commands such as links, and shorter escapes. */
const ESCAPE = /\x1b(?:\[([0-?]*)[ -/]*([@-~])|\][^\x07\x1b]*(?:\x07|\x1b\\)?|[ -/]*[0-~])?/g;

/** The page's own tones stand for the eight colours, so that they can be read in both themes. */
const TONES = ["quiet", "bad", "good", "warn", "cpu", "memory", "traffic", undefined];

/** Returns text as spans in its colours, with every other escape left out. */
export function coloured(text) {
  const spans = [];
  let [from, tone] = [0, undefined];
  const take = (to) => from < to && spans.push(tone ? html(`span.tinted.${tone}`, text.slice(from, to)) : text.slice(from, to));
  for (const match of text.matchAll(ESCAPE)) {
    take(match.index);
    from = match.index + match[0].length;
    if (match[2] === "m") tone = toneAfter(tone, match[1].split(";").map((code) => parseInt(code || "0", 10)));
  }
  take(text.length);
  return spans;
}

function toneAfter(tone, codes) {
  for (const code of codes) {
    if (code === 38 || code === 48) return code === 38 ? undefined : tone; // the rest are its arguments
    if (code === 0 || code === 39) tone = undefined;
    if ((code >= 30 && code <= 37) || (code >= 90 && code <= 97)) tone = TONES[code % 10];
  }
  return tone;
}
