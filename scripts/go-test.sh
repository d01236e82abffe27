#!/usr/bin/env bash
# go test, which also says why a test was skipped. In CI a skip is a failure.
set -uo pipefail
log=$(mktemp)
trap 'rm -f "$log"' EXIT

go test -v "$@" 2>&1 | tee "$log" | grep --line-buffered -E '^(ok|FAIL)[[:space:]]|: skipped: '
status=${PIPESTATUS[0]}
if [ "$status" -ne 0 ]; then
	grep -vE '^ *(=== |--- PASS|PASS$|\? )' "$log"
elif [ -n "${CI:-}" ] && grep -e '--- SKIP' "$log"; then
	status=1
fi
exit "$status"
