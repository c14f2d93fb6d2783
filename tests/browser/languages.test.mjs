// Text in other scripts: its direction, and its characters in JSON. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { openPage, screenshot, startDev } from "./harness.mjs";
import { assertLeftToRight } from "./measure.mjs";

/** Python's `json` escapes every character that is not ASCII. */
const ECHO_BOT = `
def handler(event, context):
    text = event["data"]["text"]
    if text.startswith("fail"):
        raise ValueError(text)
    reply = {"text": text, "buttons": [{"label": text, "value": "x"}]}
    return {"replies": [reply, {"text": "You said: " + text}], "state": [text, 2**70]}
`;
/** The words of each message, in the order in which they are typed and read. */
const HEBREW = ["שלום", "Bob", "עולם"];
const ARABIC = ["مرحبا", "Bob", "صديقي"];

const dev = await startDev(["--bot", "bot.py"], { "bot.py": ECHO_BOT });
const { page, message, replied, reply, say, speakAs, turnShows } = await openChat(dev);
const { page: deliveries } = await openPage(dev);

/** @type {(locator: import("playwright-core").Locator, words: string[]) => Promise<void>} */
const assertRightToLeft = (locator, words) => assertLeftToRight(locator, words.toReversed());

for (const [language, words] of Object.entries({ Hebrew: HEBREW, Arabic: ARABIC })) {
  const text = words.join(" ");

  test(`${language} with a Latin word reads from the right in the Chat view`, async () => {
    await speakAs({ platform: "flock", user: language });
    await message.fill(text);
    assert.equal(await message.evaluate((field) => getComputedStyle(field).direction), "rtl");
    await message.press("Enter");
    await replied("You said");
    await turnShows("answered");
    for (const selector of [".bubble", ".choices button", "#turn blockquote", "#turn pre"]) {
      const places = await page.locator(selector).all();
      assert.ok(places.length, selector);
      for (const place of places) await assertRightToLeft(place, words);
    }
    // What surrounds the text keeps its own direction.
    await assertLeftToRight(reply("You said"), ["You", "said", words[2]]);
    await assertLeftToRight(page.locator("#turn pre").first(), ["text", words[2]]);
    await screenshot(page, `chat-${language}`);
  });

  test(`${language} with a Latin word reads from the right in the Deliveries view`, async () => {
    const row = deliveries.locator("#list li", { hasText: text });
    await row.click();
    await assertLeftToRight(row, [language, ...words.toReversed()]);
    const blocks = deliveries.locator("#detail pre", { hasText: text });
    await blocks.nth(1).waitFor();
    for (const block of await blocks.all()) await assertRightToLeft(block, words);
  });
}

test("Hebrew keeps its direction after a mention, and inside an error", async () => {
  await speakAs({ platform: "ringcentral", group: true });
  await say(`@bot fail ${HEBREW.join(" ")}`);
  await page.locator("#turns .reason").waitFor();
  await assertRightToLeft(page.locator("#turns .mine.bubble"), HEBREW);
  await assertRightToLeft(page.locator("#turn .reason").first(), HEBREW);
});

test("a Python bot's Chinese shows as characters, and its numbers keep every digit", async () => {
  await speakAs({ user: "Chinese" });
  await say("你好 😀");
  await turnShows("answered");
  const [response, state] = await page.locator("#turn pre").allInnerTexts();
  assert.match(response, /"text": "你好 😀"/);
  assert.match(state, /"你好 😀",\s+1180591620717411303424/);
});

test("a delivery's escapes show as characters, unless they are invisible or not escapes", async () => {
  const input = String.raw`{"name": "client.slashCommand", "text": "escapes", "a": "\u4f60\u597d", "b": "\\u4f60 \" \u202e \ud83d"}`;
  dev.run(["send", "flock", "client.slashCommand", "--body", "-"], { input });
  await deliveries.locator("#list li", { hasText: "escapes" }).click();
  const blocks = deliveries.locator("#detail pre", { hasText: "escapes" });
  await blocks.nth(1).waitFor();
  for (const text of await blocks.allInnerTexts()) {
    assert.ok(text.includes('"a": "你好"'), text);
    assert.ok(text.includes(String.raw`"b": "\\u4f60 \" \u202e \ud83d"`), text);
  }
});
