#!/usr/bin/env bash
# Holds a steady load through `chathooks dev` for a minute. Needs Linux and Rust.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

cargo build --release --package chathooks-cli --config cli/.cargo/config.toml
cargo build --profile harness --package chathooks-bench
target=$(realpath "${CARGO_TARGET_DIR:-target}")
"$target/harness/chathooks-bench" load "$target/release/chathooks"
