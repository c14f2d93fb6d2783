// Draws one delivery in full: its answer, its envelopes and its request.

import { jsonBlock } from "./code.js";
import { isolated, leftToRight, lines } from "./direction.js";
import { button, element } from "./dom.js";

/**
 * @typedef {object} Summary
 * @property {number} number
 * @property {string} at
 * @property {string} platform
 * @property {string[]} ids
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
 * @property {string[]} storedAgain The types of the events that an earlier delivery had too.
 * @property {string} request
 * @property {{id: string, outcome: string, envelope: string}[]} events
 * @property {string} answer
 * @property {number} durationMs
 * @property {number} budgetMs
 * @property {number | null} deadlineMs
 */

/** @type {Record<string, string>} */
const TONES = { stored: "good", handshake: "good", repeat: "odd", skipped: "odd", spilled: "odd" };

/** @param {string} outcome */
export function drawOutcome(outcome) {
  return element("span", TONES[outcome] ?? "bad", outcome);
}

/** @param {Summary} summary */
export function drawTitle({ platform, types, count }) {
  const names = types.flatMap((type, index) => [index ? ", " : " ", isolated(type)]);
  return element("span", "", platform, ...names, count > 1 ? ` (${count} events)` : "");
}

/** @param {Detail} detail */
function drawReason({ summary: { reason }, advice }) {
  if (!reason) return "";
  const sentence = `${reason.charAt(0).toUpperCase()}${reason.slice(1)}.`;
  return element("p", "reason", lines(advice ? `${sentence}\n${advice}` : sentence, leftToRight));
}

/** @param {Detail} detail */
function drawStoredAgain({ storedAgain }) {
  if (storedAgain.length === 0) return "";
  const text =
    `An earlier delivery had the same content, but this ${storedAgain.join(", ")} event cannot be recognized as a repeat. ` +
    "It has no unique id, so a repeat looks the same as a user doing the same thing twice. " +
    "chathooks stores every copy so that no real event is lost.";
  return element("p", "remark", leftToRight(text));
}

/** @param {Detail} detail */
function drawTiming({ durationMs, budgetMs, deadlineMs }) {
  const meter = element("meter", "");
  meter.max = deadlineMs ?? budgetMs;
  meter.value = durationMs;
  meter.ariaLabel = "Share of the time allowed";
  const limit = deadlineMs ? `the platform's ${deadlineMs} ms deadline` : `a ${budgetMs} ms budget (the platform states no deadline)`;
  return element("p", "timing quiet", meter, `Answered in ${durationMs.toFixed(1)} ms of ${limit}`);
}

/**
 * @param {Detail} detail
 * @param {() => void} onResend
 */
export function drawDelivery(detail, onResend) {
  const { summary } = detail;
  const resend = button("", "Resend", onResend);
  resend.id = "resend";
  return [
    element("div", "title", element("h2", "", drawOutcome(summary.outcome), " ", drawTitle(summary)), resend),
    drawReason(detail),
    drawStoredAgain(detail),
    drawTiming(detail),
    element("h3", "", "Answer"),
    jsonBlock(detail.answer),
    ...detail.events.flatMap((event) => [element("h3", "", "Envelope ", drawOutcome(event.outcome)), jsonBlock(event.envelope)]),
    element("h3", "", "Request"),
    jsonBlock(detail.request),
  ];
}
