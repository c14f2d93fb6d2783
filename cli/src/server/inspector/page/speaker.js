// The controls that choose the platform, the user and the group.

import { byId } from "./dom.js";
import { recall, remember } from "./storage.js";

/** @typedef {{platform: string, user: string, group: boolean}} Speaker */

const FIRST_PLATFORM = "dlg";

const controls = byId("who", HTMLElement);
const platform = byId("chat-platform", HTMLSelectElement);
const user = byId("chat-user", HTMLInputElement);
const group = byId("chat-group", HTMLInputElement);

/** @param {string[]} platforms */
export function offerPlatforms(platforms) {
  platform.append(...platforms.map((name) => new Option(name)));
  platform.value = platforms.find((name) => name === recall(platform)) ?? FIRST_PLATFORM;
}

/** @returns {Speaker} */
export function currentSpeaker() {
  return { platform: platform.value, user: user.value, group: group.checked };
}

/** @param {() => void} listener */
export function onSpeakerChange(listener) {
  controls.addEventListener("input", listener);
}

user.value = recall(user) ?? user.value;
group.checked = recall(group) === "true";
onSpeakerChange(() => {
  if (platform.value) remember(platform, platform.value);
  remember(user, user.value);
  remember(group, String(group.checked));
});
