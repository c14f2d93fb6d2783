#!/usr/bin/env bash
# Builds the receivers and the baselines, and measures them. Needs Linux, Rust, Python 3, Node and OpenSSL.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

stage="$CACHE/bench"
target="${CARGO_TARGET_DIR:-target}"
mkdir -p "$stage"
use_cargo_lambda
python_tool boto3 boto3
node_tools

for platform in ringcentral dlg tencent flock; do
  cargo lambda build --release --package "chathooks-$platform" --lambda-dir "$stage/built"
done
for baseline in floor default; do
  (cd tests/bench/baselines/rust &&
    CARGO_TARGET_DIR="$CACHE/baselines" cargo lambda build --release --package "baseline-$baseline" --lambda-dir "$stage/built")
done
for folder in "$stage"/built/*; do
  cp "$folder/bootstrap" "$stage/$(basename "$folder")"
done
tests/node_modules/.bin/esbuild tests/bench/baselines/node/receiver.mjs --bundle --minify --platform=node \
  --main-fields=module,main --outfile="$stage/receiver.cjs" --log-level=warning
cp tests/bench/baselines/python/receiver.py "$stage"
cargo build --release --package chathooks-bench

# RSA 2048, as AWS's endpoints use.
(
  cd "$stage"
  openssl req -x509 -newkey rsa:2048 -noenc -days 2 -subj /CN=benchmark -keyout ca.key -out ca.pem 2>/dev/null
  openssl req -x509 -newkey rsa:2048 -noenc -days 2 -subj /CN=loopback -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
    -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1,IP:127.0.0.2 2>/dev/null
  cat "$("$CACHE/tools/boto3/bin/python" -c 'import ssl; print(ssl.get_default_verify_paths().cafile)')" ca.pem >roots.pem
)

echo "$(nproc) cores of$(grep -m1 'model name' /proc/cpuinfo | cut -d: -f2); $(rustc -V); Node $(node -v); $(python3 -V)"
echo "$(grep -c BEGIN "$stage/roots.pem") trust roots"
NODE=$(node -p process.execPath) PYTHON="$CACHE/tools/boto3/bin/python" "$target/release/chathooks-bench" receivers "$stage"
