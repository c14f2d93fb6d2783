#!/usr/bin/env bash
# Sends a million events through the release binaries, under faults. Needs Linux, Rust, Python 3 and OpenSSL.
# shellcheck source=tests/bench/stage.sh
source "$(dirname "$0")/stage.sh"

# The harness holds every connection of some 130 processes.
ulimit -n "$(ulimit -Hn)"
"$bench" million "$stage"
