import assert from "node:assert/strict";
import { test } from "node:test";
import { handler } from "./consumer.mjs";

test("logs the event", async ({ mock }) => {
  const log = mock.method(console, "log", () => {});
  await handler({ detail: { id: "81", provider: "dlg", type: "message" } });
  assert.deepEqual(log.mock.calls[0].arguments, ["Got dlg message 81"]);
});
