#!/usr/bin/env bash
# Uses the last commit as a stranger would: a new module, outside the checkout,
# gets Nandu, runs the README's first Go example without cgo, and installs the
# commands.
#
#   scripts/consumer-check.sh git    from a local git URL
#   scripts/consumer-check.sh zip    from a module zip, as a module proxy serves it
#
# All settings are in this process's environment and the module cache is a scratch
# one, so the made-up version is left nowhere.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ $# != 1 || ($1 != git && $1 != zip) ]]; then
	echo "usage: $0 git|zip" >&2
	exit 2
fi

module=$(go list -m)
version=v0.0.1-check
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() {
	echo "consumer-check: $*" >&2
	exit 1
}

serve_from_git() {
	git init --quiet --bare "$scratch/nandu.git"
	git -C "$scratch/nandu.git" fetch --quiet --update-shallow "$PWD" "HEAD:refs/tags/$version" HEAD:refs/heads/main
	git -C "$scratch/nandu.git" symbolic-ref HEAD refs/heads/main
	export GONOPROXY=${module%/*} GIT_ALLOW_PROTOCOL=file
	export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$scratch/nandu.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
}

serve_from_zip() {
	local versions=$scratch/proxy/$module/@v nested=() file
	mkdir -p "$versions"
	# A module's zip leaves out the modules within it.
	while read -r file; do
		nested+=(":(exclude)${file%go.mod}")
	done < <(git ls-tree -r --name-only HEAD | grep '/go\.mod$')
	git archive --format=zip --prefix="$module@$version/" --output="$versions/$version.zip" HEAD -- . "${nested[@]}"
	git show HEAD:go.mod >"$versions/$version.mod"
	echo "{\"Version\": \"$version\"}" >"$versions/$version.info"
	echo "$version" >"$versions/list"
	export GOPROXY=file://$scratch/proxy,$GOPROXY GONOPROXY=none
}

mkdir "$scratch/consumer"
git show HEAD:README.md | awk '!found && /^```go/ { found = inside = 1; next } /^```/ { inside = 0 } inside' >"$scratch/consumer/main.go"
grep -q '^package main' "$scratch/consumer/main.go" || fail "the first Go block in README.md is not a whole program"

# The usual cache, read as a proxy, spares downloading the dependencies again.
GOPROXY=file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)
GOFLAGS="$(go env GOFLAGS) -modcacherw -trimpath"
export GOPROXY GOFLAGS GOMODCACHE=$scratch/modules GOBIN=$scratch/bin GONOSUMDB=${module%/*} GOWORK=off CGO_ENABLED=0
"serve_from_$1"

cd "$scratch/consumer"
go mod init example.com/consumer
go get "$module/engine@$version"
go run .

carried=$(go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}{{end}}{{end}}' . | sort -u |
	grep -vxF -e "$module" -e golang.org/x/sys -e github.com/cespare/xxhash/v2 || true)
[[ -z $carried ]] || fail "importing the engine brings in $carried"

cd "$scratch"
go install "$module/cmd/...@$version"
for command in nandu kvbench tpccbench; do
	[[ $("bin/$command" --version) == *"$version"* ]] || fail "$command does not know that it is $version"
done
bin/nandu put db fruit apple red
[[ $(bin/nandu get db fruit apple) == red ]] || fail "nandu get did not print what was put"
bin/nandu check db
[[ $(bin/kvbench lookup --keys 10000 --warmup 0s --duration 100ms --json) == *'"ops_per_sec"'* ]] || fail "kvbench printed no result"

echo "consumer-check: $module works from $1"
