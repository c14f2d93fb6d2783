// `chathooks dev` in a folder of its own, and a browser to look at it.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { chromium } from "playwright-core";

const { CHATHOOKS = "", CHROMIUM, SCREENSHOTS } = process.env;
const folder = mkdtempSync(join(tmpdir(), "chathooks-"));
writeFileSync(join(folder, "samconfig.toml"), 'default.global.parameters.parameter_overrides = "BotAlsoHears=joins"');

/** @type {(words: string[], env?: object) => unknown} */
export const chathooks = (words, env) => spawnSync(CHATHOOKS, words, { cwd: folder, env: { ...process.env, ...env } });
/** @type {(page: import("playwright-core").Page, name: string) => unknown} */
export const screenshot = (page, name) => SCREENSHOTS && page.screenshot({ path: join(SCREENSHOTS, `${name}.png`) });

/** @param {string[]} options */
export async function open(options) {
  const dev = spawn(CHATHOOKS, ["dev", "--port", "0", "--json", ...options], { cwd: folder, stdio: ["ignore", "pipe", "inherit"] });
  process.on("exit", () => dev.kill());
  const banner = JSON.parse((await once(createInterface(dev.stdout), "line"))[0]);
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });
  const page = await browser.newPage({ viewport: { width: 1280, height: 760 }, colorScheme: "light" });

  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => request.url().startsWith(banner.inspector) || problems.push(request.url()));

  after(async () => {
    await browser.close();
    dev.kill();
    rmSync(folder, { recursive: true });
  });
  return { banner, browser, page, problems };
}
