#!/usr/bin/env bash
# Builds release archives of the commands, and their checksums, in dist/.
#
#   scripts/dist.sh [VERSION]
#
# VERSION defaults to what git describes. PLATFORMS replaces the list below.
set -euo pipefail
cd "$(dirname "$0")/.."

version=${1:-$(git describe --tags --always --dirty 2>/dev/null || echo devel)}
platforms=${PLATFORMS:-linux/amd64 linux/arm64 darwin/arm64 windows/amd64}
module=$(go list -m)

fail() {
	echo "dist: $*" >&2
	exit 1
}

[[ $version =~ ^[A-Za-z0-9][A-Za-z0-9.+-]*$ ]] || fail "'$version' cannot be part of a file name; give a version such as v1.2.0"
[[ $platforms != *windows* ]] || command -v zip >/dev/null || fail "the Windows archive needs the zip command"
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)

# dist/ is replaced only at the end, so it never holds half a release.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/dist"

for platform in $platforms; do
	os=${platform%/*} arch=${platform#*/}
	name=nandu-$version-$os-$arch
	echo "building $name" >&2
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath \
		-ldflags "-s -w -X $module/internal/cli.release=$version" -o "$scratch/$name/" ./cmd/...
	for extra in README.md LICENSE docs; do
		[[ ! -e $extra ]] || cp -R "$extra" "$scratch/$name/"
	done
	if [[ $os == windows ]]; then
		(cd "$scratch" && zip -qr "dist/$name.zip" "$name")
	else
		tar -C "$scratch" -czf "$scratch/dist/$name.tar.gz" "$name"
	fi
done

(cd "$scratch/dist" && "${checksum[@]}" nandu-* >SHA256SUMS)
rm -rf dist
mv "$scratch/dist" dist
cat dist/SHA256SUMS
