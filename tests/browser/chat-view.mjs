// What a user does in the Chat view.

import { openPage } from "./harness.mjs";

/**
 * @param {Parameters<typeof openPage>[0]} dev
 * @param {Parameters<typeof openPage>[2]} [viewport]
 */
export async function openChat(dev, viewport) {
  const { page, problems } = await openPage(dev, "#chat", viewport);
  await page.locator("#chat-platform option").first().waitFor({ state: "attached" });
  const message = page.getByLabel("Message", { exact: true });
  /** @param {string} text */
  const reply = (text) => page.locator(".bubble:not(.mine)", { hasText: text });

  return {
    page,
    problems,
    message,
    reply,
    /** @param {string} text */
    replied: (text) => reply(text).waitFor(),
    /** @param {string | RegExp} text */
    turnShows: (text) => page.locator("#turn", { hasText: text }).waitFor(),
    isEmpty: () => page.getByText("No recent messages").waitFor(),

    /** @param {string} text */
    async say(text) {
      await message.fill(text);
      await message.press("Enter");
    },

    /** @param {{platform?: string, user?: string, group?: boolean}} speaker */
    async speakAs({ platform = "dlg", user = "you", group = false }) {
      await page.getByLabel("Chat platform").selectOption(platform);
      await page.getByLabel("User").fill(user);
      await page.getByLabel("in a group").setChecked(group);
    },
  };
}
