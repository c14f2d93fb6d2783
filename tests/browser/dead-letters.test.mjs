// A message that uses all its tries. This waits out the real pauses, about a minute. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { screenshot, startDev } from "./harness.mjs";
import { colourOf } from "./measure.mjs";

const BROKEN_BOT = `export const handler = async () => { throw new Error("the database is away"); };`;
const BOT_THAT_DOES_NOT_START = "export const (";
const FIXED_BOT = `export const handler = async (event) => ({ replies: [{ text: "Got " + event.data.text }] });`;
const OPTIONS = ["--bot", "bot.mjs"];
const ALL_TRIES_MS = 100_000;

const dev = await startDev(OPTIONS, { "bot.mjs": BROKEN_BOT });
const { page, replied, say } = await openChat(dev);

/** @type {(turn: string, headers?: object) => Promise<Response>} */
const postRetry = (turn, headers) => fetch(`${dev.url}/api/dead-letters/${turn}/retry`, { method: "POST", headers });
const deadLetters = async () => (await fetch(`${dev.url}/api/dead-letters`)).json();

test("a dead-lettered message can be retried from the page, even after a restart", async () => {
  await say("my order");
  const retry = page.locator("#turns").getByRole("button", { name: "Retry" });
  await retry.waitFor({ timeout: ALL_TRIES_MS });
  assert.equal(await colourOf(page.locator("#turns").getByText("dead-lettered")), "red");
  assert.match(await page.locator("#turns").innerText(), /the database is away/);
  await screenshot(page, "chat-dead-letter");

  const [id] = await deadLetters();
  assert.equal((await postRetry(id, { origin: "http://127.0.0.1:9" })).status, 403);

  await dev.stop();
  dev.write("bot.mjs", BOT_THAT_DOES_NOT_START);
  await dev.start(OPTIONS);
  await page.reload();
  await retry.click();
  await page.locator("#turns").getByText("waiting").first().waitFor();

  await dev.stop();
  await dev.start(OPTIONS);
  assert.match(await (await postRetry(id)).text(), /already in the inbox/);
  dev.write("bot.mjs", FIXED_BOT);
  await replied("Got my order");
  await page.locator("#turns").getByText("answered").waitFor();
  assert.equal(await page.getByRole("button", { name: "Retry" }).count(), 0);
  assert.deepEqual(await deadLetters(), []);
});

test("only a dead letter can be retried", async () => {
  const response = await postRetry("unknown");
  assert.equal(response.status, 400);
  assert.match(await response.text(), /not in the dead-letter queue/);
});
