#!/usr/bin/env bash
# Keeps the exported names of every package outside internal/, adapters included.
#
#   scripts/api.sh record   writes api/, unless that would break a promise in it
#   scripts/api.sh check    fails on an incompatible change, and on an unrecorded addition
#
# For each package, api/ holds NAME.export, which apidiff reads, and NAME.txt, the
# same for people. A break that is meant takes deleting the package's files first.
set -euo pipefail
cd "$(dirname "$0")/.."

apidiff_version=v0.0.0-20261211212107-2c960c75c82f

if [[ $# != 1 || ($1 != record && $1 != check) ]]; then
	echo "usage: $0 record|check" >&2
	exit 2
fi

root=$PWD
module=$(go list -m)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/api"
GOBIN=$scratch go install "golang.org/x/exp/cmd/apidiff@$apidiff_version"

# The record is of one platform, so that it is the same wherever it is made.
export GOOS=linux GOARCH=amd64 CGO_ENABLED=0 GOFLAGS="${GOFLAGS:-} -trimpath"
broken=0 added=0

for dir in . contrib/*/; do
	cd "$root/$dir"
	packages=$(go list -f '{{if and (ne .Name "main") .GoFiles}}{{.ImportPath}}{{end}}' ./...)
	for package in $packages; do
		[[ $package/ != */internal/* ]] || continue
		name=${package#"$module"/}
		name=${name//\//-}
		"$scratch/apidiff" -w "$scratch/api/$name.export" "$package"
		go doc -all "$package" | grep -Ev '^( |[A-Z]+$|$|\s*//)' | awk '/^(func|type|const|var) / { on = 1 } on' >"$scratch/api/$name.txt"
		record=$root/api/$name.export
		if [[ ! -f $record ]]; then
			echo "$package: not recorded"
			added=1
			continue
		fi
		changes=$("$scratch/apidiff" "$record" "$scratch/api/$name.export")
		if [[ -z $changes ]]; then
			cp "$record" "$scratch/api/" # its bytes vary, and would only clutter the history
			continue
		fi
		printf '%s:\n%s\n' "$package" "$changes"
		if [[ $changes == *"Incompatible changes:"* ]]; then broken=1; else added=1; fi
	done
done

cd "$root"
for record in api/*.export; do
	if [[ -f $record && ! -f $scratch/$record ]]; then
		echo "$record: the package is gone"
		broken=1
	fi
done

if ((broken)); then
	echo "api: these changes break programs that use the recorded API" >&2
	exit 1
elif [[ $1 == record ]]; then
	mkdir -p api
	cp "$scratch"/api/* api/
elif ((added)); then
	echo "api: if these additions are to be kept for good, record them with 'make api'" >&2
	exit 1
fi
echo "api: the exported names match the record"
