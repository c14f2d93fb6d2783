// The form that sends a sample event.

import { post } from "./api.js";
import { showDelivery } from "./deliveries.js";
import { byId } from "./dom.js";
import { act, clearActionFailure } from "./notice.js";

/** @typedef {{platform: string, usual: string, types: string[]}} Samples */

const platform = byId("sample-platform", HTMLSelectElement);
const type = byId("sample-type", HTMLSelectElement);

/** @type {Samples[]} */
let samples = [];

/** @param {Samples[]} all */
export function offerSamples(all) {
  samples = all;
  platform.replaceChildren(...samples.map((it) => new Option(it.platform)));
  offerTypes();
}

function offerTypes() {
  const { types, usual } = samples[platform.selectedIndex];
  type.replaceChildren(...types.map((name) => new Option(name)));
  type.value = usual;
}

async function send() {
  /** @type {{number: number}} */
  const { number } = await post("samples", { platform: platform.value, type: type.value });
  await showDelivery(number);
}

const form = byId("sample", HTMLFormElement);
platform.addEventListener("change", offerTypes);
form.addEventListener("change", clearActionFailure);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  act(send);
});
