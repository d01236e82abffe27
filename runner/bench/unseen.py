"""Scores trained models on problems that they have not seen, beside `muscl` on their grid.

Usage: python unseen.py DATABASE [tubes] [viscosities] [lake]    (needs NumPy, and `runner` or $RUNNER)
The database holds the shipped studies `systems` and `viscosities`. Prints CSV.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Settings = dict[str, object]
Solution = dict[str, NDArray[np.float64]]
Row = tuple[str, str, float]

DATABASE, FOLDER = sys.argv[1], tempfile.TemporaryDirectory()


def runner(*arguments: str) -> str:
    command = [os.environ.get("RUNNER", "runner"), *arguments, "--db", DATABASE]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(done.stderr)
    return done.stdout


def models(condition: str) -> list[list[str]]:
    """The id, variant and seed of each learned trial that meets the condition."""
    query = f"SELECT trial_id, variant, seed FROM trials WHERE seed IS NOT NULL AND {condition} ORDER BY variant, seed"
    return [line.split(",") for line in runner("query", "--format", "csv", query).splitlines()[1:]]


def solve(model: str | Settings, settings: Settings, *flags: str) -> Solution:
    """Solves by a trial's model, or by the one scheme that a spec names."""
    out, spec = Path(FOLDER.name, "out.npz"), Path(FOLDER.name, "spec.yaml")
    spec.write_text(json.dumps(model))
    sets = [f"--set=equation.{key}={json.dumps(value)}" for key, value in settings.items()]
    runner("solve", model if isinstance(model, str) else str(spec), *sets, *flags, "--out", str(out))
    with np.load(out) as arrays:
        return {name: arrays[name] for name in arrays.files}


def classical(equation: str, variant: str, factor: int) -> Settings:
    return {"equation": equation, "variant": variant, "resample_factor": factor}


def error(coarse: NDArray[np.float64], fine: NDArray[np.float64]) -> float:
    return float(np.abs(coarse - fine.reshape(*coarse.shape, -1).mean(axis=-1)).mean())


def tubes() -> Iterator[Row]:
    """The error of the density or the depth at the end, against `weno` on 64 times the cells."""
    sod = {"rho": "if(x < 0.5, 1, 0.125)", "u": 0, "p": "if(x < 0.5, 1, 0.1)"}
    dam = {"h": "if(x < 0.5, 3, 1)", "u": 0}
    for name, equation, field, start in [("sod", "euler", "rho", sod), ("dam", "shallow-water", "h", dam)]:
        problem: Settings = {"boundary": "outflow", "initial": start}
        flags = ["--until", "0.2", "--every", "0.2"]
        exact = solve(classical(equation, "weno", 1), problem | {"points": 4096}, *flags)[field][-1]
        schemes: dict[str, str | Settings] = {v: classical(equation, v, 8) for v in ["weno", "muscl"]}
        schemes |= {f"{v} seed {s}": trial for trial, v, s in models(f"study = 'systems' AND equation = '{equation}'")}
        for scheme, model in schemes.items():
            yield name, scheme, error(solve(model, problem, *flags)[field][-1], exact)


def viscosities() -> Iterator[Row]:
    """The MAE from t = 10 to 25, over ten test realizations of the forcing."""
    for nu in [0.005, 0.016, 0.05]:
        schemes: dict[str, tuple[str, Settings]] = {}
        for trial, variant, _ in models("study = 'viscosities' AND equation = 'family'"):
            schemes[f"{variant} for all"] = trial, {"random.nu": {"min": nu, "max": nu}}
        its = f"json_extract(config, '$.equation.parameters.eta') = {nu}"
        for trial, variant, _ in models(f"study = 'viscosities' AND equation = 'single' AND {its}"):
            schemes[f"{variant} for this one"] = trial, {}
        errors: dict[str, list[float]] = {scheme: [] for scheme in schemes}
        for realization in range(10):
            flags = ["--until", "25", "--every", "1", "--realization", str(realization)]
            exact = solve(classical("burgers", "weno", 1), {"parameters.eta": nu}, *flags)["v"][10:]
            for scheme, (trial, settings) in schemes.items():
                errors[scheme].append(error(solve(trial, settings, *flags)["v"][10:], exact))
        for scheme in sorted(errors):
            yield f"viscosity {nu}", scheme, float(np.mean(errors[scheme]))


def lake() -> Iterator[Row]:
    """The greatest discharge by t = 1 in a lake at rest, on 64 cells, over a bump of half its depth."""
    problem: Settings = {
        "let.bed": "0.5*exp(-100*(x - 0.5)^2)",
        "fields.hu.source": "-g*h*bed_x",
        "initial": {"h": "1 - bed", "u": 0},
        "boundary": "wall",
    }
    for variant in ["weno", "muscl"]:
        discharge = solve(classical("shallow-water", variant, 8), problem, "--until", "1")["hu"]
        yield "lake", variant, float(np.abs(discharge).max())


if __name__ == "__main__":
    parts = {part.__name__: part for part in [tubes, viscosities, lake]}
    print("problem,scheme,error")
    for name in sys.argv[2:] or parts:
        for problem, scheme, value in parts[name]():
            print(f"{problem},{scheme},{value:.3g}", flush=True)
