#!/bin/sh
# Writes the binary that is given to others, its libraries' licences and its version into a folder.
#
# usage: [VERSION=v1.2.3] build.sh FOLDER
set -eu

root=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."

if ! command -v go >/dev/null; then
	echo "Building Coarsegrain needs Go 1.26 and a C compiler, and there is no go on the PATH. A wheel from 'make dist' needs neither." >&2
	exit 1
fi
if compiler=$(go env CC) && ! command -v "${compiler%% *}" >/dev/null; then
	echo "Building Coarsegrain needs a C compiler beside Go, and there is no $compiler on the PATH. A wheel from 'make dist' needs neither." >&2
	exit 1
fi

version=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo development)}
case $version in
*[!A-Za-z0-9._+-]*)
	echo "VERSION may hold only letters, digits and . _ + -, and is \"$version\"" >&2
	exit 2
	;;
esac
echo "$version" >"$root/VERSION"

# SQLite and XLA's plugins need cgo, so the binary is for this system's C library.
CGO_ENABLED=1 go build -ldflags "-s -w -X main.release=$version" -trimpath -o "$root/runner" ./runner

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
