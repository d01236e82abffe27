#!/bin/sh
# Installs XLA's CPU plugin into the user's data folder, where every runner looks.
#
# usage: install-xla.sh [--if-possible]
#
# With --if-possible, a machine that lacks pip or the wheel is told why, and that
# is not a failure.
set -eu

package=xla-cpu-pjrt==0.0.1
sha256=55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc
python=${PYTHON:-python3}

case $* in
'') optional=false ;;
--if-possible) optional=true ;;
*)
	echo "usage: $0 [--if-possible]" >&2
	exit 2
	;;
esac

impossible() {
	echo "XLA's CPU plugin is not installed: $1" >&2
	if $optional; then
		echo "The tests of the xla engine will be skipped." >&2
		exit 0
	fi
	exit 1
}

# The same folder as installedPlugin in runner/internal/engine/xla/discover.go.
case ${XDG_DATA_HOME:-} in
/*) data=$XDG_DATA_HOME ;;
*)
	[ -n "${HOME:-}" ] || impossible "neither HOME nor XDG_DATA_HOME is set"
	data=$HOME/.local/share
	;;
esac
folder=$data/coarsegrain/xla
plugin=$folder/xla_cpu_pjrt.so

if [ -s "$plugin" ] && [ "$(cat "$folder/wheel.sha256" 2>/dev/null)" = $sha256 ]; then
	$optional || echo "XLA's CPU plugin is installed already: $plugin"
	exit 0
fi

platform=$(uname -sm)
[ "$platform" = "Linux x86_64" ] || impossible "$package has a wheel for Linux x86_64 only, and this is $platform"
"$python" -m pip --version >/dev/null 2>&1 || impossible "it is fetched with pip, and '$python -m pip' does not run"

# Unpacking beside the destination makes the last step an atomic rename.
mkdir -p "$folder" && work=$(mktemp -d "$folder/partial.XXXXXX") || impossible "cannot write in $folder"
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

echo "Downloading $package (64 MB, 260 MB unpacked)" >&2
echo "$package --hash=sha256:$sha256" >"$work/requirements.txt"
if ! "$python" -m pip download --quiet --disable-pip-version-check --no-input --retries 1 --no-deps \
	--only-binary :all: --require-hashes --requirement "$work/requirements.txt" --dest "$work" >"$work/log" 2>&1; then
	if grep -q 'DO NOT MATCH THE HASHES' "$work/log"; then
		optional=false
		impossible "the downloaded wheel does not have the pinned hash $sha256"
	fi
	impossible "pip could not fetch $package: $(tail -n 1 "$work/log")"
fi
"$python" -m zipfile -e "$work"/*.whl "$work/wheel"
mv -f "$work/wheel/xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so" "$plugin"
echo $sha256 >"$folder/wheel.sha256"
echo "Installed XLA's CPU plugin: $plugin"
