#!/usr/bin/env bash
# Builds dist/chathooks-*.whl: the CLI for this machine, the stack with its functions for Lambda's
# x86_64 or arm64, and the sources of our crates. Needs Rust and Python 3.
#
#     wheel/build.sh [x86_64|arm64]
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tests/tools.sh"

architecture=${1:-x86_64}
if [ $# -gt 1 ] || [[ ! $architecture =~ ^(x86_64|arm64)$ ]]; then
  echo "usage: wheel/build.sh [x86_64|arm64]" >&2
  exit 2
fi

# pip installs this as <prefix>/share/chathooks, where the CLI looks for it.
share=wheel/data/data/share/chathooks
rm -rf wheel/data
mkdir -p "$share"
build_functions "$architecture" "$share/functions"
echo "$architecture" >"$share/architecture"
cp -R template.yaml Cargo.lock shared "$share"
sed 's|^members = .*|members = ["shared/*"]|' Cargo.toml >"$share/Cargo.toml"

# Linked by zig against an old glibc, the CLI runs on other Linuxes than this one.
portable=()
if [ "$(uname)" = Linux ]; then
  portable=(--zig --compatibility manylinux_2_28)
fi
python_tool maturin 'maturin~=1.16'
rm -f dist/chathooks-*.whl
# maturin and cargo-lambda use different linkers, so in one folder each would undo the other's work.
mkdir -p "${CARGO_TARGET_DIR:=target}"
target=$(cd "$CARGO_TARGET_DIR" && pwd)/wheel
cd wheel
"$CACHE/tools/maturin/bin/maturin" build --release --locked --config ../cli/.cargo/config.toml \
  --target-dir "$target" --out ../dist ${portable[@]+"${portable[@]}"}
rm -r data
echo "Its functions are for $architecture."
