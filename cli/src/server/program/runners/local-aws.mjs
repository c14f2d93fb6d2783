// Sends the AWS SDK's calls to `notify` and to the table to `chathooks dev`. All others go to AWS.
//
// An endpoint in the environment would also take the handler's calls to its own functions and tables.
// The SDK may be bundled, so this works below it, on Node's own requests.

import http from "node:http";
import https from "node:https";
import { syncBuiltinESMExports } from "node:module";

const { env } = process;
/** The local name, or one that CloudFormation gave a stack's `notify`. */
const NOTIFY = /\/2015-03-31\/functions\/(notify|[^/]*chathooks-NotifyFunction-[^/]*)\/invocations/;
const NOTIFY_PATH = "/2015-03-31/functions/notify/invocations";

/** @typedef {(options: any, ...rest: any[]) => http.ClientRequest} Send */

/** @param {unknown} body */
function isForTable(body) {
  const json = JSON.parse(body instanceof Uint8Array ? new TextDecoder().decode(body) : String(body ?? "{}"));
  return [json.TableName, ...Object.keys(json.RequestItems ?? {})].includes(env.CHATHOOKS_DEV_TABLE);
}

/**
 * Only its body names the table, so the request gets its connection when it is ended.
 * @param {Send} send
 * @param {any} options
 * @param {any[]} rest
 * @param {any} agent The one that it would have used.
 */
function sendToEither(send, options, rest, agent) {
  /** @type {object} */
  let destination = {};
  const waiting = Object.create(agent);
  waiting.addRequest = (/** @type {unknown} */ _, /** @type {object} */ given) => (destination = given);
  const request = /** @type {any} */ (send({ ...options, agent: waiting }, ...rest));

  const end = request.end.bind(request);
  request.end = (/** @type {any[]} */ ...parts) => {
    if (NOTIFY.test(request.path) || isForTable(parts[0])) {
      const dev = new URL(env.CHATHOOKS_DEV_ENDPOINT ?? "");
      request.path = dev.pathname + (NOTIFY.test(request.path) ? NOTIFY_PATH : "/");
      request.setHeader("host", dev.host);
      request.agent = new http.Agent();
      request.agent.addRequest(request, { host: dev.hostname, port: dev.port });
    } else {
      request.agent = agent;
      agent.addRequest(request, destination);
    }
    return end(...parts);
  };
  return request;
}

/** @param {any} options */
function mayBeForDev(options) {
  const target = options?.headers?.["x-amz-target"] ?? options?.headers?.["X-Amz-Target"] ?? "";
  return NOTIFY.test(options?.path ?? "") || target.startsWith("DynamoDB_");
}

export function routeLocalCalls() {
  for (const transport of [http, https]) {
    /** @type {Send} */
    const send = transport.request;
    transport.request = (/** @type {any} */ options, /** @type {any[]} */ ...rest) => {
      if (!mayBeForDev(options)) return send(options, ...rest);
      return sendToEither(send, options, rest, options.agent || transport.globalAgent);
    };
  }
  syncBuiltinESMExports();
}
