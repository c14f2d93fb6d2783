// A bot that counts what it is told.

type Message = { kind: string; text: string; pressed: string | null; state: number | null };
type Reply = { text: string; buttons?: { label: string; value: string }[] };
type Answer = { replies?: Reply[]; state?: number };

export async function handler(event: { data: Message } | null): Promise<Answer> {
  if (event === null) return {}; // `chathooks doctor` checks that the function starts.
  const message = event.data;
  if (message.kind === "join") return { replies: [{ text: "Hello! I count what you tell me." }] };
  if (message.pressed === "reset") return { replies: [{ text: "Starting again." }], state: 0 };

  const count = (message.state ?? 0) + 1;
  const reply = { text: `Message ${count}: ${message.text}`, buttons: [{ label: "Reset", value: "reset" }] };
  return { replies: [reply], state: count };
}
