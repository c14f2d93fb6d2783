// The Deliveries view. Start it with run.sh.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { browser, openPage, screenshot, startDev } from "./harness.mjs";

const dev = await startDev([]);
const { page, problems } = await openPage(dev);
/** @type {(words: string[], env?: object) => unknown} */
const send = (words, env) => dev.run(["send", ...words], { env });
const rows = page.locator("#list li:visible");
/** @type {(text: string) => Promise<void>} */
const detailShows = (text) => page.locator("#detail", { hasText: text }).waitFor();

test("deliveries appear as they arrive, refusals with their reason", async () => {
  await page.getByText("No deliveries").waitFor();
  send(["flock", "app.install", "--set", "token=private-token"]);
  send(["ringcentral", "button_submit", "--repeat"]);
  send(["dlg", "messageEcho,delivery,reads"]);
  send(["dlg", "message"], { CHATHOOKS_SECRET: "wrong" });
  send(["flock", "client.slashCommand", "--set", "text=deploy to staging"]);
  send(["tencent", "Bot.OnC2CMessage", "--set", "MsgBody.0.MsgContent.Text=Lunch at noon?"]);
  await rows.nth(6).waitFor();

  await rows.filter({ hasText: "the signature matches no configured secret" }).click();
  await detailShows("chathooks secrets set");
  await screenshot(page, "refused");
});

test("the detail has the request, envelope, answer and time, in light and dark", async () => {
  await rows.first().click();
  await detailShows("of the platform's 2000 ms deadline");
  const text = await page.locator("#detail").innerText();
  for (const part of ['"ActionStatus": "OK"', '"provider": "tencent"', "Sign = ••••••"]) assert.ok(text.includes(part), part);

  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  assert.equal(await background(), "rgb(255, 255, 255)");
  await screenshot(page, "light");
  await page.emulateMedia({ colorScheme: "dark" });
  assert.equal(await background(), "rgb(20, 23, 28)");
  await screenshot(page, "dark");
});

test("the keyboard alone filters, selects and resends", async () => {
  await page.keyboard.press("/");
  await page.keyboard.type("APP.install");
  assert.equal(await rows.count(), 1);
  await page.keyboard.press("ArrowDown");
  await detailShows('"token": "••••••"');
  assert.ok(!(await page.content()).includes("private-token"));

  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await page.locator("#detail h2", { hasText: "repeat flock app.install" }).waitFor();
  await page.getByLabel("Filter").fill("");
  await page.getByLabel("Outcome").selectOption("repeat");
  // On a busy machine a slow write is retried and counts as a repeat too, so the number of rows can vary.
  const outcomes = await rows.locator("button > :first-child").allInnerTexts();
  assert.deepEqual(new Set(outcomes), new Set(["repeat"]));
  assert.ok(outcomes.length >= 2);
  await page.getByLabel("Outcome").selectOption("");
});

test("a sample can be sent from the page", async () => {
  await page.getByLabel("Sample platform").selectOption("tencent");
  await page.getByLabel("Sample type").selectOption("Group.CallbackBeforeSendMsg");
  await page.getByRole("button", { name: "Send a sample" }).click();
  await detailShows('"phase": "before"');
});

test("the filter finds a delivery by its event's id or by its status", async () => {
  const [event] = dev.run(["events", "list", "--json", "--type", "Bot.OnC2CMessage"]).stdout.split("\n");
  const { id } = JSON.parse(event);
  for (const [typed, expected] of [
    [id, "Lunch at noon?"],
    [id.slice(0, 8), "Lunch at noon?"],
    ["401", "the signature matches no configured secret"],
  ]) {
    await page.getByLabel("Filter").fill(typed);
    const found = await rows.allInnerTexts();
    assert.equal(found.length, 1, typed);
    assert.ok(found[0].includes(expected), found[0]);
  }
  await page.getByLabel("Filter").fill("");
});

test("resending Flock's preselected sample says why it is stored again", async () => {
  const explanation = page.getByText("cannot be recognized as a repeat");
  await page.getByLabel("Sample platform").selectOption("flock");
  await page.getByRole("button", { name: "Send a sample" }).click();
  await detailShows("stored flock client.slashCommand");
  await page.getByRole("button", { name: "Resend", exact: true }).click();
  await explanation.waitFor();
  assert.match(await explanation.innerText(), /client\.slashCommand .* no unique id/);
  await screenshot(page, "stored-again");

  await page.getByLabel("Sample type").selectOption("chat.receiveMessage");
  await page.getByRole("button", { name: "Send a sample" }).click();
  await detailShows("stored flock chat.receiveMessage");
  assert.equal(await explanation.count(), 0);
  await page.getByRole("button", { name: "Resend", exact: true }).click();
  await detailShows("repeat flock chat.receiveMessage");
  assert.equal(await explanation.count(), 0);
});

test("event text stays text, and a narrow window does not scroll sideways", async () => {
  const hostile = `<img src=x onerror="document.title='run'"></pre><b>`;
  send(["flock", "client.slashCommand", ...["name", "userId", "text"].flatMap((field) => ["--set", `${field}=${hostile}`])]);
  await rows.filter({ hasText: hostile }).click();
  await detailShows(hostile);
  assert.equal(await page.locator("img, b").count(), 0);
  assert.deepEqual(problems, []);

  await page.setViewportSize({ width: 420, height: 800 });
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 420);
  await screenshot(page, "narrow");
});

test("a page of another origin can neither read nor cause anything", async (context) => {
  const other = createServer((_, response) => response.end("another origin")).listen(0, "127.0.0.1");
  context.after(() => other.close());
  await once(other, "listening");
  const visitor = await browser.newPage();
  await visitor.goto(`http://127.0.0.1:${other.address().port}`);

  const count = async () => (await (await fetch(`${dev.url}/api/deliveries`)).json()).deliveries.length;
  const before = await count();
  const results = await visitor.evaluate(async (base) => {
    await fetch(`${base}/api/deliveries/1/resend`, { method: "POST", mode: "no-cors" }).catch(() => {});
    const query = { method: "POST", headers: { "x-amz-target": "DynamoDB_20120810.DescribeTable" }, body: '{"TableName":"chathooks"}' };
    return (await Promise.allSettled([fetch(`${base}/api/deliveries`), fetch(`${base}/aws`, query)])).map(({ status }) => status);
  }, dev.url);
  assert.deepEqual(results, ["rejected", "rejected"]);
  assert.equal(await count(), before);
  await visitor.close();
});
