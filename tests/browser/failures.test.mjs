// How the Chat view shows a bot's errors and a platform's refusals. Start it with run.sh.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { NODE_BOT, screenshot, startDev } from "./harness.mjs";
import { colourOf } from "./measure.mjs";

/** Each bot fails on line 2 of its helper, inside a call to its language's own library. */
const PROJECTS = {
  Python: {
    "bot.py": "from orders import find\n\ndef handler(event, context):\n    return find(event['data']['text'])\n",
    "orders.py": "def find(text):\n    return __import__('json').loads(text)\n",
  },
  JavaScript: {
    "bot.mjs": 'import { find } from "./orders.mjs";\n\nexport const handler = async (event) => find(event.data.text);\n',
    "orders.mjs": "export function find(text) {\n  return new URL(text);\n}\n",
  },
  TypeScript: {
    "bot.ts": 'import { find } from "./orders";\n\nexport const handler = async (event: any) => find(event.data.text);\n',
    "orders.ts": "export function find(text: string): URL {\n  return new URL(text);\n}\n",
  },
};

for (const [language, files] of Object.entries(PROJECTS)) {
  test(`a ${language} bot's error shows its file and line`, async () => {
    const [bot, helper] = Object.keys(files);
    const dev = await startDev(["--bot", bot], files);
    const { page, say, turnShows } = await openChat(dev);
    await say("Where is my order?");
    await page.locator("#turns").getByText(`at ${helper}:2`, { exact: true }).waitFor();
    await turnShows(`at ${helper}:2`);
    // The stack trace has the caller too.
    await turnShows(new RegExp(`${bot}(:3|", line 4)`));
    await screenshot(page, `chat-error-${language}`);
    await page.close();
  });
}

test("a stack trace in an error's message is not taken for the error's place, however long", async () => {
  const bot = "export const handler = async (event) => {\n  throw new Error(event.data.text + 'x'.repeat(500_000));\n};\n";
  const dev = await startDev(["--bot", "bot.mjs"], { "bot.mjs": bot });
  const { page } = await openChat(dev);
  await dev.say({ text: "See\n    at main (/srv/index.js:41:7)\n    at file:///100%/a.js:1:1\n" });
  await page.locator("#turns").getByText("at bot.mjs:2", { exact: true }).waitFor();
  assert.ok((await page.locator("#turns .reason").innerText()).length < 5000);
  await page.close();
});

test("a bot that does not start shows the file and line, until it is fixed", async () => {
  const dev = await startDev(["--bot", "bot.py"], { "bot.py": "\n\ndef handler(event, context:\n" });
  const { page, replied, say, turnShows } = await openChat(dev);
  await say("Hello");
  await turnShows(/bot\.py", line 3[^]*SyntaxError/);
  await screenshot(page, "chat-held");

  dev.write("bot.py", "def handler(event, context):\n    return {'replies': [{'text': 'Fixed'}]}\n");
  await replied("Fixed");
  assert.doesNotMatch(await page.locator("#chat").innerText(), /SyntaxError|before it was ready/);
  await page.close();
});

test("a reply that the platform refuses is a failure, with its reason", async (context) => {
  const platform = createServer((_, response) => response.writeHead(400).end("{}")).listen(0, "127.0.0.1");
  context.after(() => platform.close());
  await once(platform, "listening");
  const dev = await startDev(["--bot", NODE_BOT]);
  const input = JSON.stringify({ url: `http://127.0.0.1:${platform.address().port}`, token: "mine" });
  assert.equal(dev.run(["credentials", "set", "dlg", "dev"], { input }).status, 0);

  const { page, say } = await openChat(dev);
  await say("Hello");
  await page.locator("#turn .reason").waitFor();
  for (const pane of ["#turns", "#turn"]) {
    const status = page.locator(`${pane} .status > :first-child`);
    assert.equal(await colourOf(status), "red");
    assert.equal(await status.innerText(), "reply refused");
    assert.match(await page.locator(`${pane} .reason`).innerText(), /400/);
  }
  await screenshot(page, "chat-refused");
});
