// Calls to `chathooks dev`.

/** A suspended process accepts connections and never answers. */
const GET_TIMEOUT_MS = 10_000;

export class OfflineError extends Error {
  constructor() {
    super("chathooks dev is not responding. Start it again, and this page will reconnect.");
  }
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function request(path, options) {
  let response;
  let text;
  try {
    response = await fetch(`/api/${path}`, options);
    text = await response.text();
  } catch {
    throw new OfflineError();
  }
  if (!response.ok) throw new Error(text || `chathooks dev answered with status ${response.status}.`);
  return text;
}

/** @param {string} path */
export function getText(path) {
  return request(path, { signal: AbortSignal.timeout(GET_TIMEOUT_MS) });
}

/**
 * @template T
 * @param {string} path
 * @returns {Promise<T>}
 */
export async function get(path) {
  return JSON.parse(await getText(path));
}

/**
 * There is no timeout, because `dev` may first have to compile a responder.
 * @template T
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function post(path, body = {}) {
  const headers = { "content-type": "application/json" };
  return JSON.parse(await request(path, { method: "POST", headers, body: JSON.stringify(body) }));
}
