// Shows JSON, HTTP messages and program output so that the text in them can be read.

import { isolated, leftToRight, lines } from "./direction.js";
import { element } from "./dom.js";

/** Captures the content of a valid JSON string. */
const JSON_STRING = /(?<!\\)"((?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-fA-F]{4}|[\x7f-\x9f])*)"/u;
/** These are invisible, or they reorder the text around them, so they stay escaped. */
const INVISIBLE = /[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu;

/** @param {string} character */
function escaped(character) {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/**
 * The same JSON string, with characters in place of escapes such as `\u4f60`.
 * @param {string} content The string without its quotes.
 */
function withCharacters(content) {
  const plain = JSON.stringify(JSON.parse(`"${content}"`));
  return plain.slice(1, -1).replace(INVISIBLE, escaped);
}

/**
 * Only the strings are parsed, since `JSON.parse` would round a long number.
 * @param {string} line
 */
function drawJsonLine(line) {
  const fragment = new DocumentFragment();
  for (const [index, part] of line.split(JSON_STRING).entries()) {
    const isString = index % 2 === 1;
    if (isString) fragment.append('"', isolated(withCharacters(part)), '"');
    else fragment.append(leftToRight(part));
  }
  return fragment;
}

/** @param {string} text JSON, or an HTTP message whose body may be JSON. */
export function jsonBlock(text) {
  return element("pre", "", lines(text.trimEnd(), drawJsonLine));
}

/** @param {string} text */
export function outputBlock(text) {
  return element("pre", "", lines(text, leftToRight));
}
