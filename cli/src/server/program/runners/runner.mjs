// Calls a JavaScript file's handler under `chathooks dev`, as Lambda's own runtime would.

import { once } from "node:events";
import { request } from "node:http";
import { basename, dirname } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { bundle } from "./bundle.mjs";
import { LIBRARIES, addLibraries } from "./libraries.mjs";
import { routeLocalCalls } from "./local-aws.mjs";
import { locate } from "./location.mjs";

/** @typedef {(error?: unknown, result?: unknown) => void} Callback */
/** @typedef {(event: unknown, context: object, callback?: Callback) => unknown} Handler */

const { env } = process;
const BASE = `http://${env.AWS_LAMBDA_RUNTIME_API}/2018-06-01/runtime/invocation`;
/** The folder of the source files. `LAMBDA_TASK_ROOT` changes if they are bundled. */
const SOURCE_ROOT = env.LAMBDA_TASK_ROOT ?? ".";
const USUAL_NAMES = ["handler", "lambdaHandler", "lambda_handler", "default"];
/** Lambda has no callbacks from Node 24 on. Without a template, the version is not known. */
const HAS_CALLBACKS = Number(env.AWS_EXECUTION_ENV?.match(/nodejs(\d+)/)?.[1] ?? 0) < 24;

/** @param {string} problem @returns {never} */
function stop(problem) {
  console.error(problem);
  process.exit(1);
}

/**
 * @param {any} exported
 * @param {string} name It may be a path, such as `app.handler`.
 * @returns {unknown}
 */
function lookUp(exported, name) {
  return name.split(".").reduce((object, member) => object?.[member], exported);
}

/** @returns {Promise<Handler>} */
async function loadHandler() {
  const file = env.CHATHOOKS_SCRIPT ?? "";
  let built = file;
  if (env.CHATHOOKS_BUNDLE) {
    built = bundle(file, SOURCE_ROOT, LIBRARIES, JSON.parse(env.CHATHOOKS_BUNDLE));
    env.LAMBDA_TASK_ROOT = dirname(built);
  }
  process.chdir(env.LAMBDA_TASK_ROOT ?? ".");
  addLibraries();
  routeLocalCalls();
  const module = await import(pathToFileURL(built).href);

  const names = env.CHATHOOKS_HANDLER ? [env.CHATHOOKS_HANDLER] : USUAL_NAMES;
  // A CommonJS file's `module.exports` is its default export.
  const candidates = names.flatMap((name) => [lookUp(module, name), lookUp(module.default, name)]);
  const handler = candidates.find((candidate) => typeof candidate === "function");
  if (!handler) stop(`${basename(file)} exports no function named ${names.join(" or ")}. To use another name, pass ${basename(file)}:NAME`);
  if (handler.length > 2 && !HAS_CALLBACKS) stop("Lambda does not support callback handlers in Node 24 and later. Make the handler async.");
  return /** @type {Handler} */ (handler);
}

/** @param {import("node:http").IncomingHttpHeaders} headers */
function makeContext(headers) {
  const deadline = Number(headers["lambda-runtime-deadline-ms"]);
  return {
    awsRequestId: headers["lambda-runtime-aws-request-id"],
    invokedFunctionArn: headers["lambda-runtime-invoked-function-arn"],
    functionName: env.AWS_LAMBDA_FUNCTION_NAME,
    functionVersion: env.AWS_LAMBDA_FUNCTION_VERSION,
    memoryLimitInMB: env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE,
    logGroupName: env.AWS_LAMBDA_LOG_GROUP_NAME,
    logStreamName: env.AWS_LAMBDA_LOG_STREAM_NAME,
    getRemainingTimeInMillis: () => Math.max(0, deadline - Date.now()),
  };
}

/**
 * @param {Handler} handler
 * @param {unknown} event
 * @param {object} context
 * @returns {Promise<unknown>}
 */
async function invoke(handler, event, context) {
  if (!HAS_CALLBACKS) return handler(event, context);
  return new Promise((succeed, fail) => {
    /** @type {Callback} */
    const done = (error, result) => (error == null ? succeed(result) : fail(error));
    const returned = handler(event, { ...context, callbackWaitsForEmptyEventLoop: true, done, succeed, fail }, done);
    const willCallBack = handler.length > 2 && !(returned instanceof Promise);
    if (!willCallBack) Promise.resolve(returned).then(succeed, fail);
  });
}

/**
 * Not `fetch`, which gives up waiting for the next message after five minutes.
 * @param {string} method
 * @param {string} path
 * @param {string} [body]
 */
async function call(method, path, body) {
  /** @type {import("node:http").IncomingMessage[]} */
  const [response] = await once(request(`${BASE}/${path}`, { method, agent: false }).end(body), "response");
  return { headers: response.headers, body: await text(response) };
}

const handler = await loadHandler();
for (;;) {
  const { headers, body } = await call("GET", "next");
  const context = makeContext(headers);
  try {
    const result = await invoke(handler, JSON.parse(body), context);
    await call("POST", `${context.awsRequestId}/response`, JSON.stringify(result ?? null));
  } catch (error) {
    console.error(error);
    const failure = { errorMessage: String(error), location: locate(error, SOURCE_ROOT) };
    await call("POST", `${context.awsRequestId}/error`, JSON.stringify(failure));
  }
}
