// Starts the page, switches between its two views and polls `chathooks dev`.

import { get, getText } from "./api.js";
import * as chat from "./chat.js";
import { focusComposer } from "./composer.js";
import * as deliveries from "./deliveries.js";
import { byId } from "./dom.js";
import { clearActionFailure, clearPollFailure, reportPollFailure } from "./notice.js";
import { offerSamples } from "./samples.js";
import * as speaker from "./speaker.js";

const POLL_MS = 300;

/** Identifies the run of `dev` that the page shows. */
let instance = "";

function isChatOpen() {
  return location.hash === "#chat";
}

function switchView() {
  const isChat = isChatOpen();
  byId("chat", HTMLElement).hidden = !isChat;
  byId("deliveries-view", HTMLElement).hidden = isChat;
  byId("sample", HTMLElement).hidden = isChat;
  byId("chat-link", HTMLElement).ariaCurrent = String(isChat);
  byId("deliveries-link", HTMLElement).ariaCurrent = String(!isChat);
  clearActionFailure();
  if (isChat) focusComposer();
}

async function offerChoices() {
  /** @type {import("./samples.js").Samples[]} */
  const samples = await get("samples");
  const platforms = samples.map((it) => it.platform);
  offerSamples(samples);
  deliveries.offerPlatforms(platforms);
  speaker.offerPlatforms(platforms);
}

async function refresh() {
  const running = await getText("instance");
  if (!instance) await offerChoices();
  if (running !== instance) {
    instance = running;
    deliveries.reset();
    chat.reset();
    clearActionFailure();
  }
  await (isChatOpen() ? chat.refresh() : deliveries.refresh());
}

async function poll() {
  await refresh().then(clearPollFailure, reportPollFailure);
  setTimeout(poll, POLL_MS);
}

addEventListener("hashchange", switchView);
switchView();
poll();
