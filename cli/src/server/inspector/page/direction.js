// Shows users' text in its own direction, whatever surrounds it.

import { element } from "./dom.js";

const RTL_SCRIPTS = ["Adlam", "Arabic", "Hebrew", "Nko", "Syriac", "Thaana"];
const RTL_CHARACTER = `[${RTL_SCRIPTS.map((script) => `\\p{Script=${script}}`).join("")}]`;
const RTL_WORD = new RegExp(`^${RTL_CHARACTER}`, "u");
/** From the first right-to-left character of a line to the last. */
const RTL_PASSAGE = new RegExp(`(${RTL_CHARACTER}.*${RTL_CHARACTER}\\p{M}*)`, "u");

/** @param {string} text */
function words(text) {
  return text.match(/\p{L}[\p{L}\p{M}]*/gu) ?? [];
}

/** @param {string} text */
function isMostlyRightToLeft(text) {
  const all = words(text);
  return all.filter((word) => RTL_WORD.test(word)).length > all.length / 2;
}

/**
 * `dir="auto"` looks only at the first letter, which is wrong for Arabic that starts with `@bot`.
 * @param {string} text
 */
export function direction(text) {
  const startsRightToLeft = RTL_WORD.test(words(text)[0] ?? "");
  return startsRightToLeft || isMostlyRightToLeft(text) ? "rtl" : "ltr";
}

/**
 * @param {string} dir
 * @param {...(Node | string)} children
 */
function bdi(dir, ...children) {
  const made = element("bdi", "", ...children);
  made.dir = dir;
  return made;
}

/**
 * A left-to-right line that may quote a right-to-left passage, as an error message does.
 * @param {string} line
 */
export function leftToRight(line) {
  const [before, passage, after] = line.split(RTL_PASSAGE);
  if (!passage || !isMostlyRightToLeft(passage)) return bdi("ltr", line);
  return bdi("ltr", before, bdi("rtl", passage), after);
}

/**
 * One line of text, for use inside other text.
 * @param {string} line
 */
export function isolated(line) {
  return direction(line) === "rtl" ? bdi("rtl", line) : leftToRight(line);
}

/**
 * The lines of `text`, each drawn by `draw`, with line feeds between them.
 * @param {string} text
 * @param {(line: string) => Node} draw
 */
export function lines(text, draw) {
  const fragment = new DocumentFragment();
  for (const [index, line] of text.split("\n").entries()) {
    fragment.append(index ? "\n" : "", draw(line));
  }
  return fragment;
}

/**
 * A whole message, aligned to the side on which it starts.
 * @param {string} text
 */
export function messageText(text) {
  const block = element("span", "text", lines(text, isolated));
  block.dir = direction(text);
  return block;
}
