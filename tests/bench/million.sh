#!/usr/bin/env bash
# Sends a million events through the release binaries, under faults. Needs Linux, Rust, Python 3 and OpenSSL.
#
#     tests/bench/million.sh [EVENTS]
# shellcheck source=tests/bench/stage.sh
source "$(dirname "$0")/stage.sh"

# The harness holds every connection of some 90 processes.
ulimit -n "$(ulimit -Hn)"
"$bench" million "$stage" "${1:-1000000}"
