// The Deliveries view: the list, its filters and its selection.

import { get, post } from "./api.js";
import { drawDelivery, drawOutcome, drawTitle } from "./delivery-detail.js";
import { direction, isolated, leftToRight } from "./direction.js";
import { button, byId, element } from "./dom.js";
import { act } from "./notice.js";
import { Panes } from "./panes.js";

/**
 * @typedef {import("./delivery-detail.js").Summary} Summary
 * @typedef {{summary: Summary, searchText: string, opener: HTMLButtonElement, item: HTMLElement}} Row
 */

const MAX_ROWS = 500;
const NO_DELIVERIES = "No deliveries since chathooks dev started. Send a sample, or run: chathooks send dlg message";
const NO_MATCH = "No delivery matches the filter.";
const NO_SELECTION = "Select a delivery to see its request, envelope and answer. The arrow keys move through the list.";

const view = byId("deliveries-view", HTMLElement);
const list = byId("list", HTMLOListElement);
const search = byId("search", HTMLInputElement);
const platformFilter = byId("platform", HTMLSelectElement);
const outcomeFilter = byId("outcome", HTMLSelectElement);
const panes = new Panes("deliveries-view", "detail", () => rows.get(selected)?.opener);

/** By number, oldest first. @type {Map<number, Row>} */
const rows = new Map();
let newest = 0;
let selected = 0;

/** @param {string[]} platforms */
export function offerPlatforms(platforms) {
  platformFilter.append(...platforms.map((name) => new Option(name)));
}

/** Empties the view, since a restarted `dev` numbers its deliveries from 1 again. */
export function reset() {
  rows.clear();
  list.replaceChildren();
  newest = 0;
  selected = 0;
  panes.closeDetail();
  panes.setHint(NO_SELECTION);
}

export async function refresh() {
  /** @type {{deliveries: Summary[]}} */
  const { deliveries } = await get(`deliveries?after=${newest}`);
  // Another refresh may have added some of them in the meantime.
  deliveries.filter((summary) => summary.number > newest).forEach(addRow);
  applyFilters();
}

/**
 * Shows a delivery that the user has just caused.
 * @param {number} number
 */
export async function showDelivery(number) {
  await refresh();
  await open(number);
}

/** @param {Summary} summary */
function drawAbout({ reason, users, text }) {
  if (reason) return element("span", "about problem", leftToRight(reason));
  const names = users.flatMap((user, index) => [index ? ", " : "", isolated(user)]);
  const speakers = element("span", "speakers", ...names, users.length && text ? ": " : "");
  const excerpt = element("span", "", isolated(text ?? ""));
  // A text that does not fit loses its end, which is on the left for some languages.
  excerpt.dir = direction(text ?? "");
  return element("span", "about quiet", speakers, excerpt);
}

/** @param {Summary} summary */
function addRow(summary) {
  const content = new DocumentFragment();
  content.append(
    drawOutcome(summary.outcome),
    drawTitle(summary),
    element("span", "quiet", new Date(summary.at).toLocaleTimeString()),
    element("span", "quiet", String(summary.status)),
    drawAbout(summary),
  );
  const opener = button("", content, () => act(() => open(summary.number)));
  const item = element("li", "", opener);
  list.prepend(item);

  const { platform, types, outcome, status, ids, users, text, reason } = summary;
  const searchText = [platform, types, outcome, status, ids, users, text, reason].flat().join(" ").toLowerCase();
  rows.set(summary.number, { summary, searchText, opener, item });
  newest = summary.number;

  for (const [number, row] of rows) {
    if (rows.size <= MAX_ROWS) break;
    row.item.remove();
    rows.delete(number);
  }
}

/** @param {Row} row */
function matchesFilters({ summary, searchText }) {
  const words = search.value.toLowerCase().split(/\s+/);
  return (
    words.every((word) => matchesWord(searchText, word)) &&
    ["", summary.platform].includes(platformFilter.value) &&
    ["", summary.outcome].includes(outcomeFilter.value)
  );
}

/**
 * @param {string} searchText
 * @param {string} word
 */
function matchesWord(searchText, word) {
  // A status such as 401 also occurs by chance inside ids, so it must match a whole number.
  const isStatus = /^[1-5]\d\d$/.test(word);
  return isStatus ? searchText.split(/\W+/).includes(word) : searchText.includes(word);
}

/** The rows that pass the filters, newest first. */
function visibleRows() {
  return [...rows.values()].filter((row) => !row.item.hidden).reverse();
}

function applyFilters() {
  for (const row of rows.values()) {
    row.item.hidden = !matchesFilters(row);
    row.opener.ariaCurrent = String(row.summary.number === selected);
    row.opener.tabIndex = -1;
  }
  // The list is one tab stop; the arrow keys move within it.
  const visible = visibleRows();
  const stop = visible.find((row) => row.summary.number === selected) ?? visible[0];
  if (stop) stop.opener.tabIndex = 0;

  const whyEmpty = rows.size ? NO_MATCH : NO_DELIVERIES;
  byId("empty", HTMLElement).textContent = stop ? "" : whyEmpty;
}

/** @param {number} number */
async function select(number) {
  selected = number;
  applyFilters();
  /** @type {import("./delivery-detail.js").Detail} */
  const detail = await get(`deliveries/${number}`);
  if (selected !== number) return;
  panes.setDetail(...drawDelivery(detail, () => act(() => resend(number))));
}

/** @param {number} number */
async function open(number) {
  await select(number);
  panes.openDetail();
}

/** @param {number} number */
async function resend(number) {
  /** @type {{number: number}} */
  const copy = await post(`deliveries/${number}/resend`);
  await showDelivery(copy.number);
  document.getElementById("resend")?.focus();
}

/** @param {number} step */
function moveSelection(step) {
  const visible = visibleRows();
  const current = visible.findIndex((row) => row.summary.number === selected);
  const next = visible[Math.max(0, current + step)];
  if (!next) return;
  next.opener.focus();
  act(() => select(next.summary.number));
}

/** @param {KeyboardEvent} event */
function handleKey(event) {
  const { target, key } = event;
  if (view.hidden || event.ctrlKey || event.metaKey || event.altKey) return;
  if (!(target instanceof Element) || target instanceof HTMLSelectElement) return;
  if (key === "/" && target !== search) {
    event.preventDefault();
    panes.closeDetail();
    search.focus();
  } else if ((key === "ArrowDown" || key === "ArrowUp") && !target.closest(".detail-pane")) {
    event.preventDefault();
    moveSelection(key === "ArrowDown" ? 1 : -1);
  }
}

byId("filters", HTMLElement).addEventListener("input", applyFilters);
document.addEventListener("keydown", handleKey);
