#!/usr/bin/env bash
# Prints what the SAM CLI's own code makes of the cases on standard input. Needs Python 3.
# shellcheck source=tests/tools.sh
source "$(dirname "$0")/../tools.sh"

use_sam >&2
exec "$CACHE/tools/sam/bin/python" -B tests/sam/read.py "$@"
