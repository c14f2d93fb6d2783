// The Chat view: keeps the conversation and the selected turn up to date.

import { OfflineError, get } from "./api.js";
import { onSent, send } from "./composer.js";
import { byId } from "./dom.js";
import { act, clearActionFailure, messageOf, reportActionFailure } from "./notice.js";
import { Panes } from "./panes.js";
import { Follower } from "./scroll.js";
import { currentSpeaker, onSpeakerChange } from "./speaker.js";
import { drawTurnDetail } from "./turn-detail.js";
import { drawTurnItem } from "./turn-item.js";

/**
 * @typedef {import("./turn.js").Turn} Turn
 *
 * @typedef {object} Conversation
 * @property {import("./speaker.js").Speaker} speaker
 * @property {Map<string, {turn: Turn, item: HTMLElement}>} shown By id, oldest first.
 * @property {number} revision The revision of the latest change that is shown.
 * @property {string | null} selectedId The turn that was clicked. Without one, the detail follows the latest turn.
 * @property {Turn | null} detailed The turn that the detail shows.
 */

const NO_TURNS = "No recent messages in this conversation. Type one below to talk to your bot.";
const NO_SELECTION = "Select a message or a reply to see what the bot received and returned, its state and any errors.";

const list = byId("turns", HTMLOListElement);
const hint = byId("chat-hint", HTMLElement);
const follower = new Follower(list, byId("new-messages", HTMLElement));
const panes = new Panes("chat", "turn", () => currentEntry()?.item.querySelector("button"));

let conversation = emptyConversation();

/** @returns {Conversation} */
function emptyConversation() {
  return { speaker: currentSpeaker(), shown: new Map(), revision: 0, selectedId: null, detailed: null };
}

/** Empties the view, so that the next refresh loads the whole conversation. */
export function reset() {
  conversation = emptyConversation();
  list.replaceChildren();
  follower.jumpToEnd();
  setHint("");
  panes.closeDetail();
  panes.setHint(NO_SELECTION);
}

export async function refresh() {
  const asked = conversation;
  const { platform, user, group } = asked.speaker;
  const query = new URLSearchParams({ platform, user, group: String(group), after: String(asked.revision) });
  /** @type {Turn[]} */
  let changed;
  try {
    changed = await get(`chat?${query}`);
  } catch (error) {
    if (error instanceof OfflineError) throw error;
    // There is no bot, or the platform has no groups.
    if (asked === conversation) setHint(messageOf(error));
    return;
  }
  if (asked !== conversation) return;
  if (changed.length) follower.update(() => changed.map(show).includes(true));
  setHint(describeMissingTurns());
  showCurrentTurn();
}

/** @param {string} text */
function setHint(text) {
  // A screen reader would announce the same text again.
  if (hint.textContent !== text) hint.textContent = text;
}

function describeMissingTurns() {
  const [first] = conversation.shown.values();
  if (!first) return NO_TURNS;
  const missing = first.turn.number - 1;
  if (missing < 1) return "";
  return missing === 1 ? "1 earlier message is no longer kept." : `${missing} earlier messages are no longer kept.`;
}

/**
 * Adds or redraws a turn, and returns whether that added a message or a reply.
 * @param {Turn} turn
 */
function show(turn) {
  const old = conversation.shown.get(turn.id);
  // Another refresh may have been answered first.
  if (old && old.turn.revision >= turn.revision) return false;
  const item = drawTurnItem(turn, {
    isInGroup: conversation.speaker.group,
    onSelect: () => select(turn.id),
    onPress: send,
  });
  if (old) old.item.replaceWith(item);
  else list.append(item);
  conversation.shown.set(turn.id, { turn, item });
  conversation.revision = Math.max(conversation.revision, turn.revision);
  return !old || turn.replies.length > old.turn.replies.length;
}

function currentEntry() {
  const { shown, selectedId } = conversation;
  return selectedId ? shown.get(selectedId) : [...shown.values()].at(-1);
}

function showCurrentTurn() {
  const current = currentEntry();
  if (!current || current.turn === conversation.detailed) return;
  for (const { item } of conversation.shown.values()) item.ariaCurrent = String(item === current.item);
  conversation.detailed = current.turn;
  panes.setDetail(...drawTurnDetail(current.turn));
}

/** @param {string} id */
function select(id) {
  clearActionFailure();
  conversation.selectedId = id;
  showCurrentTurn();
  panes.openDetail();
}

onSpeakerChange(() => {
  reset();
  act(refresh);
});
onSent(() => {
  conversation.selectedId = null;
  follower.jumpToEnd();
  refresh().catch(reportActionFailure);
});
