#!/usr/bin/env bash
# Builds the functions and the baselines, and measures them. Needs Linux, Rust, Python 3, Node and OpenSSL.
# shellcheck source=tests/bench/stage.sh
source "$(dirname "$0")/stage.sh"

python_tool boto3 boto3
node_tools
# One at a time, or they would share their features.
for baseline in limit expert default; do
  (cd tests/bench/baselines/rust && CARGO_TARGET_DIR="$CACHE/baselines" cargo lambda build --release --package "baseline-$baseline")
  cp "$CACHE/baselines/lambda/baseline-$baseline/bootstrap" "$stage/baseline-$baseline"
done
tests/node_modules/.bin/esbuild tests/bench/baselines/node/receiver.mjs --bundle --minify --platform=node \
  --main-fields=module,main --outfile="$stage/receiver.cjs" --log-level=warning
cp tests/bench/baselines/python/receiver.py "$stage"
cat "$("$CACHE/tools/boto3/bin/python" -c 'import ssl; print(ssl.get_default_verify_paths().cafile)')" "$stage/ca.pem" >"$stage/roots.pem"

echo "Node $(node -v); $(python3 -V); $(grep -c BEGIN "$stage/roots.pem") trust roots"
NODE=$(node -p process.execPath) PYTHON="$CACHE/tools/boto3/bin/python" "$bench" receivers "$stage"
