"""The forcing and the coefficients of one call, reduced, as means over the cells."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._backend import Array, NumPy
from ._file import File

# A number, an array with a value for each cell, or a function of x and t.
Given = Array | Callable[[Array, Array], Array]


def fine_points(f: File, cells: int) -> Array:
    """Returns [cell, point], the positions of the fine values that each cell is the mean of."""
    points = np.arange(cells)[:, None] * f.factor + np.arange(f.factor if f.averages else 1)
    return f.origin + (points + (0.5 if f.ends else 0)) * f.dx / f.factor


class Drive:
    def __init__(self, f: File, cells: int, forcing: Given | Mapping[str, Given], given: Mapping[str, Given]) -> None:
        if forcing is not None and not isinstance(forcing, Mapping):
            if len(f.fields) > 1:
                raise ValueError(f"the forcing must be a dict, with some of the fields {f.fields}")
            forcing = {f.fields[0]: forcing}
        self.file, self.points, self.forcing, self.given = (
            f,
            fine_points(f, cells),
            forcing or {},
            f.fixed | dict(given),
        )
        for name in self.forcing.keys() - set(f.fields):
            raise ValueError(f"there is no field {name!r} to force, but {f.fields}")
        names = tuple(dict.fromkeys(f.coefficients + f.arguments[2:]))
        for name in given.keys() - set(names):
            raise ValueError(f"there is no coefficient {name!r}" + (f", but {names}" if names else ""))
        self.written = [n for n, name in enumerate(f.coefficients) if name not in self.given]
        needed = f.coefficient.needs(self.written)
        self.needed = [name for n, name in enumerate(f.arguments) if n in needed]
        for name in set(self.needed) - {"x", "t", *self.given}:
            raise ValueError(f"{name} was random in training, so it needs a value: given={{{name!r}: ...}}")
        self.is_steady = "t" not in self.needed and not any(map(callable, [*self.forcing.values(), *given.values()]))

    def samples(self, t: Array) -> list[Any]:
        """Gives something of each kind of array that the caller has passed."""
        values = [*self.forcing.values(), *self.given.values()]
        return [value(self.points.ravel(), t) if callable(value) else value for value in values]

    def fine(self, b: NumPy, name: str, value: Given, t: Array) -> Array:
        """Returns what broadcasts to [..., cell, point]."""
        xp, (cells, points) = b.xp, self.points.shape
        a = xp.asarray(value(xp.asarray(self.points.ravel()), t) if callable(value) else value, float)
        each = points if callable(value) else 1
        if a.ndim == 0 or a.shape[-1] == 1:
            return a[..., None]
        if a.shape[-1] != cells * each:
            raise ValueError(f"{name} has {a.shape[-1]} values along x, and there are {cells * each} places")
        return a.reshape(*a.shape[:-1], cells, each)

    def at(self, b: NumPy, t: Array, batch: tuple[int, ...]) -> tuple[Array, Array]:
        """Returns the forcing and the coefficients, as [..., row, cell]."""
        f, xp, fields = self.file, b.xp, len(self.file.fields)
        known = {name: self.fine(b, name, value, t) for name, value in self.given.items()} | {"x": self.points, "t": t}
        results = f.coefficient.run(b, [known.get(name, math.nan) for name in f.arguments], self.written)
        known |= {f.coefficients[n]: result for n, result in zip(self.written, results, strict=True)}
        rows = [self.fine(b, "the forcing", self.forcing.get(name, 0.0), t) for name in f.fields]
        rows += [known[name] - level for name, level in zip(f.coefficients, f.level[fields:], strict=True)]
        means = [xp.mean(row, axis=-1) if xp.ndim(row) else row for row in rows]
        reduced = (
            xp.stack([xp.broadcast_to(mean, (*batch, len(self.points))) for mean in means], axis=-2) / f.size[:, None]
        )
        return reduced[..., :fields, :], reduced[..., fields:, :]

    def on(self, b: NumPy, start: Array, batch: tuple[int, ...]) -> Callable[[Array], tuple[Array, Array]]:
        """Returns `at` as a function of the time since the start."""
        if self.is_steady:
            steady = self.at(b, start, batch)
            return lambda _: steady
        return lambda t: self.at(b, start + t, batch)
