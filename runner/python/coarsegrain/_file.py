"""Reads an exported model of any format into one shape, and checks that its parts fit together.

A model of one periodic field is the smallest case of a system. The array `about` of a file says what each part means.
"""

import json
import math
import zipfile
import zlib
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ._backend import Array
from ._program import OPERANDS, Program, parse

NEWEST_FORMAT = 3
ACTIVATIONS = ("relu", "tanh", "gelu")
_SUFFIXES = ("", "_y")  # of the arrays of each axis


@dataclass
class Ends:
    """Each array is [end, field]."""

    halo: int
    odd: Array
    closed: Array
    row: Array
    constant: Array
    factor: Array
    flux: Array


@dataclass
class Axis:
    dx: float
    offsets: Array
    origin: float
    ends: Ends | None


class _Arrays:
    def __init__(self, stream: IO[bytes]) -> None:
        try:
            archive = np.lib.npyio.NpzFile(stream, allow_pickle=False)
            self.all = {name: np.asarray(archive[name]) for name in archive}
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, RuntimeError, MemoryError) as error:
            raise ValueError(f"it is not a whole .npz file of plain arrays ({error})") from None

    def __contains__(self, name: str) -> bool:
        return name in self.all

    def array(self, name: str, kinds: str, shape: tuple[int | None, ...]) -> Array:
        """None in a shape is any length."""
        if name not in self:
            raise ValueError(f"there is no array {name!r}")
        a = self.all[name]
        if a.dtype.kind not in kinds:
            raise ValueError(f"array {name!r} has the wrong type")
        if a.ndim != len(shape) or any(want not in (None, got) for got, want in zip(a.shape, shape, strict=True)):
            raise ValueError(f"array {name!r} has shape {a.shape}, which does not fit the others")
        return a

    def numbers(self, name: str, *shape: int | None) -> Array:
        a = self.array(name, "fiu", shape).astype(float)
        if not np.isfinite(a).all():
            raise ValueError(f"array {name!r} holds a value that is not finite")
        return a

    def wholes(self, name: str, least: int, most: int, *shape: int | None) -> Array:
        a = self.numbers(name, *shape)
        if np.any((a != np.round(a)) | (a < least) | (a > most)):
            raise ValueError(f"array {name!r} must hold whole numbers from {least} to {most}")
        return a.astype(int)

    def positive(self, name: str, *shape: int) -> Array:
        if np.any((a := self.numbers(name, *shape)) <= 0):
            raise ValueError(f"array {name!r} must be positive")
        return a if shape else float(a)

    def text(self, name: str) -> str:
        return str(self.array(name, "U", ()))

    def names(self, name: str, count: int | None = None) -> tuple[str, ...]:
        return tuple(self.array(name, "U", (count,)).tolist())

    def program(self, name: str, arguments: int, results: int | None) -> Program:
        program, operations = Program(arguments), self.names(name + "_operations")
        last = arguments + len(operations) - 1
        operands = self.wholes(name + "_operands", -1, last, len(operations), 4).tolist()
        constants = self.numbers(name + "_constants", len(operations)).tolist()
        for number, (operation, row, constant) in enumerate(
            zip(operations, operands, constants, strict=True), arguments
        ):
            if (count := OPERANDS.get(operation)) is None:
                raise ValueError(f"{name}_operations holds {operation!r}, which is no operation")
            if not all(0 <= k < number for k in row[:count]) or any(k != -1 for k in row[count:]):
                raise ValueError(f"{name}_operands holds {row}, which {operation} cannot take there")
            program.steps.append((operation, tuple(row[:count]), constant))
        program.results = self.wholes(name + "_results", 0, last, results).tolist()
        return program


class File:
    def __init__(self, stream: IO[bytes]) -> None:
        a = _Arrays(stream)
        if str(a.all.get("format")) != "coarsegrain-model":
            raise ValueError("this .npz file is not a model: `runner export` writes those")
        if (version := a.wholes("format_version", 1, 2**31)) > NEWEST_FORMAT:
            raise ValueError(
                f"the model is in format {version}, "
                f"and this version of Coarsegrain reads up to {NEWEST_FORMAT}: update it"
            )
        try:
            self._read(a)
        except ValueError as error:
            raise ValueError(f"the model is damaged: {error}") from None

    def _read(self, a: _Arrays) -> None:
        self.variant, self.equation, self.flux = a.text("variant"), a.text("equation"), a.text("flux")
        self.config: dict[str, Any] = json.loads(a.text("config") or "{}")
        self.factor = int(a.wholes("resample_factor", 1, 2**24))
        self.averages = a.text("discretization") == "finite-volume"
        self.quantities = a.names("quantities")
        self.is_system = "fields" in a
        self.dimensions = 2 if self.is_system and "dy" in a else 1
        origin, self.fixed = self._settings()
        (self._read_system if self.is_system else self._read_plain)(a)
        self.axes = [self._read_axis(a, d, origin) for d in range(self.dimensions)]  # x first
        self._read_stencils(a)
        self._read_stepping(a)
        self._read_network(a)

    def _settings(self) -> tuple[float, dict[str, float]]:
        """Returns where x starts, and the random numbers that have just one value."""
        try:
            equation = self.config.get("equation", {})
            numbers = {name: draw for name, draw in equation.get("random", {}).items() if "signal" not in draw}
            ranges = {name: (draw.get("min", 0), draw.get("max", 0)) for name, draw in numbers.items()}
            return float(equation.get("origin", 0)), {name: float(a) for name, (a, b) in ranges.items() if a == b}
        except (AttributeError, TypeError):
            raise ValueError("config is not that of a trial") from None

    def _read_plain(self, a: _Arrays) -> None:
        self.fields: tuple[str, ...] = ("v",)
        self.variables: tuple[str, ...] = ("v",)
        self.coefficients: tuple[str, ...] = ()
        self.arguments: tuple[str, ...] = ("x", "t")
        self.level = np.array([a.numbers("level") if "level" in a else 0.0])
        self.size = np.array([a.positive("size") if "level" in a else 1.0])
        self.input_scale: float = a.positive("input_scale")
        self.coefficient, self.variable = Program(2), Program(1, results=[0])
        self.input = Program(2, [("constant", (), self.input_scale), ("divide", (0, 2), 0.0)], [3])
        self.spreads = np.empty((0, 4))
        if (gives := a.text("gives")) not in ("flux", "rate", "values"):
            raise ValueError(f"gives is {gives!r}, and not flux, rate or values")
        # A field, and the axis of its flux or None for a source.
        self.contributions: list[tuple[int, int | None]] = (
            [] if gives == "values" else [(0, 0 if gives == "flux" else None)]
        )
        self.formula = parse(a.text("formula"), self.quantities) if self.contributions else Program(0)

    def _read_system(self, a: _Arrays) -> None:
        self.fields, self.coefficients, self.variables = (
            a.names("fields"),
            a.names("coefficients"),
            a.names("variables"),
        )
        self.arguments, self.input_scale = a.names("coefficient_arguments"), 1
        fields, rows, gives = len(self.fields), len(self.fields) + len(self.coefficients), a.names("gives")
        self.level, self.size, self.spreads = (
            a.numbers("level", rows),
            a.positive("size", rows),
            a.numbers("spreads", None, 4),
        )
        if not 0 < fields <= len(self.spreads) <= len(self.variables):
            raise ValueError(
                f"there are {len(self.spreads)} spreads for {fields} fields and {len(self.variables)} variables"
            )
        axes = {"source": None} | {"flux" + _SUFFIXES[d]: d for d in range(self.dimensions)}
        if not gives or not set(gives) <= axes.keys():
            raise ValueError(f"gives holds {gives}, and not fluxes and sources")
        self.coefficient = a.program("coefficient", len(self.arguments), len(self.coefficients))
        self.variable = a.program("variable", rows, len(self.variables))
        self.input = a.program("input", (1 + self.dimensions) * len(self.variables), None)
        self.formula = a.program("formula", len(self.quantities), len(gives))
        owners = a.wholes("formula_fields", 0, fields - 1, len(gives)).tolist()
        self.contributions = [(owner, axes[kind]) for owner, kind in zip(owners, gives, strict=True)]

    def _read_axis(self, a: _Arrays, d: int, origin: float) -> Axis:
        y, fields, ends = _SUFFIXES[d], len(self.fields), None
        offsets = a.wholes("offsets" + y, -(2**16), 2**16, None)
        if 0 not in offsets or np.any(np.diff(offsets) != 1):
            raise ValueError(f"the offsets {offsets} are not consecutive about 0")
        if self.is_system and ("halo" + y in a or "end_odd" + y in a):
            ends = Ends(
                int(a.wholes("halo" + y, 1, 2**16)),
                a.wholes("end_odd" + y, 0, 1, 2, fields) == 1,
                a.wholes("end_closed" + y, 0, 1, 2, fields) == 1,
                a.wholes("end_row" + y, 0, len(self.level) - 1, 2, fields),
                *(a.numbers(name + y, 2, fields) for name in ("end_constant", "end_factor", "end_flux")),
            )
        origin = float(a.numbers("origin" + y)) if self.is_system else origin
        return Axis(a.positive(("dx", "dy")[d]), offsets, origin, ends)

    def _read_stencils(self, a: _Arrays) -> None:
        count, patch = len(self.quantities), [len(axis.offsets) for axis in reversed(self.axes)]
        stencils = a.numbers("stencils", count, *([None] if self.is_system else []), *patch)
        owners = a.wholes("term_quantities", 0, count - 1, None)
        self.weighed = stencils.shape[1] if self.is_system else 1
        if not len(owners) or not 0 < self.weighed <= len(self.variables):
            raise ValueError(
                f"there are {len(owners)} terms, and stencils on {self.weighed} of {len(self.variables)} variables"
            )
        # [quantity or term, variable * offset]
        self.stencils = stencils.reshape(count, -1)
        self.term_stencils = a.numbers("term_stencils", len(owners), *stencils.shape[1:]).reshape(len(owners), -1)
        self.term_constants = a.numbers("term_constants", len(owners))[:, None]
        self.owns = (np.arange(count)[:, None] == owners).astype(float)  # [quantity, term]

    def _read_stepping(self, a: _Arrays) -> None:
        self.time_step: float | None = a.positive("time_step") if "time_step" in a else None
        self.corrected = "flux_correction" in a and bool(a.wholes("flux_correction", 0, 1))
        self.guard = a.numbers("guard", 5).tolist() if "guard" in a else None
        if self.guard and (self.guard[0] > self.guard[1] or self.guard[2] not in range(1025) or self.guard[4] <= 0):
            raise ValueError(f"guard holds {self.guard}, which are no bounds")
        if self.contributions and self.time_step is None:
            self.max_step, self.rtol = a.positive("max_step"), a.positive("rtol")
            self.usual_step = min(self.max_step, max(0, float(a.numbers("stable_step"))) or math.inf)

    def _read_network(self, a: _Arrays) -> None:
        self.layers, self.activation, terms = (
            int(a.wholes("layers", 0, 2**16)),
            a.text("activation"),
            len(self.term_stencils),
        )
        self.weights: dict[str, Array] = {} if self.layers else {"z": a.numbers("z", terms)}
        self.sees_forcing = False
        if self.layers > 1 and self.activation not in ACTIVATIONS:
            raise ValueError(f"the activation {self.activation!r} is unknown")
        inputs, taps = len(self.input.results), [None] * self.dimensions
        if self.layers and self.time_step and a.numbers("kernel_0", *taps, None, None).shape[-2] > inputs:
            self.sees_forcing, inputs = True, inputs + len(self.fields)
        for n in range(self.layers):
            kernel = a.numbers(f"kernel_{n}", *taps, inputs, terms if n == self.layers - 1 else None)
            if math.prod(kernel.shape[:-2]) % 2 == 0 or not kernel.size or not self.input.results:
                raise ValueError(f"kernel_{n} has shape {kernel.shape}, and so no centre or no input")
            inputs = kernel.shape[-1]
            self.weights |= {f"kernel_{n}": kernel, f"bias_{n}": a.numbers(f"bias_{n}", inputs)}
