// Builds a handler with esbuild under `chathooks dev`, as `sam build` would.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { delimiter, join, parse } from "node:path";

/**
 * Returns the built file, which is alone in its folder as it is on Lambda.
 * @param {string} entry
 * @param {string} root The function's `CodeUri`.
 * @param {string[]} libraries Each `node_modules` that may have esbuild.
 * @param {{arguments: string[], folder: string}} plan
 */
export function bundle(entry, root, libraries, plan) {
  const folder = join(plan.folder, createHash("sha1").update(entry + plan.arguments).digest("hex"));
  mkdirSync(folder, { recursive: true });
  // Otherwise the project's own `type` would apply to the bundle.
  writeFileSync(join(plan.folder, "package.json"), "{}");

  const PATH = [...libraries.map((library) => join(library, ".bin")), process.env.PATH].join(delimiter);
  // Without a source map, every error would point to line 1 of the minified bundle.
  const hasSourceMap = plan.arguments.some((argument) => argument.startsWith("--sourcemap"));
  const sourceMap = hasSourceMap ? [] : ["--sourcemap=inline", "--sources-content=false"];
  const built = spawnSync("esbuild", [entry, ...plan.arguments, ...sourceMap, `--outdir=${folder}`, "--log-level=warning"], {
    cwd: root,
    env: { ...process.env, PATH },
    shell: process.platform === "win32",
    stdio: "inherit",
  });
  if (built.error) console.error(`esbuild is not installed; run \`npm install esbuild\` in ${root}`);
  if (built.status !== 0) process.exit(1);

  process.setSourceMapsEnabled(true);
  const files = ["js", "mjs", "cjs"].map((ending) => join(folder, `${parse(entry).name}.${ending}`));
  return files.find(existsSync) ?? files[0];
}
