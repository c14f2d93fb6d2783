// The Chat view's everyday use. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { NODE_BOT, screenshot, startDev } from "./harness.mjs";

const HEARS_JOINS = 'default.global.parameters.parameter_overrides = "BotAlsoHears=joins"';

const dev = await startDev(["--bot", NODE_BOT], { "samconfig.toml": HEARS_JOINS });
const { page, problems, isEmpty, replied, say, speakAs, turnShows } = await openChat(dev);

test("one can type and press, and see what each turn gave", async () => {
  await isEmpty();
  await say("Hello");
  await say("Is anyone there?");
  await replied("Message 2: Is anyone there?");
  await page.locator(".choices button").last().click();
  await replied("Starting again.");
  await turnShows('"pressed": "reset"');

  await page.getByRole("button", { name: "Is anyone there?" }).click();
  await turnShows('"state": 2');
  assert.match(await page.locator("#turn").innerText(), /answered · \d+ ms[^]*returned[^]*State after this turn\s+2[^]*"history"/i);
  await screenshot(page, "chat");
});

test("a group shows who said what, as typed, and the bot hears only its mentions", async () => {
  for (const platform of ["ringcentral", "tencent"]) {
    await speakAs({ platform, user: "ann", group: true });
    await say("Lunch at noon?");
    await page.getByText("type @bot to mention the bot").waitFor();
    await speakAs({ platform, user: "sam", group: true });
    await say("@bot book a table");
    await replied("Message 1: book a table");

    const shown = await page.locator("#turns :is(.speaker, .bubble.mine)").allInnerTexts();
    assert.deepEqual(shown, ["ann", "Lunch at noon?", "sam", "@bot book a table", "bot"]);
    await screenshot(page, `chat-group-${platform}`);
    await speakAs({ platform });
    await isEmpty();
  }
});

test("each platform and user has a conversation of their own", async () => {
  for (const platform of ["ringcentral", "tencent", "flock"]) {
    await page.getByLabel("Chat platform").selectOption(platform);
    await say(platform);
    await replied(`Message 1: ${platform}`);
    assert.equal(await page.locator("#turns li").count(), 1);
  }
  await page.getByLabel("User").fill("other");
  await isEmpty();
});

test("a retry shows with its reason", async () => {
  await page.emulateMedia({ colorScheme: "dark" });
  await say("flaky");
  await replied("Message 1: flaky");
  await turnShows("attempt 2");
  assert.match(await page.locator("#turn .reason").innerText(), /^Attempt 1 failed .*after 2 s.*the database is away/);
  await screenshot(page, "chat-retry");
});

test("a bot's text stays text, and a narrow window does not scroll sideways", async () => {
  const hostile = `<img src=x onerror="document.title='run'"></pre><b>`;
  await say(hostile);
  await replied(hostile);
  assert.equal(await page.locator(".choices button").last().innerText(), hostile);
  assert.equal(await page.locator("img, b").count(), 0);
  assert.deepEqual(problems, []);

  await page.setViewportSize({ width: 420, height: 800 });
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 420);
  await screenshot(page, "chat-narrow");
});

test("one can join and attach, what comes unasked shows, and no URL is fetched", async () => {
  await page.setViewportSize({ width: 1280, height: 760 });
  await page.getByLabel("Chat platform").selectOption("flock");
  await page.getByLabel("User").fill("new");
  await page.getByRole("button", { name: "Join" }).click();
  await replied("Hello! I count");

  const url = "https://127.0.0.1:9/cat.png";
  await page.getByLabel("Attachment").fill(url);
  await say("");
  await page.getByRole("button", { name: "[image: cat.png]" }).waitFor();
  await replied(`[image] ${url}[Open] ${url}`);

  dev.run(["notify", "flock", "Your order has shipped.", "--user", "new"]);
  await replied("Your order has shipped.");
  await page.getByRole("button", { name: "A notification" }).waitFor();
  assert.equal(await page.locator("#chat img, #chat a").count(), 0);
  assert.deepEqual(problems, []);
  await screenshot(page, "chat-unasked");
});
