// Reading a conversation: selecting, scrolling, and long or busy conversations. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { NODE_BOT, screenshot, startDev } from "./harness.mjs";
import { heightOf, isOnScreen } from "./measure.mjs";

const dev = await startDev(["--bot", NODE_BOT]);
const { page, replied, reply, say, speakAs, turnShows } = await openChat(dev);
const list = page.locator("#turns");

test("clicking a reply selects its turn", async () => {
  await say("first");
  await say("second");
  await turnShows("Message 2: second");
  await reply("Message 1: first").click({ position: { x: 20, y: 15 } });
  // The request of a later turn has the same text in its history, so only the response is checked.
  await page.locator("#turn pre").first().getByText("Message 1: first").waitFor();
});

test("a long message is not a heading", async () => {
  await speakAs({ user: "talkative" });
  await say("This sentence goes on and on. ".repeat(50));
  await turnShows("Message 1: This sentence");
  const height = await heightOf(page.locator("#turn h2"));
  assert.ok(height < 40, `the heading is ${height} px high`);
  assert.ok(await isOnScreen(page.locator("#turn h3").first()));
  await screenshot(page, "chat-long");
});

test("new messages scroll into view only for a reader who is at the end", async () => {
  await speakAs({ user: "reader" });
  for (let count = 1; count <= 8; count++) await dev.say({ user: "reader", text: "filler" });
  await replied("Message 8:");
  assert.ok(await isOnScreen(reply("Message 8:")));

  await list.evaluate((element) => element.scrollTo(0, 100));
  await dev.say({ user: "reader", text: "while reading" });
  await replied("Message 9:");
  assert.equal(await list.evaluate((element) => element.scrollTop), 100);
  await screenshot(page, "chat-new-messages");

  await page.getByRole("button", { name: "New messages" }).click();
  assert.ok(await isOnScreen(reply("Message 9:")));
  // A selected turn does not stop a reader at the end from following.
  await page.getByRole("button", { name: "while reading" }).click();
  await dev.say({ user: "reader", text: "at the end" });
  await replied("Message 10:");
  assert.ok(await isOnScreen(reply("Message 10:")));
});

test("205 messages in another conversation leave this one's turns, and that one says what it lost", async () => {
  await speakAs({ user: "quiet" });
  await say("Remember me");
  await replied("Message 1: Remember me");
  for (let batch = 0; batch < 41; batch++) {
    await Promise.all(Array.from({ length: 5 }, () => dev.say({ user: "busy", text: "more" })));
  }
  await page.reload();
  await speakAs({ user: "quiet" });
  await replied("Message 1: Remember me");

  await speakAs({ user: "busy" });
  await page.getByText("5 earlier messages are no longer kept.").waitFor();
  assert.equal(await list.locator("li").count(), 200);
});
