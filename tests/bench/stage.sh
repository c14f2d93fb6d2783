# shellcheck shell=bash
# Sourced by the scripts beside it. Builds the functions as `sam build` does, into "$stage", and "$bench".
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

stage="$CACHE/bench"
mkdir -p "$stage"

build_functions x86_64 "$stage/built"
for folder in "$stage"/built/*; do
  cp "$folder/bootstrap" "$stage/chathooks-${folder##*/}"
done
cargo build --profile harness --package chathooks-bench
export bench="${CARGO_TARGET_DIR:-target}/harness/chathooks-bench"

# RSA 2048, as AWS's endpoints use.
(
  cd "$stage"
  openssl req -x509 -newkey rsa:2048 -noenc -days 2 -subj /CN=benchmark -keyout ca.key -out ca.pem 2>/dev/null
  openssl req -x509 -newkey rsa:2048 -noenc -days 2 -subj /CN=loopback -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
    -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1,IP:127.0.0.2 2>/dev/null
)
echo "$(nproc) cores of$(grep -m1 'model name' /proc/cpuinfo | cut -d: -f2); $(rustc -V)"
