// Gets each stored event, at least once and in any order. Here it logs a line for each.

type Envelope = { id: string; provider: string; type: string };

export async function handler(busEvent: { detail: Envelope } | null): Promise<void> {
  if (busEvent === null) return; // `chathooks doctor` checks that the function starts.
  const event = busEvent.detail;
  console.log(`Got ${event.provider} ${event.type} ${event.id}`);
}
