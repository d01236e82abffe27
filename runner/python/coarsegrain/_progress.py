"""Shows how far a sweep has come: as a bar in a notebook, as one line on a terminal, and else as a log."""

import html
import shutil
import sys
from typing import Any


class Log:
    def show(self, fraction: float, lines: list[str]) -> None:
        """Takes the share that is done, and a line on the whole followed by one for each job."""

    def step(self, line: str) -> None:
        """Takes a line that a bar makes needless."""
        self.say(line)

    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    def close(self, outcome: str) -> None:
        pass


class Quiet(Log):
    def say(self, line: str) -> None:
        if line.startswith("warning: "):
            super().say(line)


class Terminal(Log):
    def show(self, fraction: float, lines: list[str]) -> None:
        line = f"{fraction:4.0%} " + "; ".join(lines)
        print("\r\x1b[K" + line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    def step(self, line: str) -> None:
        pass

    def say(self, line: str) -> None:
        super().say("\r\x1b[K" + line)

    def close(self, outcome: str) -> None:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


class Notebook(Log):
    def __init__(self) -> None:
        self._handle: Any = None
        self._fraction = 0.0

    def show(self, fraction: float, lines: list[str]) -> None:
        self._fraction = fraction
        bar = f'<progress value="{fraction:.3f}"></progress> ' + "<br>".join(map(html.escape, lines))
        bundle = {"text/html": bar, "text/plain": f"{fraction:.0%} " + "\n".join(lines)}
        if self._handle is None:
            self._handle = sys.modules["IPython.display"].display(bundle, raw=True, display_id=True)
        else:
            self._handle.update(bundle, raw=True)

    def step(self, line: str) -> None:
        pass

    def close(self, outcome: str) -> None:
        if self._handle is not None:
            self.show(1 if outcome == "done" else self._fraction, [outcome])


def choose(wanted: bool) -> Log:
    if not wanted:
        return Quiet()
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return Notebook()
    return Terminal() if sys.stderr.isatty() else Log()
