// Draws one turn in full: its failures, the bot's response, the state and the bot's request.

import { jsonBlock, outputBlock } from "./code.js";
import { leftToRight, messageText } from "./direction.js";
import { element } from "./dom.js";
import { drawReason, drawRefusals, drawRetryButton, drawStatus, isSpoken, saidIn } from "./turn.js";

/** @typedef {import("./turn.js").Turn} Turn */

/** @type {Record<string, string>} */
const HEADINGS = { join: "Join", notification: "Notification", reminder: "Reminder" };

/**
 * @param {import("./turn.js").Try} attempt
 * @param {number} index
 */
function drawFailure({ reason, trace, durationMs, retrySeconds }, index) {
  if (!reason) return "";
  const next = retrySeconds === null ? "moved to the dead-letter queue" : `next attempt after ${retrySeconds} s`;
  return drawReason(`Attempt ${index + 1} failed after ${durationMs} ms (${next}): ${reason}`, trace.location);
}

/**
 * @param {string} heading
 * @param {string | null | undefined} text
 * @param {(text: string) => Node} draw
 */
function section(heading, text, draw) {
  return typeof text === "string" ? [element("h3", "", heading), draw(text || "(empty)")] : [];
}

/** @param {Turn} turn */
export function drawTurnDetail(turn) {
  const asked = turn.tries.findLast((attempt) => attempt.request);
  const failed = turn.hold ?? turn.tries.findLast((attempt) => attempt.trace.output);
  return [
    element("div", "title", element("h2", "", HEADINGS[turn.kind] ?? "Message"), drawStatus(turn)),
    isSpoken(turn) ? element("blockquote", "", messageText(saidIn(turn))) : "",
    drawRetryButton(turn),
    turn.hold ? drawReason(turn.hold.reason) : "",
    ...turn.tries.map(drawFailure),
    ...drawRefusals(turn),
    ...turn.remarks.map((remark) => element("p", "remark", leftToRight(remark))),
    ...section("The bot's error output", failed?.trace.output, outputBlock),
    ...section("The bot returned", asked?.response, jsonBlock),
    ...section("State after this turn", turn.state, jsonBlock),
    ...section("The bot received", asked?.request, jsonBlock),
  ];
}
