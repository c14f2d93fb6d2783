#!/usr/bin/env bash
# Builds the stack, deploys it to MiniStack on loopback and uses it. Needs Rust and Python 3.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

use_sam_and_ministack
use_cargo_lambda

CHATHOOKS=$(build_cli)
export CHATHOOKS

# The release that upgrades start from. It is built once, and unoptimised, since only its behaviour counts.
RELEASE=${RELEASES%% *}
export RELEASED="$CACHE/released-$RELEASE"
if [ ! -e "$RELEASED/.aws-sam/build/template.yaml" ]; then
  mkdir -p "$RELEASED"
  git archive "$RELEASE" | tar -xC "$RELEASED"
  (cd "$RELEASED" && CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_PROFILE_RELEASE_CODEGEN_UNITS=16 sam build)
fi

sam build
(cd examples/echo-bot && sam build)
cargo lambda build --release --package chathooks-examples --bin word-filter
for test in tests/deploy/*_test.py; do
  "$CACHE/tools/ministack/bin/python" "$test"
done
