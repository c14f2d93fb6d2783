// A bot that counts what it is told.

/**
 * @typedef {{kind: string, text: string, pressed: string | null, state: number | null}} Message
 * @typedef {{text: string, buttons?: {label: string, value: string}[]}} Reply
 *
 * @param {{data: Message} | null} event
 * @returns {Promise<{replies?: Reply[], state?: number}>}
 */
export async function handler(event) {
  if (event === null) return {}; // `chathooks doctor` checks that the function starts.
  const message = event.data;
  if (message.kind === "join") return { replies: [{ text: "Hello! I count what you tell me." }] };
  if (message.pressed === "reset") return { replies: [{ text: "Starting again." }], state: 0 };

  const count = (message.state ?? 0) + 1;
  const reply = { text: `Message ${count}: ${message.text}`, buttons: [{ label: "Reset", value: "reset" }] };
  return { replies: [reply], state: count };
}
