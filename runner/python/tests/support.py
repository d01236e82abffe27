"""Each process has a scratch folder, in which it trains tiny models of every kind."""

import atexit
import functools
import os
import shutil
import subprocess
import tempfile

import coarsegrain as cg
from coarsegrain import _binary

SAMPLES = os.path.abspath(os.path.join(os.path.dirname(__file__), "../../solver/testdata"))
FOLDER = tempfile.mkdtemp()
atexit.register(shutil.rmtree, FOLDER)
os.chdir(FOLDER)
os.environ["RUNNER_CACHE"] = os.path.join(FOLDER, "cache")

# The training is long enough to move every model well away from the standard scheme.
TINY = {
    "equation": {"base": "burgers", "points": 128, "warmup": 1, "parameters": {"eta": 0.04}},
    "resample_factor": 4,
    "network": {"layers": 2, "filters": 6, "kernel": 3},
    "training": {"steps": 15, "batch_points": 256, "learning_rate": 0.01},
    "data": {"realizations": 5, "snapshots": 4},
    "evaluation": {"realizations": 2, "validation_realizations": 1, "duration": 0.1, "horizon": 0.1},
}

KINDS = {
    "adaptive": {"variant": "constrained-coefficients", "network.activation": "tanh"},
    "constants": {"variant": "constant", "network": {}},
    "godunov": {"variant": "godunov-constrained-coefficients"},
    "derivatives": {"variant": "space-derivatives"},
    "corrected": {"variant": "coefficients", "network.activation": "gelu", "evaluation.flux_correction": True},
    "rate": {"variant": "time-derivative"},
    "points": {"equation": {"base": "ks", "points": 128, "warmup": 1}, "discretization": "finite-difference"},
    "units": {
        "equation": {
            "flux": "erf(v - 300) + atan(v - 300)/3 - max(0.2, sech(v - 300))*v_x",
            "initial": "300 + sin(x/2)",
            "length": "4*pi",
            "points": 128,
        }
    },
    "step": {"variant": "subgrid-flux", "time_step": 0.02},
    "walls": {
        "equation": {
            "base": "shallow-water",
            "fields": {"hu": {"source": "-drag*u - h*bed_x", "forcing": 0.25}},
            "let": {"bed": "0.05*sin(5*x)"},
            "random": {"drag": {"min": 0, "max": 2}},
            "boundary": "wall",
            "points": 128,
        },
        "variant": "subgrid-flux",
        "time_step": 0.005,
    },
    "gas": {"equation": {"base": "euler", "points": 128}, "time_step": 0.004},
    "rod": {
        "equation": {
            "fields": {"T": {"flux": "-k*T_x", "source": "(300 - T)/2"}},
            "let": {"k": "0.02*(2 + sin(3*x))"},
            "boundary": {"left": {"value": "300 + 5*t"}, "right": {"gradient": -2}},
            "initial": {"T": "300 + sin(4*x)"},
            "origin": 1,
            "length": 1,
            "points": 64,
        },
        "time_step": "adaptive",
    },
    "channel": {
        "equation": {
            "base": "shallow-water-2d",
            "fields": {"hv": {"source": "-h*bed_y", "forcing": "0.25*sin(2*pi*x)*y"}},
            "let": {"bed": "0.05*sin(2*pi*x)*sin(5*y)"},
            "boundary": {"bottom": "wall", "top": "outflow"},
            "points": {"x": 32, "y": 24},
            "length": {"x": 1, "y": 0.9},
        },
        "variant": "subgrid-flux",
        "time_step": 0.01,
    },
    "plate": {
        "equation": {
            "flux": {"x": "-0.02*v_x", "y": "v - 0.03*v_y"},
            "boundary": {"left": {"value": "y"}, "right": {"gradient": 1}, "bottom": {"value": "t"}, "top": "outflow"},
            "initial": "sin(4*x + 3*y)",
            "origin": {"x": 0, "y": 1},
            "length": 1,
            "points": {"x": 20, "y": 24},
        },
        "time_step": "adaptive",
    },
    "reaction": {"equation": {"flux": "-0.05*v_x", "source": "v - v^3", "length": "2*pi", "points": 64}},
    "interpolation": {"variant": "interpolation", "evaluation": {}},
}


def runner(*arguments):
    done = subprocess.run([_binary.path(), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@functools.cache
def exported(kind):
    best = cg.sweep(TINY | KINDS[kind] | {"name": kind}, "models.db", progress=False, engine="native")
    runner("export", best.trial_id[0], "--db", "models.db", "--out", kind + ".npz")
    return kind + ".npz"
