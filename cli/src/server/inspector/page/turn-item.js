// Draws a turn in the conversation. A URL from a bot or a person is shown only as text, so it is never fetched.

import { isolated, messageText } from "./direction.js";
import { button, element } from "./dom.js";
import { drawReason, drawRefusals, drawRetryButton, drawStatus, isSpoken, saidIn } from "./turn.js";

/**
 * @typedef {import("./turn.js").Turn} Turn
 *
 * @typedef {object} Options
 * @property {boolean} isInGroup
 * @property {() => void} onSelect
 * @property {(label: string, value: string | undefined) => void} onPress
 */

/**
 * @param {string} label
 * @param {string} url
 */
function drawAddress(label, url) {
  return element("span", "address", "[", isolated(label), "] ", element("bdi", "", url));
}

/**
 * @param {import("./turn.js").Reply} reply
 * @param {Options["onPress"]} onPress
 */
function drawReply({ text, image, buttons }, onPress) {
  const bubble = element("div", "bubble", messageText(text));
  if (image) bubble.append(drawAddress("image", image));
  const choices = element("div", "choices");
  for (const { label, value, url } of buttons) {
    if (url) bubble.append(drawAddress(label, url));
    else choices.append(button("", isolated(label), () => onPress(label, value)));
  }
  if (choices.hasChildNodes()) bubble.append(choices);
  return bubble;
}

/**
 * Why the turn has no answer yet. The detail has the earlier tries.
 * @param {Turn} turn
 */
function drawObstacle({ status, hold, tries }) {
  if (hold) return drawReason(hold.reason);
  if (status === "ignored") return element("span", "status quiet", "In a group, type @bot to mention the bot.");
  const latest = tries.at(-1);
  const isFailing = status === "retried" || status === "deadLettered";
  return isFailing && latest?.reason ? drawReason(latest.reason, latest.trace.location) : "";
}

/**
 * @param {Turn} turn
 * @param {Options} options
 */
export function drawTurnItem(turn, { isInGroup, onSelect, onPress }) {
  const item = element("li", "");
  if (isInGroup && turn.user) item.append(element("span", "speaker mine", isolated(turn.user)));
  item.append(button(isSpoken(turn) ? "bubble mine" : "bubble mine unspoken", messageText(saidIn(turn)), onSelect));
  item.append(drawStatus(turn));
  if (isInGroup && turn.replies.length) item.append(element("span", "speaker", "bot"));
  item.append(...turn.replies.map((reply) => drawReply(reply, onPress)));
  item.append(...drawRefusals(turn), drawObstacle(turn), drawRetryButton(turn));

  item.addEventListener("click", ({ target }) => {
    const isOnButton = target instanceof Element && target.closest("button");
    const isSelectingText = getSelection()?.type === "Range";
    if (!isOnButton && !isSelectingText) onSelect();
  });
  return item;
}
