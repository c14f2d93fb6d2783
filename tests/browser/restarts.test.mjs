// What the page keeps across a reload, a stopped `dev` and a failed send. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { NODE_BOT, openPage, screenshot, startDev } from "./harness.mjs";

const OPTIONS = ["--bot", NODE_BOT];

const dev = await startDev(OPTIONS);
const { page, message, replied, say, speakAs } = await openChat(dev);
const attachment = page.getByLabel("Attachment");
const notice = page.locator("#notice");
/** @type {(text: string) => Promise<void>} */
const noticeShows = (text) => notice.getByText(text).waitFor();
const noticeGoes = () => page.locator("#notice:empty").waitFor({ state: "attached" });

/** @param {import("playwright-core").Page} tab */
async function fieldsOf(tab) {
  const values = [];
  for (const id of ["chat-platform", "chat-user", "words", "attachment"]) values.push(await tab.locator(`#${id}`).inputValue());
  return [...values, await tab.getByLabel("in a group").isChecked()];
}

test("the conversation and the draft are the same after a reload, after a restart and in a new tab", async () => {
  await speakAs({ platform: "tencent", user: "sam", group: true });
  await say("@bot Hello");
  await page.locator("#turns").getByText("answered").waitFor();
  await message.fill("half a thought");
  await attachment.fill("cat.png");
  const expected = ["tencent", "sam", "half a thought", "cat.png", true];

  await page.reload();
  await replied("Message 1: Hello");
  assert.deepEqual(await fieldsOf(page), expected);

  await dev.stop();
  await dev.start(OPTIONS);
  await dev.say({ platform: "tencent", user: "ann", group: true, text: "@bot Again" });
  await replied("Message 2: Again");
  assert.deepEqual(await page.locator(".bubble.mine").allInnerTexts(), ["@bot Hello", "@bot Again"]);
  assert.deepEqual(await fieldsOf(page), expected);

  const tab = await page.context().newPage();
  await tab.goto(page.url());
  await tab.getByText("Message 2: Again").first().waitFor();
  assert.deepEqual(await fieldsOf(tab), expected);
  await tab.close();
});

test("a message that is sent while dev is stopped is kept, and the notice goes when dev is back", async () => {
  await speakAs({ user: "patient" });
  await attachment.fill("cat.png");
  await dev.stop();
  const failure = page.waitForEvent("requestfailed", (request) => request.method() === "POST");
  await say("Are you there?");
  await failure;
  await noticeShows("chathooks dev is not");
  await page.waitForFunction(() => document.querySelector("#words").value === "Are you there?");
  assert.equal(await attachment.inputValue(), "cat.png");
  await screenshot(page, "chat-offline");

  await dev.start(OPTIONS);
  await noticeGoes();
  await message.press("Enter");
  await replied("Message 1: Are you there?");
  assert.equal(await message.inputValue(), "");
});

test("a message that dev refuses is kept", async () => {
  await speakAs({ platform: "flock", group: true });
  await say("Hello, all");
  await noticeShows("in a group only on");
  assert.equal(await message.inputValue(), "Hello, all");
});

test("a notice goes away when its cause does", async () => {
  await speakAs({ platform: "flock", group: true });
  await say("Hello, all");
  await noticeShows("in a group only on");
  await page.getByLabel("in a group").uncheck();
  await noticeGoes();

  await speakAs({ platform: "tencent" });
  await page.getByRole("button", { name: "Join" }).click();
  await noticeShows("does not tell a bot");
  await page.getByRole("link", { name: "Deliveries" }).click();
  await noticeGoes();
});

test("the Deliveries view keeps its filter across a restart, and shows only the new run", async () => {
  const { page: deliveries } = await openPage(dev);
  await deliveries.getByLabel("Filter").fill("dlg");
  await deliveries.locator("#list li:visible").first().click();
  await dev.stop();
  await dev.start(OPTIONS);
  await dev.say({ text: "After the restart" });
  await deliveries.locator("#list li", { hasText: "After the restart" }).waitFor();
  assert.equal(await deliveries.locator("#list li").count(), 1);
  assert.equal(await deliveries.getByLabel("Filter").inputValue(), "dlg");
  assert.equal(await deliveries.getByRole("button", { name: "Resend", exact: true }).count(), 0);
});

test("a message that dev has not accepted yet is still in the form after a reload", async () => {
  const { page, message, say } = await openChat(dev);
  await page.route("**/api/chat", () => {});
  await say("Are you stuck?");
  await page.reload();
  await page.locator("#chat-platform option").first().waitFor({ state: "attached" });
  assert.equal(await message.inputValue(), "Are you stuck?");
  await page.close();
});

test("a message needs a user", async () => {
  const { page, say, speakAs } = await openChat(dev);
  await speakAs({ user: "" });
  await say("Who am I?");
  await page.locator("#notice").getByText("Enter a user name.").waitFor();
  await page.close();
});

test("a forgotten conversation's turns are erased, even while dev runs no bot", async () => {
  const { page, isEmpty, say, speakAs, turnShows } = await openChat(dev);
  for (const [user, options] of [["first", OPTIONS], ["second", []]]) {
    await speakAs({ user });
    await say("A private matter");
    await turnShows("answered");
    await dev.stop();
    await dev.start(options);
    assert.equal(dev.run(["conversations", "forget", "dlg", "--user", user]).status, 0);
    await dev.stop();
    await dev.start(OPTIONS);
    await page.reload();
    await isEmpty();
  }
});
