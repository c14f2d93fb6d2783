// Both views in a window of 375 by 667. Start it with run.sh.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openChat } from "./chat-view.mjs";
import { NODE_BOT, PHONE, screenshot, startDev } from "./harness.mjs";
import { isOnScreen } from "./measure.mjs";

const dev = await startDev(["--bot", NODE_BOT]);
const { page, message, problems, replied, reply, say } = await openChat(dev, PHONE);
const back = page.getByRole("button", { name: "Back" });

/** @param {string} selector */
async function assertFillsMostOfWindow(selector) {
  const { width, height } = await page.locator(selector).boundingBox();
  assert.ok(width === PHONE.width && height > 0.65 * PHONE.height, `${selector} is ${width} by ${height}`);
  const size = await page.locator("html").evaluate((root) => ({ width: root.scrollWidth, height: root.scrollHeight }));
  assert.deepEqual(size, PHONE);
}

test("the conversation comes first, with the detail on demand", async () => {
  for (let count = 1; count <= 8; count++) await say(`Question ${count}`);
  await replied("Message 8:");
  await assertFillsMostOfWindow("#turns");
  assert.ok(await isOnScreen(message));
  assert.ok(await isOnScreen(reply("Message 8:")));
  assert.ok(await page.locator("#turn").isHidden());
  await screenshot(page, "phone-chat");

  await page.getByRole("button", { name: "Question 3" }).click();
  await assertFillsMostOfWindow("#turn");
  assert.ok(await isOnScreen(page.locator("#turn pre", { hasText: "Message 3:" }).first()));
  await screenshot(page, "phone-turn");

  await back.click();
  assert.ok(await isOnScreen(page.getByRole("button", { name: "Question 3" })));
});

test("the deliveries come first, with the detail on demand", async () => {
  await page.getByRole("link", { name: "Deliveries" }).click();
  const row = page.getByRole("button", { name: /stored.*Question 7/ });
  await row.waitFor();
  await assertFillsMostOfWindow("#deliveries");
  assert.ok(await page.locator("#detail").isHidden());
  await screenshot(page, "phone-deliveries");

  await row.click();
  await page.getByRole("button", { name: "Resend", exact: true }).waitFor();
  await assertFillsMostOfWindow("#detail");
  await screenshot(page, "phone-delivery");

  await page.keyboard.press("Escape");
  assert.ok(await isOnScreen(row));
  assert.ok(await row.evaluate((element) => element === document.activeElement));
  assert.deepEqual(problems, []);
});
