#!/usr/bin/env bash
# Follows the getting-started guide through the real SAM, on MiniStack. Instead of a wheel, which
# takes a quarter of an hour to build, it lays the tests' own unoptimised binaries out as pip would.
#
#     tests/wheel/quick.sh [TEST.py]
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

use_sam_and_ministack
cargo build --quiet --workspace --bins
built="${CARGO_TARGET_DIR:-target}/debug"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
share="$work/venv/share/chathooks"
install -D "$built/chathooks" "$work/venv/bin/chathooks"
for folder in functions/*; do
  install -D --strip "$built/chathooks-${folder#*/}" "$share/$folder/bootstrap"
done
cp template.yaml "$share"
echo x86_64 >"$share/architecture"

run_wheel_test "${1:-tests/wheel/getting_started_test.py}" "$work"
