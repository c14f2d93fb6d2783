// Lets a handler import packages from its layers under `chathooks dev`, as it can on Lambda.

import Module from "node:module";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";

/** Each is a `node_modules` folder. */
export const LIBRARIES = (process.env.CHATHOOKS_LIBRARIES ?? "").split(delimiter).filter(Boolean);

export function addLibraries() {
  if (LIBRARIES.length === 0) return;
  // `require` reads this variable, but `import` needs the hook below.
  process.env.NODE_PATH = [...LIBRARIES, process.env.NODE_PATH].filter(Boolean).join(delimiter);
  /** @type {any} */ (Module)._initPaths?.();
  Module.register?.(import.meta.url);
}

/** @type {import("node:module").ResolveHook} */
export async function resolve(specifier, context, next) {
  const isPackage = !/^[./#]|:/.test(specifier);
  const others = isPackage ? LIBRARIES.map((folder) => pathToFileURL(join(folder, "..", "layer.mjs")).href) : [];
  let firstError;
  for (const parentURL of [context.parentURL, ...others]) {
    try {
      return await next(specifier, { ...context, parentURL });
    } catch (error) {
      firstError ??= error;
    }
  }
  throw firstError;
}
