import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target", ".aws-sam"] },
  js.configs.recommended,
  { files: ["cli/**", "tests/browser/**"], languageOptions: { globals: globals.browser } },
  { files: ["tests/**", "**/*.mjs"], languageOptions: { globals: globals.node } },
];
