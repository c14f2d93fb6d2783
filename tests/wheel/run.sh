#!/usr/bin/env bash
# Builds the wheel, and goes with it from new projects to replies on MiniStack, in each language.
# Needs Rust, git, Python 3 and Node.
#
#     tests/wheel/run.sh [TEST.py ...]
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

wheel/build.sh
use_sam_and_ministack
use_cargo_lambda

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --no-index dist/chathooks-*.whl

# The Rust handlers are built unoptimised, since only their behaviour counts.
export CARGO_TARGET_DIR="$CACHE/wheel-bot" CARGO_PROFILE_DEV_DEBUG=false
export CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16
[ $# -gt 0 ] || set -- tests/wheel/*_test.py
for test in "$@"; do
  run_wheel_test "$test" "$work"
  find "$work" -mindepth 1 -maxdepth 1 ! -name venv -exec rm -rf {} +
done
