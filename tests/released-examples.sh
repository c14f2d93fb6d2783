#!/usr/bin/env bash
# Compiles the examples of the released commit against today's crates. Needs Rust and git.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

# A copy of the workspace with only its examples exchanged, so that the dependencies' build is shared.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
stage="$CACHE/released-examples"
rm -rf "$stage"
mkdir "$stage"
git ls-files -z Cargo.toml Cargo.lock cli functions shared tests | xargs -0 cp --parents -t "$stage"
git cat-file -e "$RELEASE" || git fetch --unshallow
git archive "$RELEASE" examples | tar -xmC "$stage"

cd "$stage"
mapfile -t binaries < <(sed -n '/^\[\[bin/{n;s/name = "\(.*\)"/--bin=\1/p}' examples/Cargo.toml)
cargo check --offline --workspace "${binaries[@]}"
echo "The released examples compile: ${binaries[*]#--bin=}"
