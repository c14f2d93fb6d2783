// Runs a JavaScript file's `handler` under `chathooks dev`, as Lambda's own runtime would.

import { once } from "node:events";
import { request } from "node:http";
import { resolve } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

const base = `http://${process.env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation`;
const { handler } = await import(pathToFileURL(resolve(process.argv[2])).href);
if (typeof handler !== "function") throw new Error(`${process.argv[2]} must export a function called handler.`);

/**
 * Not `fetch`, which gives up waiting for the next message after five minutes.
 * @param {string} method
 * @param {string} path
 * @param {string} [body]
 */
async function call(method, path, body) {
  const [response] = await once(request(`${base}/${path}`, { method, agent: false }).end(body), "response");
  return text(response);
}

for (;;) {
  const event = JSON.parse(await call("GET", "next"));
  try {
    await call("POST", "dev/response", JSON.stringify((await handler(event, {})) ?? null));
  } catch (error) {
    console.error(error);
    await call("POST", "dev/error", JSON.stringify({ errorMessage: String(error) }));
  }
}
