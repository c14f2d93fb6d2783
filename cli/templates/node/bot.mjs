// A bot that counts what it is told.

/**
 * @typedef {{text: string, pressed: string | null, direct: boolean, mentioned: boolean, state: number | null}} Message
 * @typedef {{text: string, buttons?: {label: string, value: string}[]}} Reply
 *
 * @param {{data: Message}} event
 * @returns {Promise<{replies?: Reply[], state?: number}>}
 */
export async function handler({ data: message }) {
  if (message.pressed === "reset") return { replies: [{ text: "Starting again." }], state: 0 };
  // In a team it hears everything, other bots included, so there it waits to be mentioned.
  if (!(message.direct || message.mentioned)) return {};

  const count = (message.state ?? 0) + 1;
  const reply = { text: `Message ${count}: ${message.text}`, buttons: [{ label: "Reset", value: "reset" }] };
  return { replies: [reply], state: count };
}
