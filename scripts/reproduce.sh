#!/bin/sh
# Runs the studies behind docs/results.md at their published size, and writes their tables and figures again.
# Stop it at any time: it resumes. The studies `cost`, `learned-step`, `systems` and `reactions` measure time, so they need an idle machine.
#
# usage: [RUNNER=program] [DB=file] [OUT=folder] reproduce.sh [STUDY...]
#
# STUDY-EQUATION, as in paper-accuracy-kdv, is one equation of a long study, with all its seeds and files of its own.
set -euf

db=${DB:-results.db}
out=${OUT:-$(dirname "$0")/../docs}

runner() { command "${RUNNER:-runner}" "$@" --db "$db"; }

# The arguments that select a study, or one equation of it.
selection() {
	case $1 in
	*-burgers | *-kdv | *-ks) echo "${1%-*}" --set "name=$1" --set "equation=${1##*-}" ;;
	*) echo "$1" ;;
	esac
}

# The flags that make the published part of a study, a line for each sweep.
sweeps() {
	case $1 in
	paper-accuracy* | paper-coefficients | paper-interpolation) echo --set seeds=10 ;;
	paper-ablation*)
		echo --set seeds=10 --set 'resample_factor=[4,8,16]' --set evaluation.realizations=20
		echo --set seeds=3 --set resample_factor=2 --set evaluation.realizations=20
		;;
	paper-recipe) echo --set seeds=3 ;;
	stability) echo --set seeds=1 && echo --set equation=burgers --set evaluation.flux_correction=true ;;
	cost | learned-step | systems | reactions) echo --jobs 1 ;;
	*) echo --set seeds=1 ;;
	esac
}

# Those of a study's figures that the page shows.
figures() {
	case $1 in
	paper-accuracy-burgers) echo mae-by-resample-factor ;;
	paper-accuracy*) echo valid-time-by-resample-factor ;;
	paper-interpolation) echo interpolation-burgers ;;
	paper-coefficients) echo centre-of-mass-burgers ;;
	paper-ablation-burgers) echo mae-by-seed ;;
	paper-ablation*) echo valid-time-by-seed ;;
	cost) echo error-against-cost ;;
	esac
}

best='equation, variant, resample_factor, domain_scale, settings, seeds, seed, validation_loss, validation_mae, validation_valid_time,
	validation_diverged, mae, valid_time, valid_time_low, valid_time_high, diverged, train_seconds, rollout_seconds'
spread='equation, variant, resample_factor, domain_scale, settings, seeds, mae_best, mae_median, mae_worst,
	valid_time_best, valid_time_median, valid_time_worst, seeds_diverged'

# table STUDY VIEW COLUMNS
table() {
	runner query --format csv "SELECT $3 FROM $2 WHERE study = '$1' ORDER BY equation, variant, resample_factor, settings" >"$work/$1-$2.csv"
	mv "$work/$1-$2.csv" "$out/results"
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
mkdir -p "$out/results" "$out/figures"

[ $# -gt 0 ] || set -- paper-accuracy-burgers paper-accuracy-kdv paper-accuracy-ks paper-interpolation paper-coefficients \
	paper-ablation-burgers paper-ablation-kdv paper-ablation-ks paper-recipe finite-differences stencils losses beyond-paper stability cost \
	learned-step ten-equations systems reactions viscosities planes

for study; do
	sweeps "$study" | while read -r flags; do
		# shellcheck disable=SC2046,SC2086 # each argument is a word
		runner sweep $(selection "$study") $flags >/dev/null
	done
	case $study in
	cost | learned-step | ten-equations | systems | reactions | viscosities | planes) table "$study" best "$best, time_step, retaken" ;;
	*) table "$study" best "$best" ;;
	esac
	table "$study" spread "$spread"
	if [ -n "$(figures "$study")" ]; then
		runner report "$study" --format png --out "$work/$study" >/dev/null
	fi
	for figure in $(figures "$study"); do
		mv "$work/$study/$figure.png" "$out/figures/$study-$figure.png"
	done
done
