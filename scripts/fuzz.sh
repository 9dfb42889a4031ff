#!/usr/bin/env bash
# Runs each fuzz target in turn, and fails at the end if any did.
#
#   scripts/fuzz.sh [PACKAGE...]
#
# FUZZTIME is the time for each (30s), and FUZZFLAGS adds flags for go test.
# A hang that starts in the last ten seconds of a run shows only as "0/sec".
set -euo pipefail
cd "$(dirname "$0")/.."

failed=()
log=$(mktemp)
trap 'rm -f "$log"' EXIT
for dir in $(go list -f '{{.Dir}}' "${@:-./...}"); do
	for target in $(grep -hso '^func Fuzz[A-Za-z0-9_]*' "$dir"/*_test.go | cut -c6-); do
		echo "fuzzing $target in .${dir#"$PWD"}"
		# Minimizing each new input would take most of a short run.
		# shellcheck disable=SC2086
		go test -run '^$' -fuzz "^$target\$" -fuzztime "${FUZZTIME:-30s}" -fuzzminimizetime 10x ${FUZZFLAGS:-} "$dir" 2>&1 | tee "$log" ||
			# Go's fuzzer sometimes reports the end of its own time as a failure, with no input to blame.
			{ grep -qx ' *context deadline exceeded' "$log" && ! grep -q 'Failing input' "$log"; } ||
			failed+=("$target in .${dir#"$PWD"}")
	done
done
if ((${#failed[@]})); then
	printf 'fuzz: failed: %s\n' "${failed[@]}" >&2
	exit 1
fi
