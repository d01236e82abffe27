"""An exported model, on NumPy or JAX arrays."""

import copy
import math
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._backend import Array, backend_of
from ._drive import Drive, Given, fine_points
from ._file import File
from ._scheme import Scheme
from ._stepping import Stepper
from .errors import DivergedError, GuardWarning

State = Array | Mapping[str, Array]
Forcing = Given | Mapping[str, Given]

_LEAST_LOGARITHM = math.log(1e-6)  # at which a model cuts off that of a positive variable


class Stencil(NamedTuple):
    """At cell i a quantity is constant[..., i] + the sum of weights[..., i, :] * v[i + offsets].

    The weights of a system have an axis of `Model.variables` before that of the offsets.
    """

    offsets: Array
    weights: Array
    constant: Array


def load(path: str | os.PathLike[str]) -> "Model":
    """Opens a file from `runner export`, of this or any earlier release. A bad one raises ValueError."""
    with open(path, "rb") as stream:
        try:
            return Model(File(stream))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None


class Model:
    """A learned discretization.

    A state is an array of [cell], or with several fields [field, cell], or else a dict of such arrays by field.
    In two dimensions [y, x] takes the place of [cell]. Axes before those are a batch.
    There may be any number of cells, each `dx` wide. The result is of JAX if any
    argument is, and `jit`, `grad` and `vmap` work. NumPy computes in float64, and JAX in its default precision.

    `forcing` is F, or a dict of it by field. That of training is never applied. `given` is a dict of values for
    some `coefficients` or for the random names in them, and must hold those that were random. Each value is a
    number, an array over the cells, or a function of (x, t) or (x, y, t), which is averaged over each cell.
    """

    def __init__(self, file: File) -> None:
        self._file = file
        self.variant: str = file.variant
        self.equation: str = file.equation
        self.flux: str = file.flux
        self.config: dict[str, Any] = file.config  # all settings of its trial
        self.fields: tuple[str, ...] = file.fields
        self.coefficients: tuple[str, ...] = file.coefficients
        self.variables: tuple[str, ...] = file.variables[: file.weighed]  # which its stencils weigh
        self.dx: float = file.axes[0].dx
        self.dy: float | None = file.axes[1].dx if file.dimensions > 1 else None
        self.periodic: bool = not any(axis.ends for axis in file.axes)
        self.time_step: float | None = file.time_step  # None for adaptive steps
        self.weights: dict[str, Array] = file.weights  # by their names in the file

    def __repr__(self) -> str:
        return f"<Model {self.variant} for {self.equation} at dx = {self.dx:.6g}>"

    def with_weights(self, weights: Mapping[str, Array]) -> "Model":
        """Returns the model with others in place of its `weights`, as a gradient with respect to them needs."""
        have, got = ({name: np.shape(a) for name, a in w.items()} for w in (self.weights, weights))
        if have != got:
            raise ValueError(f"the weights have the shapes {got}, and the model takes {have}")
        other = copy.copy(self)
        other.weights = dict(weights)
        return other

    def positions(self, cells: int, axis: str = "x") -> Array:
        """Returns x or y for a state of so many cells along that axis, as `runner solve` writes it."""
        if axis not in (names := ("x", "y")[: self._file.dimensions]):
            raise ValueError(f"the model has no axis {axis!r}, but {names}")
        return fine_points(self._file, names.index(axis), cells).mean(axis=1)

    def solve(
        self,
        state: State,
        until: float,
        *,
        every: float | None = None,
        start: Array = 0.0,
        forcing: Forcing = None,
        given: Mapping[str, Given] | None = None,
        rtol: float | None = None,
        max_step: float | None = None,
    ) -> Any:
        """Returns the state after a length of time, or with `every` all from the first on, along a new first axis.

        The clock of the forcing and the coefficients begins at `start`. Adaptive steps take `rtol` and `max_step`,
        by default those of the model's evaluation; `max_step` must be shorter than any pulse in the forcing. Under
        `jit` these two, `until` and `every` must be plain numbers.

        There is no guard here: a GuardWarning says when a step leaves its bounds. A solution that blows up raises
        DivergedError on NumPy, and is NaN on JAX.
        """
        f, times = self._steps_in_time(), _times(until, every)
        if f.time_step and (rtol is not None or max_step is not None):
            raise ValueError("a learned step has no rtol or max_step")
        if rtol is not None and not 0 < rtol < 1 or max_step is not None and not 0 < max_step < math.inf:
            raise ValueError(
                f"rtol must lie between 0 and 1 and max_step be a positive time, not {rtol} and {max_step}"
            )
        call = _Call(self, state, start, forcing, given)
        b, states = call.scheme.b, call.q[None]
        if len(times):
            with b.quietly():
                stepper = Stepper(call.scheme, call.drive, call.q)
                if f.time_step:
                    course = stepper.leap(times, f.time_step)
                else:
                    course = stepper.adapt(times, rtol or f.rtol, max_step or f.max_step)
            if f.guard:
                b.call(_warn_of_guard, b.constant(start + course.strayed_at))
            if not b.traces and course.diverged_at < math.inf:
                raise DivergedError(float(start + course.diverged_at))
            states = b.xp.concatenate([states, course.states])
        return call.like_state(call.level + call.size * (states[-1] if every is None else states))

    def rate(
        self, state: State, t: Array = 0.0, *, forcing: Forcing = None, given: Mapping[str, Given] | None = None
    ) -> Any:
        """Returns the time derivative, for a stepper of your own.

        With a `time_step` it is the mean over the step whose middle is t, and suits only state + time_step * rate.
        """
        f, call = self._steps_in_time(), _Call(self, state, t, forcing, given)
        return call.like_state(call.size * (call.scheme.rate(call.rows(f.time_step), call.force) + call.force))

    def stencils(
        self, state: State, t: Array = 0.0, *, forcing: Forcing = None, given: Mapping[str, Given] | None = None
    ) -> dict[str, Stencil]:
        """Returns the stencil of each quantity, such as v_x, that the model uses on this state.

        Those of a flux are at each cell's left face, and between ends the last face follows. They are in the
        model's units: they weigh (v - level) / size, and a derivative is along x / unit_length.
        """
        if self._file.dimensions > 1:
            raise ValueError("stencils are given for models of one dimension alone")
        f, call = self._file, _Call(self, state, t, forcing, given)
        scheme, (axis,) = call.scheme, f.axes
        z = scheme.inside(scheme.outputs(call.rows(f.time_step), call.force)[1]).swapaxes(-1, -2)
        z, stencils = z if axis.ends else z[..., :-1, :], {}
        for name, standard, owned in zip(f.quantities, f.stencils, f.owns[:, :, None], strict=True):
            weights = standard + scheme.b.matmul(z, owned * f.term_stencils)
            if f.is_system:
                weights = weights.reshape(*z.shape[:-1], f.weighed, -1)
            stencils[name] = Stencil(axis.offsets.copy(), weights, scheme.b.matmul(z, owned * f.term_constants)[..., 0])
        return stencils

    def interpolate(self, state: State) -> Any:
        """Returns the values on the fine grid, for a model of the variant `interpolation`."""
        if self._file.contributions:
            raise ValueError(f"the model is {self.variant}, which steps in time and does not interpolate")
        call = _Call(self, state, 0.0, None, None)
        values = call.scheme.b.xp.concatenate([call.q, call.scheme.quantities(call.q, 0)[..., :-1]], axis=-2)
        return call.like_state(call.level + call.size * values.swapaxes(-1, -2).reshape(*call.q.shape[:-1], -1))

    def _steps_in_time(self) -> File:
        if not self._file.contributions:
            raise ValueError("the model interpolates snapshots, and does not step in time")
        return self._file


class _Call:
    """The arguments of one call, checked and reduced."""

    def __init__(
        self, model: Model, state: State, t: Array, forcing: Forcing, given: Mapping[str, Given] | None
    ) -> None:
        f = self.file = model._file
        self.by_name, count = isinstance(state, Mapping), len(f.fields)
        if self.by_name and not set(f.fields) <= state.keys():
            raise ValueError(f"the state has {tuple(state)}, and the model's fields are {f.fields}")
        parts: list[Array] = [state[name] for name in f.fields] if self.by_name else [state]
        arrays = [*parts, *(state if isinstance(state, list | tuple) else ()), t, *model.weights.values()]
        b = backend_of(arrays)
        parts = [b.xp.asarray(part) for part in parts]
        if any(
            part.dtype.kind == "c" or part.ndim < f.dimensions or part.size == 0 or part.shape != parts[0].shape
            for part in parts
        ):
            found = [f"{p.dtype}{list(p.shape)}" for p in parts]
            raise ValueError(f"a state has real values along {' and '.join('xy'[: f.dimensions])}, and this is {found}")
        given_shape, self.shape = parts[0].shape, parts[0].shape[-f.dimensions :]
        parts = [part.reshape(*part.shape[: -f.dimensions], -1) for part in parts]
        q = b.xp.stack(parts, axis=-2) if self.by_name or count == 1 else parts[0]
        if q.shape[-2:-1] != (count,):
            axes = "cell" if f.dimensions == 1 else "y, x"
            raise ValueError(
                f"the state has shape {given_shape}, and must be [..., field, {axes}] for the fields {f.fields}"
            )
        drive = Drive(f, self.shape, forcing, given or {})
        b = backend_of([q, *arrays, *drive.samples(t)])
        self.scheme = Scheme(f, model.weights, b, self.shape)
        self.level, self.size = f.level[:count, None], f.size[:count, None]
        self.q, self.drive = (b.xp.asarray(q, float) - self.level) / self.size, drive.on(b, t, q.shape[:-2])
        self.force, self.coefficients = self.drive(0.0)
        with b.quietly():
            self._admit()

    def _admit(self) -> None:
        """Refuses a state that the model has no meaning for. Under jit it can only make it NaN."""
        f, b, rows = self.file, self.scheme.b, self.rows(None)
        faults = {
            f"{name} is not finite": ~b.xp.isfinite(rows[..., k, :]) for k, name in enumerate(f.fields + f.coefficients)
        }
        faults["the forcing is not finite"] = ~b.xp.isfinite(self.force).all(axis=-2)
        variables = f.variable.rows(b, rows)
        for k, name in enumerate(f.variables):
            if name.startswith("_log_"):
                faults[name.removeprefix("_log_") + " is not positive"] = ~(
                    variables[..., k, :] > _LEAST_LOGARITHM + 1e-5
                )
        for fault, cells in faults.items():
            if not b.known(cells):
                self.q = b.xp.where(cells[..., None, :], math.nan, self.q)
            elif cells.any():
                raise ValueError(f"{fault} in cell {np.argwhere(cells)[0, -1]}")

    def rows(self, step: float | None) -> Array:
        """A learned step sees the state under half of its forcing."""
        return self.scheme.b.xp.concatenate(
            [self.q + step / 2 * self.force if step else self.q, self.coefficients], axis=-2
        )

    def like_state(self, a: Array) -> Any:
        def unflattened(a: Array) -> Array:
            return a if len(self.shape) == 1 else a.reshape(*a.shape[:-1], *self.shape)

        if self.by_name:
            return {name: unflattened(a[..., k, :]) for k, name in enumerate(self.file.fields)}
        return unflattened(a[..., 0, :] if len(self.file.fields) == 1 else a)


def _times(until: float, every: float | None) -> Array:
    """Returns those after 0. As in `runner solve`, the last is `until` even if `every` does not divide it."""
    if not 0 <= until < math.inf:
        raise ValueError(f"until must be a time from 0 on, not {until}")
    if every is not None and not 0 < every < math.inf:
        raise ValueError(f"every must be a positive time, not {every}")
    if until == 0:
        return np.empty(0)
    every = until if every is None else every
    return np.append(np.arange(1, math.ceil(until / every * (1 - 1e-9))) * float(every), float(until))


def _warn_of_guard(strayed_at: Array) -> None:
    if (t := float(np.min(strayed_at))) < math.inf:
        warnings.warn(
            f"the step at t = {t:.6g} left the bounds of the guard, which does not act in Python: "
            "`runner solve` would retake it by a classical scheme",
            GuardWarning,
            stacklevel=4,
        )
