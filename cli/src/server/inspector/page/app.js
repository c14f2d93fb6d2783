// The Deliveries view.

import { OFFLINE, api, byId, element } from "./dom.js";

/**
 * @typedef {object} Summary
 * @property {number} number
 * @property {string} at
 * @property {string} platform
 * @property {string[]} types
 * @property {string[]} users
 * @property {number} count
 * @property {string | null} text
 * @property {string} outcome
 * @property {string | null} reason
 * @property {number} status
 *
 * @typedef {object} Detail
 * @property {Summary} summary
 * @property {string | null} advice
 * @property {string} request
 * @property {{id: string, outcome: string, envelope: string}[]} events
 * @property {string} answer
 * @property {number} durationMs
 * @property {number} budgetMs
 * @property {number | null} deadlineMs
 *
 * @typedef {{platform: string, usual: string, types: string[]}} Samples
 */

const POLL_MS = 500;
const MAX_ROWS = 500;

const list = byId("list", HTMLOListElement);
const notice = byId("notice", HTMLElement);
const search = byId("search", HTMLInputElement);
const platformFilter = byId("platform", HTMLSelectElement);
const outcomeFilter = byId("outcome", HTMLSelectElement);
const samplePlatform = byId("sample-platform", HTMLSelectElement);
const sampleType = byId("sample-type", HTMLSelectElement);

/** Oldest first. @type {Map<number, {summary: Summary, button: HTMLButtonElement, item: HTMLElement}>} */
const rows = new Map();
let instance = "";
let newest = 0;
let selected = 0;

/** @param {unknown} error */
function report(error) {
  notice.textContent = error instanceof Error ? error.message : String(error);
}

/** @param {Summary} summary */
function title({ platform, types, count }) {
  return [platform, types.join(", "), count > 1 ? `(${count} events)` : ""].join(" ").trim();
}

/** @param {Summary} summary */
function addRow(summary) {
  const about = summary.reason ?? [summary.users.join(", "), summary.text].filter(Boolean).join(": ");
  const button = element(
    "button",
    "",
    element("span", summary.outcome, summary.outcome),
    element("span", "", title(summary)),
    element("span", "quiet", new Date(summary.at).toLocaleTimeString()),
    element("span", "quiet", String(summary.status)),
    element("span", "quiet about", about),
  );
  button.addEventListener("click", () => select(summary.number).catch(report));
  const item = element("li", "", button);
  list.prepend(item);
  rows.set(summary.number, { summary, button, item });
  newest = summary.number;

  for (const [number, row] of rows) {
    if (rows.size <= MAX_ROWS) break;
    row.item.remove();
    rows.delete(number);
  }
}

/** The rows that pass the filters, newest first. */
function visibleRows() {
  return [...rows.values()].filter((row) => !row.item.hidden).reverse();
}

function refreshList() {
  const words = search.value.toLowerCase().split(/\s+/);
  for (const { summary, item, button } of rows.values()) {
    const text = [title(summary), summary.outcome, ...summary.users, summary.text, summary.reason].join(" ").toLowerCase();
    item.hidden = !(
      words.every((word) => text.includes(word)) &&
      ["", summary.platform].includes(platformFilter.value) &&
      ["", summary.outcome].includes(outcomeFilter.value)
    );
    button.ariaCurrent = String(summary.number === selected);
    button.tabIndex = -1;
  }
  // The list is one tab stop; the arrow keys move within it.
  const visible = visibleRows();
  const stop = visible.find((row) => row.summary.number === selected) ?? visible[0];
  if (stop) stop.button.tabIndex = 0;

  const nothing = rows.size ? "No delivery matches the filter." : "Nothing has arrived yet. Send a sample, or run: chathooks send dlg message";
  byId("empty", HTMLElement).textContent = stop ? "" : nothing;
}

/** @param {Detail} detail */
function timing({ durationMs, budgetMs, deadlineMs }) {
  const meter = element("meter", "");
  meter.max = deadlineMs ?? budgetMs;
  meter.value = durationMs;
  meter.ariaLabel = "Share of the time allowed";
  const limit = deadlineMs ? `the platform's ${deadlineMs} ms deadline` : `our ${budgetMs} ms budget; the platform states no deadline`;
  return element("p", "timing quiet", meter, `Answered in ${durationMs.toFixed(1)} ms of ${limit}`);
}

/** @param {number} number */
async function select(number) {
  selected = number;
  refreshList();
  /** @type {Detail} */
  const detail = await api(`deliveries/${number}`);
  if (selected !== number) return;

  const { summary } = detail;
  const resend = element("button", "", "Resend");
  resend.id = "resend";
  resend.addEventListener("click", () => deliver(`deliveries/${number}/resend`, {}).then(() => document.getElementById("resend")?.focus(), report));
  const reason = summary.reason && `${summary.reason.charAt(0).toUpperCase()}${summary.reason.slice(1)}.\n${detail.advice ?? ""}`.trim();
  byId("detail", HTMLElement).replaceChildren(
    element("div", "title", element("h2", "", element("span", summary.outcome, summary.outcome), " ", title(summary)), resend),
    reason ? element("p", "reason", reason) : "",
    timing(detail),
    element("h3", "", "Answer"),
    element("pre", "", detail.answer.trimEnd()),
    ...detail.events.flatMap((event) => [
      element("h3", "", "Envelope ", element("span", event.outcome, event.outcome)),
      element("pre", "", event.envelope),
    ]),
    element("h3", "", "Request"),
    element("pre", "", detail.request.trimEnd()),
  );
}

/**
 * Causes a delivery and shows it.
 * @param {string} path
 * @param {object} body
 */
async function deliver(path, body) {
  /** @type {{number: number}} */
  const { number } = await api(path, body);
  notice.textContent = "";
  await load();
  await select(number);
}

async function load() {
  /** @type {{instance: string, deliveries: Summary[]}} */
  const page = await api(`deliveries?after=${newest}`);
  // A restarted dev numbers its deliveries from one again.
  if (instance && instance !== page.instance) location.reload();
  instance = page.instance;
  if (notice.textContent === OFFLINE) notice.textContent = "";
  page.deliveries.filter((summary) => summary.number > newest).forEach(addRow);
  refreshList();
}

async function poll() {
  await load().catch(report);
  setTimeout(poll, POLL_MS);
}

async function offerSamples() {
  /** @type {Samples[]} */
  const samples = await api("samples");
  const offerTypes = () => {
    const { types = [], usual } = samples[samplePlatform.selectedIndex] ?? {};
    sampleType.replaceChildren(...types.map((type) => new Option(type, type, false, type === usual)));
  };
  for (const select of [samplePlatform, platformFilter]) select.append(...samples.map(({ platform }) => new Option(platform)));
  samplePlatform.addEventListener("change", offerTypes);
  offerTypes();
}

byId("filters", HTMLElement).addEventListener("input", refreshList);

byId("sample", HTMLFormElement).addEventListener("submit", (event) => {
  event.preventDefault();
  deliver("samples", { platform: samplePlatform.value, type: sampleType.value }).catch(report);
});

document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (byId("deliveries-view", HTMLElement).hidden) return;
  if (event.ctrlKey || event.metaKey || event.altKey || target instanceof HTMLSelectElement) return;
  if (key === "/" && target !== search) {
    event.preventDefault();
    search.focus();
  } else if ((key === "ArrowDown" || key === "ArrowUp") && target instanceof Element && !target.closest("#detail")) {
    event.preventDefault();
    const visible = visibleRows();
    const current = visible.findIndex((row) => row.summary.number === selected);
    const next = visible[Math.max(0, current + (key === "ArrowDown" ? 1 : -1))];
    next?.button.focus();
    next?.button.click();
  }
});

offerSamples().catch(report);
poll();
