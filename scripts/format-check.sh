#!/usr/bin/env bash
# Refuses any change to the fixtures of a released format. Each version's files
# must match its pinned checksums, with none added or missing. Where there is git
# history, no commit may have changed or deleted one, the checksums included.
set -euo pipefail
cd "$(dirname "$0")/.."

released=internal/formattest/testdata/format

fail() {
	echo "format-check: $*" >&2
	echo "format-check: released fixtures never change; a new format gets a new directory in $released" >&2
	exit 1
}

checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)

[[ -d $released/v1 ]] || fail "$released/v1 is missing"
for dir in "$released"/*; do
	[[ -f $dir/SHA256SUMS ]] || fail "$dir/SHA256SUMS is missing"
	diff <(sort "$dir/SHA256SUMS") <(cd "$dir" && find . -type f ! -name SHA256SUMS -exec "${checksum[@]}" {} + | sed 's|  \./|  |' | sort) >&2 ||
		fail "$dir does not match its checksums"
done

if git rev-parse --verify --quiet HEAD >/dev/null 2>&1; then
	show=(--no-renames --diff-filter=a --name-status)
	changes=$(git diff "${show[@]}" HEAD -- "$released" && git log --full-history --format='commit %h' "${show[@]}" -- "$released")
	[[ -z $changes ]] || fail "these were changed or deleted:"$'\n'"$changes"
fi
echo "format-check: the released fixtures are unchanged"
