// `chathooks dev` in a folder of its own, and a browser to look at it.

import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const { CHATHOOKS = "", CHROMIUM, SCREENSHOTS } = process.env;
/** A TypeScript bot needs esbuild. */
const PATH = [join(import.meta.dirname, "../node_modules/.bin"), process.env.PATH].join(delimiter);

export const DESKTOP = { width: 1280, height: 760 };
export const PHONE = { width: 375, height: 667 };
export const NODE_BOT = join(import.meta.dirname, "bot.mjs");

export const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-gpu", "--disable-quic"] });

/** @type {Dev[]} */
const devs = [];
process.on("exit", () => devs.forEach((dev) => dev.process?.kill()));
after(async () => {
  await browser.close();
  for (const dev of devs) {
    await dev.stop();
    rmSync(dev.folder, { recursive: true });
  }
});

class Dev {
  folder = mkdtempSync(join(tmpdir(), "chathooks-"));
  /** @type {import("node:child_process").ChildProcess | undefined} */
  process;
  /** The inspector's address, which a restart keeps. */
  url = "";

  /** @param {string[]} options */
  async start(options) {
    const port = this.url ? Number(new URL(this.url).port) - 1 : 0;
    this.process = spawn(CHATHOOKS, ["dev", "--port", String(port), "--json", ...options], {
      cwd: this.folder,
      env: { ...process.env, PATH },
      stdio: ["ignore", "pipe", "inherit"],
    });
    const lines = createInterface(this.process.stdout);
    const [banner] = await Promise.race([once(lines, "line"), once(lines, "close")]);
    assert.ok(banner, "chathooks dev did not start");
    this.url = JSON.parse(banner).inspector;
  }

  async stop() {
    if (this.process?.kill()) await once(this.process, "exit");
  }

  /**
   * Runs another command in the same project.
   * @param {string[]} words
   * @param {{env?: object, input?: string}} [options]
   */
  run(words, { env, input } = {}) {
    return spawnSync(CHATHOOKS, words, { cwd: this.folder, env: { ...process.env, ...env }, input, encoding: "utf8" });
  }

  /**
   * Sends a message to the bot from outside the page.
   * @param {object} message
   */
  async say(message) {
    const body = JSON.stringify({ platform: "dlg", user: "you", ...message });
    const response = await fetch(`${this.url}/api/chat`, { method: "POST", headers: { "content-type": "application/json" }, body });
    assert.ok(response.ok, await response.text());
  }

  /**
   * @param {string} name
   * @param {string} content
   */
  write(name, content) {
    writeFileSync(join(this.folder, name), content);
  }
}

/**
 * @param {string[]} options
 * @param {Record<string, string>} [files] The project's files, by name.
 */
export async function startDev(options, files = {}) {
  const dev = new Dev();
  devs.push(dev);
  for (const [name, content] of Object.entries(files)) dev.write(name, content);
  await dev.start(options);
  return dev;
}

/**
 * Opens the inspector in a browser profile of its own. `problems` collects errors and requests to other origins.
 * @param {Dev} dev
 * @param {string} [hash]
 * @param {{width: number, height: number}} [viewport]
 */
export async function openPage(dev, hash = "", viewport = DESKTOP) {
  const context = await browser.newContext({ viewport, colorScheme: "light" });
  const page = await context.newPage();
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => request.url().startsWith(dev.url) || problems.push(request.url()));
  await page.goto(`${dev.url}/${hash}`);
  return { page, problems };
}

/**
 * @param {Page} page
 * @param {string} name
 */
export async function screenshot(page, name) {
  if (SCREENSHOTS) await page.screenshot({ path: join(SCREENSHOTS, `${name}.png`) });
}
