// Measures what the browser has drawn.

import assert from "node:assert/strict";

/** @typedef {import("playwright-core").Locator} Locator */

/**
 * The page redraws a turn when it changes, which can replace the element just before it is measured.
 * @param {Locator} locator
 * @param {(element: HTMLElement, argument: any) => unknown} read It runs in the page.
 * @param {unknown} [argument]
 */
async function measure(locator, read, argument) {
  for (;;) {
    const element = await locator.elementHandle();
    const result = await element.evaluate(read, argument);
    if (await element.evaluate((it) => it.isConnected)) return result;
  }
}

/** @param {Locator} locator */
export function heightOf(locator) {
  return measure(locator, (element) => element.offsetHeight);
}

/**
 * The rectangle in which the first `word` inside `locator` is drawn.
 * @param {Locator} locator
 * @param {string} word
 * @returns {Promise<DOMRect>}
 */
function boxOfWord(locator, word) {
  return measure(locator, (root, wanted) => {
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      const start = walker.currentNode.data.indexOf(wanted);
      if (start < 0) continue;
      const range = new Range();
      range.setStart(walker.currentNode, start);
      range.setEnd(walker.currentNode, start + wanted.length);
      return range.getBoundingClientRect().toJSON();
    }
    throw new Error(`${wanted} is not in ${root.textContent}`);
  }, word);
}

/**
 * @param {Locator} locator
 * @param {string[]} words In the order in which they must appear on one line, from the left.
 */
export async function assertLeftToRight(locator, words) {
  const drawn = [];
  for (const word of words) drawn.push({ word, left: (await boxOfWord(locator, word)).left });
  drawn.sort((a, b) => a.left - b.left);
  assert.deepEqual(drawn.map(({ word }) => word), words, String(locator));
}

/**
 * Whether a user can see the element's centre without scrolling.
 * @param {Locator} locator
 */
export function isOnScreen(locator) {
  return measure(locator, (element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
  });
}

/** @param {Locator} locator */
export async function colourOf(locator) {
  const colour = await measure(locator, (element) => getComputedStyle(element).color);
  const [red, green] = colour.match(/\d+/g).map(Number);
  if (red > 2 * green) return "red";
  return green > 2 * red ? "green" : "other";
}
