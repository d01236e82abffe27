#!/usr/bin/env bash
# Times a default Burgers trial, and ten seeds of it, on the native engine and on xla.
# Compiling counts, and making the exact solutions does not. Arguments go to every sweep.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go build -o "$work/runner" ./runner
echo 'equation: burgers' >"$work/trial.yaml"

sweep() {
	rm -f "$work"/results.db*
	"$work/runner" sweep "$work/trial.yaml" --db "$work/results.db" "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2; exit 1; }
}

echo "Making the exact solutions, if the cache lacks them" >&2
sweep --engine native --set seeds=1 "$@"
row='%-7s %5s %8s  %-14s %12s %10s\n'
printf "$row" engine seeds seconds device 'device calls' 'best MAE'
for seeds in 1 10; do
	for engine in native xla; do
		started=$(date +%s%N)
		sweep --engine $engine --set seeds=$seeds "$@"
		tenths=$((($(date +%s%N) - started) / 100000000))
		IFS=, read -r device calls mae < <("$work/runner" query --db "$work/results.db" --format csv \
			"SELECT device, (SELECT CAST(round(total(value)) AS INTEGER) FROM metrics WHERE name = 'device_calls'), printf('%.2e', mae) FROM best" | tail -n 1)
		printf "$row" $engine $seeds $((tenths / 10)).$((tenths % 10)) "$device" "$calls" "$mae"
	done
done
