#!/usr/bin/env bash
# released-bot.sh RELEASE: builds that commit's echo bot on that commit's crates, and prints its path.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
old="$CACHE/released-bot/$1"
stage="$CACHE/released-bot/workspace"

if [ ! -e "$old/Cargo.toml" ]; then
  git cat-file -e "$1" || git fetch --unshallow
  mkdir -p "$old"
  git archive "$1" | tar -xC "$old"
  # Under the same version, Cargo would take these crates for today's.
  sed -i 's/version = "0\.1\.[0-9]*"/version = "0.0.1"/' "$old/Cargo.toml"
fi

# As one more member of today's workspace, it shares the build of the AWS SDK.
rm -rf "$stage"
mkdir -p "$stage/functions/released"
git ls-files -z Cargo.toml Cargo.lock cli examples functions shared tests | xargs -0 cp --parents -t "$stage"
cat >"$stage/functions/released/Cargo.toml" <<MANIFEST
[package]
name = "released-echo-bot"
edition = "2024"

[[bin]]
name = "released-echo-bot"
path = "$old/examples/echo-bot/echo_bot.rs"

[dependencies]
chathooks-bot = { path = "$old/shared/bot" }
MANIFEST
cd "$stage"
cargo build --quiet --workspace --bin released-echo-bot
echo "$CARGO_TARGET_DIR/debug/released-echo-bot"
