"""Sweeps and queries, which the runner command does."""

import contextlib
import csv
import io
import json
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

import pandas as pd

from . import _binary, _progress
from .errors import InputError, RunnerError

Path = str | os.PathLike[str]

_BAD_INPUT, _INTERRUPTED = 2, 130
_EVENT = '{"'
_STARTS_ERROR = re.compile(r"runner: |(?!warning: |\[)[^:]+:\d+:(\d+:)? ")
_STEP = re.compile(r"\[.*?\] (?!tasks: )|.* \.\.\.$")


def sweep(
    spec: Path | Mapping[str, Any],
    db: Path = "results.db",
    *,
    set: Mapping[str, Any] | None = None,
    progress: bool = True,
    **flags: Any,
) -> pd.DataFrame:
    """Runs what the database lacks of a study, and returns its rows of the view `best`.

    The spec is a YAML file, the name of a shipped study, or a dict. A dict's paths start from the working
    folder, and its study is named "study" unless it has a name. `set` changes keys, as in {"seeds": 10}.
    Any other flag of `runner sweep` is a keyword, as in engine="xla" or retry_failed=True.

    Raises InputError for a bad spec, and RunnerError if a trial failed. Ctrl-C stops the sweep, and the
    same call goes on from there.
    """
    arguments = ["sweep", "--events", *_flags(flags | {"db": db})]
    arguments += [f"--set={key}={_yaml(value)}" for key, value in (set or {}).items()]
    shown, studies, outcome = _progress.choose(progress), [], "failed"

    def hear(line: str) -> None:
        if not line.startswith(_EVENT):
            (shown.step if _STEP.match(line) else shown.say)(line)
        elif "study" in (event := json.loads(line)):
            studies.append(event["study"])
        else:
            shown.show(event["done"], event["lines"])

    try:
        if isinstance(spec, Mapping):
            printed = _run([*arguments, "-"], _yaml({"name": "study", **spec}), hear)
        else:
            printed = _run([*arguments, "--", os.fspath(spec)], "", hear)
        outcome = "done"
    except KeyboardInterrupt:
        outcome = "stopped"
        raise
    except RunnerError as error:
        if not (failed := re.match(r"[\d,]+ trials? failed", str(error))):
            raise
        causes = query(f"SELECT DISTINCT error FROM trials WHERE error NOTNULL AND {_is(studies[0])} LIMIT 5", db).error
        lines = [cause.partition("\n")[0] for cause in causes]
        raise RunnerError("\n".join([f"{failed[0]} (retry_failed=True runs them again):", *lines])) from None
    finally:
        shown.close(outcome)
    if flags.get("dry_run"):
        print(printed, end="")
        return pd.DataFrame()
    return query(f"SELECT * FROM best WHERE {_is(studies[0])}", db)


def query(sql: str, db: Path = "results.db") -> pd.DataFrame:
    """Runs one SQL statement on the results, which it cannot change. An undefined figure is NaN."""

    def rows_as(form: str) -> str:
        return _run(["query", *_flags({"db": db, "format": form}), "-"], sql, _progress.Log().say)

    rows = json.loads(rows_as("json"))
    if not rows:  # and so no names
        return pd.DataFrame(columns=next(csv.reader(io.StringIO(rows_as("csv"))), []))
    frame = pd.DataFrame(rows)
    return frame.astype({name: float for name in frame if frame[name].isna().all()})


def _is(study: str) -> str:
    return f"study = CAST(x'{study.encode().hex()}' AS TEXT)"


def _flags(flags: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in flags.items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if item is not None:
                words.append(f"--{name.replace('_', '-')}={os.fspath(item) if isinstance(item, os.PathLike) else item}")
    return words


def _yaml(value: Any) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if isinstance(other, Mapping):
            return dict(other)
        if isinstance(other, range):
            return list(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise InputError(f"a spec cannot hold the {type(other).__name__} {other!r}")

    return json.dumps(value, default=plain, ensure_ascii=False, indent=1 if isinstance(value, dict) else None)


def _run(arguments: list[str], stdin: str, hear: Callable[[str], None]) -> str:
    """Returns the standard output. Each line of the standard error is heard as it comes, but for an error's."""
    error: list[str] = []
    # Files need no thread to keep them from filling up.
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output:
        given.write(stdin.encode())
        given.seek(0)
        with _started(arguments, given, output) as process:
            for line in process.stderr or ():
                if not line.startswith(_EVENT) and (error or _STARTS_ERROR.match(line)):
                    # A dict has no lines that its author could look up.
                    error.append(re.sub(r"^runner: |^stdin:\d+:\d+: ", "", line.rstrip()))
                else:
                    hear(line.rstrip())
            status = process.wait()
        if status == _INTERRUPTED:
            raise RunnerError("runner was stopped by a signal")
        if status != 0:
            message = "\n".join(error).split("\nusage: ")[0] or f"runner ended with status {status}"
            raise (InputError if status == _BAD_INPUT and error else RunnerError)(message)
        for line in error:  # which only looked like one
            hear(line)
        output.seek(0)
        return output.read().decode()


@contextlib.contextmanager
def _started(arguments: list[str], stdin: IO[bytes], stdout: IO[bytes]) -> Iterator[subprocess.Popen[str]]:
    # In a session of its own it gets Ctrl-C just once, from here. A second would cost the checkpoints.
    process = subprocess.Popen(
        [_binary.path(), *arguments],
        stdin=stdin,
        stdout=stdout,
        stderr=subprocess.PIPE,
        env=_binary.environment(),
        start_new_session=True,
        encoding="utf-8",
        errors="replace",
    )
    with process:
        try:
            yield process
        except BaseException:
            process.send_signal(signal.SIGINT)
            try:
                process.communicate()
            finally:
                process.kill()
            raise
