import assert from "node:assert/strict";
import { test } from "node:test";
import { handler } from "./bot.ts";

test("counts", async () => {
  const response = await handler({ data: { kind: "message", text: "Hi", pressed: null, state: 2 } });
  assert.equal(response.replies?.[0].text, "Message 3: Hi");
  assert.equal(response.state, 3);
});
