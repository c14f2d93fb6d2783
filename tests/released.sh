#!/usr/bin/env bash
# Holds the public crates against each released commit: its examples must compile, and
# cargo-semver-checks must find no break. Needs Rust and git.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/tools.sh"

# Each copy of the workspace shares the dependencies' build.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
stage="$CACHE/released"
public_crates=(chathooks_protocol chathooks_runtime chathooks_clients chathooks_bot)
use_semver_checks

# compile_examples RELEASE: in a copy of today's workspace, with only its examples exchanged. The
# template of a new project is one of them.
compile_examples() (
  rm -rf "$stage"
  mkdir "$stage"
  git ls-files -z Cargo.toml Cargo.lock cli functions shared tests | xargs -0 cp --parents -t "$stage"
  git ls-tree --name-only "$1" examples cli/templates | xargs git archive "$1" | tar -xmC "$stage"
  cd "$stage"
  mapfile -t binaries < <(sed -n '/^\[\[bin/{n;s/name = "\(.*\)"/--bin=\1/p}' examples/Cargo.toml)
  cargo check --offline --workspace "${binaries[@]}"
  echo "The examples of $1 compile: ${binaries[*]#--bin=}"
)

# describe_api FOLDER: puts the rustdoc JSON of this workspace's libraries there. Left to itself,
# cargo-semver-checks would build the AWS SDK again for each crate and each commit.
describe_api() {
  cat >"$CACHE/tools/rustdoc-json" <<'SCRIPT'
#!/bin/sh
RUSTC_BOOTSTRAP=1 exec rustdoc "$@" -Z unstable-options --output-format json \
  --document-private-items --document-hidden-items --cap-lints allow
SCRIPT
  chmod +x "$CACHE/tools/rustdoc-json"
  rm -rf "$CARGO_TARGET_DIR/doc" "$1"
  RUSTDOC="$CACHE/tools/rustdoc-json" cargo doc --quiet --workspace --lib --no-deps
  mv "$CARGO_TARGET_DIR/doc" "$1"
}

# describe_release RELEASE FOLDER
describe_release() (
  rm -rf "$stage"
  mkdir "$stage"
  git archive "$1" | tar -xmC "$stage"
  cd "$stage"
  # Under the same version, Cargo would take this build for that of today's crates.
  sed -i 's/version = "0\.1\.[0-9]*"/version = "0.0.1"/' Cargo.toml
  describe_api "$2"
)

describe_api "$CACHE/api-today"
for release in $RELEASES; do
  git cat-file -e "$release" || git fetch --unshallow
  compile_examples "$release"

  api="$CACHE/api-$release-$(rustc -V | cut -d' ' -f2)"
  [ -d "$api" ] || describe_release "$release" "$api"
  for crate in "${public_crates[@]}"; do
    if [ ! -e "$api/$crate.json" ]; then
      echo "$release has no $crate."
      continue
    fi
    cargo semver-checks --release-type minor \
      --baseline-rustdoc "$api/$crate.json" --current-rustdoc "$CACHE/api-today/$crate.json"
  done
done
