#!/usr/bin/env bash
# Uses the committed code from outside the checkout: the CLI by git URL and from its packages, and
# the runtime as a dependency of a user's own crate. Needs Rust and git.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

checkout=$PWD
work=$(mktemp -d)
dev=
trap '[ -z "$dev" ] || kill "$dev"; rm -rf "$work"' EXIT
export CARGO_TARGET_DIR="$CACHE/install" CARGO_PROFILE_DEV_DEBUG=false

# Runs `dev` and `send` with the CLI that is installed under $1.
try_cli() {
  cd "$1"
  bin/chathooks dev --port 0 >dev.log &
  dev=$!
  for _ in {1..100}; do
    grep -q inspector dev.log && break
    sleep 0.2
  done
  bin/chathooks send tencent Bot.OnC2CMessage
  grep stored dev.log
  kill "$dev"
  dev=
}

cargo install --debug --locked --git "file://$checkout" chathooks-cli --root "$work/from-git"
try_cli "$work/from-git"

# The packages name each other by version, and no registry has them, so they are patched in.
cd "$checkout"
cargo package --locked --no-verify -p chathooks-protocol -p chathooks-cloud -p chathooks-clients -p chathooks-bot -p chathooks-bridge -p chathooks-runtime -p chathooks-cli
cd "$work"
patches=()
for name in protocol cloud clients bot bridge runtime cli; do
  mkdir "$name"
  tar -xzf "$CARGO_TARGET_DIR"/package/chathooks-"$name"-*.crate -C "$name" --strip-components 1
  [ "$name" = cli ] || patches+=(--config "patch.crates-io.chathooks-$name.path='$work/$name'")
done
cargo install --debug --path cli --root "$work/from-package" "${patches[@]}"
try_cli "$work/from-package"

cd "$work"
cargo new --quiet --vcs none my-receiver
cd my-receiver
cp "$checkout/examples/word-filter/word_filter.rs" src/main.rs
cargo add chathooks-runtime --git "file://$checkout"
cargo add --dev serde_json tokio --features tokio/macros,tokio/rt
cargo test
echo "The install test passed."
