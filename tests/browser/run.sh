#!/usr/bin/env bash
# Drives the inspector in headless Chromium: `chromium` on the path, or the one that CHROMIUM names.
# Screenshots go to the folder that SCREENSHOTS names, if it is set.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

node_tools
CHROMIUM="${CHROMIUM:-$(command -v chromium)}"
CHATHOOKS=$(build_cli)
export CHROMIUM CHATHOOKS
# The dead-letter test spends a minute waiting for real retries, so other files run beside it.
node --test --test-concurrency=3 --test-reporter=spec tests/browser/*.test.mjs
