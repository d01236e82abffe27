#!/bin/sh
# Writes dist/coarsegrain-VERSION-OS-ARCH.tar.gz for this machine, its SHA-256, and a wheel.
#
# usage: [VERSION=v1.2.3] [DIST=folder] dist.sh
set -eu

dist=${DIST:-$(dirname "$0")/../dist}
mkdir -p "$dist"
dist=$(cd "$dist" && pwd)
cd "$(dirname "$0")/.."

work=$(mktemp -d "$dist/partial.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
mkdir "$work/built"
scripts/build.sh "$work/built"
wheel=$("${PYTHON:-python3}" scripts/packaging_backend.py "$work/built" "$work")

name=coarsegrain-$(cat "$work/built/VERSION")-$(go env GOOS)-$(go env GOARCH)
root=$work/$name
mv "$work/built" "$root"
mkdir -p "$root/completions" "$root/experiments"

"$root/runner" completion bash >"$root/completions/runner.bash"
"$root/runner" completion zsh >"$root/completions/_runner"
"$root/runner" completion fish >"$root/completions/runner.fish"
cp -R README.md docs "$root"
cp experiments/*.yaml "$root/experiments"

tar -czf "$work/$name.tar.gz" -C "$work" "$name"
(cd "$work" && if command -v sha256sum >/dev/null; then sha256sum "$name.tar.gz"; else shasum -a 256 "$name.tar.gz"; fi) >"$work/$name.tar.gz.sha256"
mv -f "$work/$name.tar.gz" "$work/$name.tar.gz.sha256" "$work/$wheel" "$dist"
echo "$dist/$name.tar.gz"
echo "$dist/$wheel"
