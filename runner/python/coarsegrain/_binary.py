"""Finds and starts the Go program."""

import os
import shutil
import signal
import sys

from .errors import RunnerError

_INSTALLED = os.path.join(os.path.dirname(__file__), "bin", "runner")


def path() -> str:
    """A package that is imported from a clone has no binary of its own, and takes the path's."""
    found = _INSTALLED if os.path.exists(_INSTALLED) else shutil.which("runner")
    if found is None:
        raise RunnerError("the runner command is missing: run `pip install .` in a clone of Coarsegrain")
    return found


def environment() -> dict[str, str]:
    """Has data files read by this Python, which has SciPy and h5py, unless the user chose another."""
    return os.environ | {"PYTHON": os.environ.get("PYTHON") or sys.executable}


def main() -> None:
    """The runner command. It becomes the binary, so signals and the exit status are that one's."""
    for ignored_by_python in signal.SIGPIPE, signal.SIGXFSZ:
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execve(_INSTALLED, ["runner", *sys.argv[1:]], environment())
