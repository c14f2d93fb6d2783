// Draws the inputs of a bot's card.

import { isolated } from "./direction.js";
import { element } from "./dom.js";

/**
 * @typedef {object} Input
 * @property {"input"} kind
 * @property {string} id
 * @property {string} type
 * @property {string} label
 * @property {string} value
 * @property {{title: string, value: string}[]} choices
 * @property {boolean} isRequired
 * @property {boolean} isMultiple
 *
 * @typedef {{control: HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement, read: () => string}} Control
 *
 * @typedef {object} Field
 * @property {string} id
 * @property {HTMLElement} node
 * @property {() => string} read What RingCentral would send for it.
 * @property {() => boolean} check Whether it may be sent. If not, the browser says why.
 */

/** The types of input that the browser has too. Any other is drawn as text. */
const NATIVE_TYPES = ["number", "date", "time"];

/**
 * @param {Input} input
 * @returns {Control}
 */
function drawToggle({ value, choices: [on, off] }) {
  const control = element("input", "");
  control.type = "checkbox";
  control.checked = value === on.value;
  return { control, read: () => (control.checked ? on : off).value };
}

/**
 * @param {Input} input
 * @returns {Control}
 */
function drawChoices({ value, choices, isMultiple }) {
  const control = element("select", "");
  control.multiple = isMultiple;
  if (!isMultiple) control.append(new Option(""));
  const chosen = isMultiple ? value.split(",") : [value];
  for (const choice of choices) control.append(new Option(choice.title, choice.value, false, chosen.includes(choice.value)));
  return { control, read: () => Array.from(control.selectedOptions, (option) => option.value).join(",") };
}

/**
 * @param {Input} input
 * @returns {Control}
 */
function drawBox({ type, value, isMultiple }) {
  const control = element(isMultiple ? "textarea" : "input", "");
  if (NATIVE_TYPES.includes(type)) control.setAttribute("type", type);
  if (type === "number") control.setAttribute("step", "any");
  control.dir = "auto";
  control.value = value;
  return { control, read: () => control.value };
}

/**
 * @param {Input} input
 * @returns {Field}
 */
export function drawInput(input) {
  let draw = drawBox;
  if (input.type === "toggle") draw = drawToggle;
  if (input.type === "choiceset") draw = drawChoices;
  const { control, read } = draw(input);
  control.required = input.isRequired;
  const label = element("span", "", isolated(input.label), input.isRequired ? " (required)" : "");
  const node = element("label", "card-input", label, control);
  return { id: input.id, node, read, check: () => control.reportValidity() };
}
