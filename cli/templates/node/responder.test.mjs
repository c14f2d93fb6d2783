import assert from "node:assert/strict";
import { test } from "node:test";
import { handler } from "./responder.mjs";

test("refuses only spam", async () => {
  const event = { provider: "tencent", type: "C2C.CallbackBeforeSendMsg" };
  assert.deepEqual(await handler({ ...event, text: "Buy SPAM" }), { action: "refuse" });
  assert.equal(await handler({ ...event, text: "Hello" }), null);
});
