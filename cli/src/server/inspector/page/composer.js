// The form that sends messages to the bot. What was typed survives a reload and a failed send.

import { post } from "./api.js";
import { direction } from "./direction.js";
import { byId } from "./dom.js";
import { clearActionFailure, reportActionFailure } from "./notice.js";
import { currentSpeaker } from "./speaker.js";
import { recall, remember } from "./storage.js";

/**
 * @typedef {{text?: string, pressed?: string, values?: object, on?: string, attachment?: string, join?: boolean}} Action
 * @typedef {Action & import("./speaker.js").Speaker} Message
 */

const form = byId("say", HTMLFormElement);
const words = byId("words", HTMLInputElement);
const attachment = byId("attachment", HTMLInputElement);

/** Messages are sent one at a time, so that they keep their order. @type {Message[]} */
const outbox = [];

export function focusComposer() {
  words.focus();
}

/** @param {() => void} listener It is called for each message that `dev` has accepted. */
export function onSent(listener) {
  form.addEventListener("sent", listener);
}

/** @param {Action} action */
export function send(action) {
  clearActionFailure();
  outbox.push({ ...currentSpeaker(), ...action });
  if (outbox.length === 1) flush();
}

async function flush() {
  try {
    while (outbox.length) {
      await post("chat", outbox[0]);
      outbox.shift();
      draftChanged();
      form.dispatchEvent(new Event("sent"));
    }
  } catch (error) {
    const { text, file } = unsentDraft();
    outbox.length = 0;
    setDraft(text, file);
    reportActionFailure(error);
  }
}

/** The messages that `dev` has not accepted yet, followed by whatever was typed since. */
function unsentDraft() {
  const typed = outbox.filter((message) => message.pressed === undefined);
  const texts = [...typed.map((message) => message.text), words.value];
  const files = [...typed.map((message) => message.attachment), attachment.value];
  return { text: texts.filter(Boolean).join(" "), file: files.filter(Boolean).join(" ") };
}

/**
 * @param {string} text
 * @param {string} file
 */
function setDraft(text, file) {
  words.value = text;
  attachment.value = file;
  draftChanged();
}

function draftChanged() {
  words.dir = direction(words.value);
  const { text, file } = unsentDraft();
  remember(words, text);
  remember(attachment, file);
}

form.addEventListener("input", draftChanged);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const file = attachment.value.trim();
  if (words.value.trim() || file) send({ text: words.value, attachment: file || undefined });
  setDraft("", "");
});
byId("join", HTMLElement).addEventListener("click", () => send({ join: true }));
setDraft(recall(words) ?? "", recall(attachment) ?? "");
