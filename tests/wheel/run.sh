#!/usr/bin/env bash
# Builds the wheel, and goes with it from a new project to a reply on MiniStack, in each language.
# Needs Rust, Python 3 and Node.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

wheel/build.sh
use_sam_and_ministack
use_cargo_lambda

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --no-index dist/chathooks-*.whl

# The Rust bot is built unoptimised, since only its behaviour counts.
export CARGO_TARGET_DIR="$CACHE/wheel-bot" CARGO_PROFILE_DEV_DEBUG=false
export CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
PYTHONPATH=tests/deploy "$CACHE/tools/ministack/bin/python" -B tests/wheel/wheel_test.py "$work"
