"""The forcing and the coefficients of one call, reduced, as means over the cells."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._backend import Array, NumPy
from ._file import File

# A number, an array with a value for each cell, or a function of x and t, or of x, y and t.
Given = Array | Callable[..., Array]


def fine_points(f: File, d: int, cells: int) -> Array:
    """Returns [cell, point], the positions along axis d of the fine values that each cell is the mean of."""
    points = np.arange(cells)[:, None] * f.factor + np.arange(f.factor if f.averages else 1)
    return f.axes[d].origin + (points + (0.5 if f.axes[d].ends else 0)) * f.axes[d].dx / f.factor


def _places(f: File, shape: tuple[int, ...]) -> dict[str, Array]:
    """Is the same for all cells of a field, by the name of the axis."""
    x = fine_points(f, 0, shape[-1])
    if len(shape) == 1:
        return {"x": x}
    x, y = np.broadcast_arrays(x[None, :, None, :], fine_points(f, 1, shape[0])[:, None, :, None])
    return {"x": x.reshape(math.prod(shape), -1), "y": y.reshape(math.prod(shape), -1)}


class Drive:
    def __init__(
        self, f: File, shape: tuple[int, ...], forcing: Given | Mapping[str, Given], given: Mapping[str, Given]
    ) -> None:
        if forcing is not None and not isinstance(forcing, Mapping):
            if len(f.fields) > 1:
                raise ValueError(f"the forcing must be a dict, with some of the fields {f.fields}")
            forcing = {f.fields[0]: forcing}
        self.file, self.shape, self.places = f, shape, _places(f, shape)
        self.forcing, self.given = forcing or {}, f.fixed | dict(given)
        for name in self.forcing.keys() - set(f.fields):
            raise ValueError(f"there is no field {name!r} to force, but {f.fields}")
        names = tuple(dict.fromkeys(f.coefficients + f.arguments[f.dimensions + 1 :]))
        for name in given.keys() - set(names):
            raise ValueError(f"there is no coefficient {name!r}" + (f", but {names}" if names else ""))
        self.written = [n for n, name in enumerate(f.coefficients) if name not in self.given]
        needed = f.coefficient.needs(self.written)
        self.needed = [name for n, name in enumerate(f.arguments) if n in needed]
        for name in set(self.needed) - {"t", *self.places, *self.given}:
            raise ValueError(f"{name} was random in training, so it needs a value: given={{{name!r}: ...}}")
        self.is_steady = "t" not in self.needed and not any(map(callable, [*self.forcing.values(), *given.values()]))

    def samples(self, t: Array) -> list[Any]:
        """Gives something of each kind of array that the caller has passed."""
        values = [*self.forcing.values(), *self.given.values()]
        return [value(*(p.ravel() for p in self.places.values()), t) if callable(value) else value for value in values]

    def fine(self, b: NumPy, name: str, value: Given, t: Array) -> Array:
        """Returns what broadcasts to [..., cell, point]."""
        xp, (cells, points) = b.xp, self.places["x"].shape
        if callable(value):
            a, each = xp.asarray(value(*(xp.asarray(p.ravel()) for p in self.places.values()), t), float), points
        else:
            a, each = xp.asarray(value, float), 1
            if a.ndim and len(self.shape) > 1:
                if a.ndim == 1 or any(n not in (1, want) for n, want in zip(a.shape[-2:], self.shape, strict=True)):
                    raise ValueError(f"{name} has shape {a.shape}, and a field is [y, x] = {self.shape}")
                a = xp.broadcast_to(a, (*a.shape[:-2], *self.shape)).reshape(*a.shape[:-2], -1)
        if a.ndim == 0 or a.shape[-1] == 1:
            return a[..., None]
        if a.shape[-1] != cells * each:
            raise ValueError(f"{name} has {a.shape[-1]} values along x, and there are {cells * each} places")
        return a.reshape(*a.shape[:-1], cells, each)

    def at(self, b: NumPy, t: Array, batch: tuple[int, ...]) -> tuple[Array, Array]:
        """Returns the forcing and the coefficients, as [..., row, cell]."""
        f, xp, fields = self.file, b.xp, len(self.file.fields)
        known = {name: self.fine(b, name, value, t) for name, value in self.given.items()} | self.places | {"t": t}
        results = f.coefficient.run(b, [known.get(name, math.nan) for name in f.arguments], self.written)
        known |= {f.coefficients[n]: result for n, result in zip(self.written, results, strict=True)}
        rows = [self.fine(b, "the forcing", self.forcing.get(name, 0.0), t) for name in f.fields]
        rows += [known[name] - level for name, level in zip(f.coefficients, f.level[fields:], strict=True)]
        means = [xp.mean(row, axis=-1) if xp.ndim(row) else row for row in rows]
        reduced = (
            xp.stack([xp.broadcast_to(mean, (*batch, math.prod(self.shape))) for mean in means], axis=-2)
            / f.size[:, None]
        )
        return reduced[..., :fields, :], reduced[..., fields:, :]

    def on(self, b: NumPy, start: Array, batch: tuple[int, ...]) -> Callable[[Array], tuple[Array, Array]]:
        """Returns `at` as a function of the time since the start."""
        if self.is_steady:
            steady = self.at(b, start, batch)
            return lambda _: steady
        return lambda t: self.at(b, start + t, batch)
