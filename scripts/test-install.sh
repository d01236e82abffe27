#!/usr/bin/env bash
# Installs the last commit from its git URL, and the wheel of `make dist`, each into a fresh virtual
# environment outside the checkout, and tests it there with no Go on the PATH.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python=$(python3 -c 'import sys; print(sys.executable)')
unset PYTHON PYTHONPATH

wheel=$("$root/scripts/dist.sh" | tail -n 1)
cd "$work"
cp -R "$root/runner/python/tests" tests

check() {
	"$python" -m venv --without-pip "$1"
	"$python" -m pip --python "$1/bin/python" install --quiet --no-compile --disable-pip-version-check "$2"
	# The environment is not activated, and must find its own Python all the same.
	PATH=/nowhere "$1/bin/python" -m unittest discover --start-directory tests --pattern 'installed.py'
}

check from-wheel "$wheel" &
first=$!
status=0
(check from-git "git+file://$root@$(git -C "$root" rev-parse HEAD)") &
wait $! || status=1
wait "$first" || status=1
exit "$status"
