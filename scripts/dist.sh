#!/bin/sh
# Writes dist/coarsegrain-VERSION-OS-ARCH.tar.gz for this machine, and its SHA-256.
#
# usage: [VERSION=v1.2.3] [DIST=folder] dist.sh
set -eu

dist=${DIST:-$(dirname "$0")/../dist}
mkdir -p "$dist"
dist=$(cd "$dist" && pwd)
cd "$(dirname "$0")/.."

version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo development)}
case $version in
*[!A-Za-z0-9._+-]*)
	echo "VERSION may hold only letters, digits and . _ + -, and is \"$version\"" >&2
	exit 2
	;;
esac
name=coarsegrain-$version-$(go env GOOS)-$(go env GOARCH)

work=$(mktemp -d "$dist/partial.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
root=$work/$name
mkdir -p "$root/completions" "$root/experiments"

# SQLite and XLA's plugins need cgo, so the binary is for this system's C library.
CGO_ENABLED=1 go build -ldflags "-s -w -X main.release=$version" -trimpath -o "$root/runner" ./runner

"$root/runner" completion bash >"$root/completions/runner.bash"
"$root/runner" completion zsh >"$root/completions/_runner"
"$root/runner" completion fish >"$root/completions/runner.fish"
cp -R README.md docs "$root"
cp experiments/*.yaml "$root/experiments"

# The licences of the libraries in the binary ask to be passed on with it.
{
	echo "go $(go env GOROOT)"
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./runner | sort -u
} | while read -r module folder; do
	for file in "$folder"/LICEN[CS]E* "$folder"/COPYING* "$folder"/NOTICE* "$folder"/UNLICENSE; do
		if [ -f "$file" ]; then
			printf '==== %s: %s\n\n%s\n\n' "$module" "${file##*/}" "$(cat "$file")"
		fi
	done
done >"$root/third-party-licenses.txt"

tar -czf "$work/$name.tar.gz" -C "$work" "$name"
(cd "$work" && if command -v sha256sum >/dev/null; then sha256sum "$name.tar.gz"; else shasum -a 256 "$name.tar.gz"; fi) >"$work/$name.tar.gz.sha256"
mv -f "$work/$name.tar.gz" "$work/$name.tar.gz.sha256" "$dist"
echo "$dist/$name.tar.gz"
