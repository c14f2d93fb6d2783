#!/usr/bin/env bash
# Uses the committed code from outside the checkout: the CLI by git URL and from its packages, the
# projects that it makes, and the runtime in a user's own crate. Needs Rust, git, Python 3 and Node.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

checkout=$PWD
work=$(mktemp -d)
dev=
trap '[ -z "$dev" ] || kill "$dev"; rm -rf "$work"' EXIT
export CARGO_TARGET_DIR="$CACHE/install" CARGO_PROFILE_DEV_DEBUG=false

# Waits until `dev` has printed $1.
wait_for() {
  for _ in {1..600}; do
    grep -qs "$1" dev.log && return
    sleep 0.2
  done
  cat dev.log
  return 1
}

# Runs a command line that starts `dev`, until `stop_dev`.
start_dev() {
  eval "exec $1 --port 0" >dev.log &
  dev=$!
  wait_for inspector
}

stop_dev() {
  kill "$dev"
  wait "$dev"
  dev=
}

# Runs `dev` and `send` with the CLI that is installed under $1.
try_cli() {
  cd "$1"
  start_dev "bin/chathooks dev"
  bin/chathooks send tencent Bot.OnC2CMessage
  grep stored dev.log
  stop_dev
}

# Makes a project in the language $1, follows the first three commands of its README, and edits its
# file $2 while `dev` runs.
try_project() {
  cd "$work"
  chathooks new "$1-bot" --lang "$1"
  cd "$1-bot"
  { read -r run; read -r chat; read -r test; } < <(sed -n '/^```sh$/{n;p;}' README.md)
  eval "$test"
  start_dev "$run"
  printf 'Hi\n1\nAgain\n' | eval "$chat" | grep bot: |
    diff - <(printf 'bot: %s\n' 'Message 1: Hi' 'Starting again.' 'Message 1: Again')

  sed -i 's/Message \([{$]\)/Edit \1/' "$2"
  echo Once | (cd src && eval "$chat") | grep 'bot: Edit 2: Once'

  echo ')' >>"$2"
  wait_for 'ended before it was ready'
  grep -E 'SyntaxError|unexpected closing delimiter' dev.log
  echo Waiting | eval "$chat" >../chat.log &
  waiting=$!
  wait_for '"Waiting"'
  sed -i '$d' "$2"
  wait "$waiting"
  grep 'bot: Edit 3: Waiting' ../chat.log
  if grep retried dev.log; then return 1; fi
  stop_dev
}

cargo install --debug --locked --git "file://$checkout" chathooks-cli --root "$work/from-git"
try_cli "$work/from-git"
PATH="$work/from-git/bin:$PATH"
try_project python src/bot.py
try_project node src/bot.mjs
try_project rust src/bin/bot.rs

# The packages name each other by version, and no registry has them, so they are patched in.
cd "$checkout"
cargo package --locked --no-verify -p chathooks-protocol -p chathooks-cloud -p chathooks-clients -p chathooks-bot -p chathooks-bridge -p chathooks-notify -p chathooks-runtime -p chathooks-local -p chathooks-cli
cd "$work"
patches=()
for name in protocol cloud clients bot bridge notify runtime local cli; do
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
