// The bot that `chathooks new` makes, but it fails once at "flaky" and makes a button of markup.

import { handler as count } from "../../cli/templates/node/bot.mjs";

let hasFailed = false;

/** @type {typeof count} */
export async function handler(event) {
  const { text, pressed } = event.data;
  if (text === "flaky" && !hasFailed) {
    hasFailed = true;
    throw new Error("the database is away");
  }
  return text.startsWith("<") && !pressed ? { replies: [{ text, buttons: [{ label: text, value: "x" }] }] } : count(event);
}
