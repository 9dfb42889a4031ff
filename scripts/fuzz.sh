#!/usr/bin/env bash
# Runs each fuzz target in turn, and fails at the end if any did.
#
#   scripts/fuzz.sh [PACKAGE...]
#
# FUZZTIME is about the time for each, as 30s (the default), 5m or 1h.
# FUZZFLAGS adds flags for the test binary, such as -test.parallel=1.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ! ${FUZZTIME:=30s} =~ ^([1-9][0-9]*)([smh])$ ]]; then
	echo "fuzz: FUZZTIME is '$FUZZTIME': give whole seconds, minutes or hours, as in 30s, 5m or 1h" >&2
	exit 2
fi
case ${BASH_REMATCH[2]} in
s) budget=${BASH_REMATCH[1]} ;;
m) budget=$((BASH_REMATCH[1] * 60)) ;;
h) budget=$((BASH_REMATCH[1] * 3600)) ;;
esac

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Go's fuzzer takes ten seconds to call an input a hang, and drops the inputs
# under way when its time is up. Given a count, it waits for them all. So the
# time is spent in rounds, each with a count from the rate of the one before.
fuzz() {
	local package=$1 target=$2 count=100 end=$((SECONDS + budget)) began
	while :; do
		began=$SECONDS
		# Minimizing each new input would take most of a short run.
		# shellcheck disable=SC2086
		"$scratch/test" -test.run '^$' -test.fuzz "^$target\$" -test.fuzztime "${count}x" -test.fuzzminimizetime 10x \
			-test.fuzzcachedir "$(go env GOCACHE)/fuzz/$package" ${FUZZFLAGS:-} || return
		((end - SECONDS > budget / 5)) || return 0
		count=$((count * (end - SECONDS) / (SECONDS - began + 1) + 1))
	done
}

failed=()
packages=$(go list -f '{{.ImportPath}} {{.Dir}}' "${@:-./...}")
while read -r package dir <&3; do
	targets=$(grep -hso '^func Fuzz[A-Za-z0-9_]*' "$dir"/*_test.go | cut -c6-) || true
	[[ -n $targets ]] || continue
	go test -c -fuzz . -o "$scratch/test" "$package"
	for target in $targets; do
		echo "fuzzing $target in .${dir#"$PWD"}"
		(cd "$dir" && fuzz "$package" "$target") || failed+=("$target in .${dir#"$PWD"}")
	done
done 3<<<"$packages"
if ((${#failed[@]})); then
	printf 'fuzz: failed: %s\n' "${failed[@]}" >&2
	exit 1
fi
