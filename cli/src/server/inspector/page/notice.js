// The bar that says what is wrong. Each notice stays only as long as its cause.

import { OfflineError } from "./api.js";
import { byId } from "./dom.js";

const bar = byId("notice", HTMLElement);

/** Why the latest poll failed. */
let pollProblem = "";
/** Why the user's latest action failed. */
let actionProblem = "";

function draw() {
  const text = pollProblem || actionProblem;
  // A screen reader would announce the same text again.
  if (bar.textContent !== text) bar.textContent = text;
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/** @param {unknown} error */
export function reportPollFailure(error) {
  pollProblem = messageOf(error);
  draw();
}

export function clearPollFailure() {
  pollProblem = "";
  draw();
}

/** @param {unknown} error */
export function reportActionFailure(error) {
  // The next successful poll shows that this cause is gone.
  if (error instanceof OfflineError) pollProblem = error.message;
  else actionProblem = messageOf(error);
  draw();
}

export function clearActionFailure() {
  actionProblem = "";
  draw();
}

/**
 * Does what the user asked for, and shows the error if that fails.
 * @param {() => Promise<unknown>} action
 */
export function act(action) {
  clearActionFailure();
  action().catch(reportActionFailure);
}
