"""A model's rate, on reduced arrays of [..., row, cell]. The rows are the fields and then the coefficients."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ._backend import Array, NumPy
from ._file import Ends, File


def _turned(a: Array, d: int) -> Array:
    """Brings axis d of some lines last, or back again."""
    return a.swapaxes(-1, -3) if d else a


@dataclass
class Scheme:
    file: File
    weights: Mapping[str, Array]
    b: NumPy
    shape: tuple[int, ...]  # of a field: (x,) or (y, x)

    def around(self, a: Array, first: int, width: int) -> Array:
        """Gives [..., row * tap, cell], with the value at cell + first + tap of a periodic axis."""
        xp, cells = self.b.xp, a.shape[-1]
        start = first % cells
        wide = xp.concatenate([a] * math.ceil((start + width - 1) / cells + 1), axis=-1)
        taps = xp.stack([wide[..., start + tap : start + tap + cells] for tap in range(width)], axis=-2)
        return taps.reshape(*a.shape[:-2], -1, cells)

    def extend(self, rows: Array, ends: Ends, dx: float) -> Array:
        """Adds the ghost cells. On a short axis their images are ghosts of the other end."""
        xp, fields, cells = self.b.xp, len(self.file.fields), rows.shape[-1]
        wide = rows
        for done in range(0, ends.halo, cells):
            count, ghosts = min(cells, ends.halo - done), []
            span = 2 * np.arange(done, done + count) + 1.0
            for e, direction in enumerate((1, -1)):
                inward, image = rows[..., ::direction], wide[..., ::direction][..., 2 * done : 2 * done + count]
                g = (ends.constant[e] + ends.factor[e] * inward[..., ends.row[e], 0])[..., None]
                own, others = image[..., :fields, :], image[..., fields:, :]
                own = xp.where(ends.odd[e][:, None], 2 * g - own, own + span * dx * g)
                last, second, third = (inward[..., fields:, min(depth, cells - 1), None] for depth in range(3))
                a, b = last - second, second - third
                slope = xp.maximum(xp.minimum(a, b), xp.minimum(xp.maximum(a, b), 0))
                ghosts.append(xp.concatenate([own, others + span * slope], axis=-2))
            wide = xp.concatenate([ghosts[0][..., ::-1], wide, ghosts[1]], axis=-1)
        return wide

    def activate(self, z: Array) -> Array:
        xp = self.b.xp
        if self.file.activation == "gelu":
            return z / 2 * (1 + xp.tanh(math.sqrt(2 / math.pi) * (z + 0.044715 * z * z * z)))
        return xp.tanh(z) if self.file.activation == "tanh" else xp.where(z < 0, 0, z)

    def patch(self, a: Array, spans: list[tuple[int, int]]) -> Array:
        """Is `around` along each axis, with its first offset and its width. The taps are [y, x]."""
        for d, (first, width) in reversed(list(enumerate(spans))):
            a = _turned(self.around(_turned(a, d), first, width), d)
        return a

    def lines(self, a: Array) -> Array:
        """Gives a plane as [..., y, row, x], so that all that is done along x takes y for a batch."""
        return a if len(self.shape) == 1 else a.reshape(*a.shape[:-1], *self.shape).swapaxes(-2, -3)

    def outputs(self, rows: Array, force: Array) -> tuple[Array, Array]:
        """Returns the variables and the network's output z, both as lines and with any halo."""
        f, xp, wide = self.file, self.b.xp, self.lines(rows)
        for d, axis in enumerate(f.axes):
            if axis.ends:
                wide = _turned(self.extend(_turned(wide, d), axis.ends, axis.dx), d)
        variables = f.variable.rows(self.b, wide)
        if not f.layers:
            z = xp.asarray(self.weights["z"])[:, None]
            return variables, xp.broadcast_to(z, (*wide.shape[:-2], len(z), variables.shape[-1]))
        before = [_turned(self.around(_turned(variables, d), -1, 1), d) for d in range(f.dimensions)]
        z = f.input.rows(self.b, xp.concatenate([variables, *before], axis=-2))
        if f.sees_forcing:
            push = xp.broadcast_to(force * (f.time_step or 0) / f.input_scale, rows[..., : len(f.fields), :].shape)
            push = self.lines(push)
            for d, axis in enumerate(f.axes):
                if axis.ends:
                    push = _turned(xp.pad(_turned(push, d), [(0, 0)] * (push.ndim - 1) + [(axis.ends.halo,) * 2]), d)
            z = xp.concatenate([z, push], axis=-2)
        for n in range(f.layers):
            kernel, bias = self.weights[f"kernel_{n}"], self.weights[f"bias_{n}"]
            *taps, inputs, filters = kernel.shape
            seen = self.patch(self.activate(z) if n else z, [(-(width // 2), width) for width in reversed(taps)])
            matrix = kernel.reshape(-1, inputs, filters).transpose(2, 1, 0).reshape(filters, -1)
            z = self.b.matmul(matrix, seen) + bias[:, None]
        return variables, z

    def inside(self, a: Array) -> Array:
        """Keeps the cells, and along each axis one more for the last face."""
        for d, (axis, cells) in enumerate(zip(self.file.axes, reversed(self.shape), strict=True)):
            a = _turned(a, d)
            if axis.ends:
                a = _turned(a[..., axis.ends.halo : axis.ends.halo + cells + 1], d)
            else:
                a = _turned(self.b.xp.concatenate([a, a[..., :1]], axis=-1), d)
        return a

    def quantities(self, rows: Array, force: Array) -> Array:
        f, matmul = self.file, self.b.matmul
        variables, z = self.outputs(rows, force)
        patch = self.patch(variables[..., : f.weighed, :], [(int(a.offsets[0]), len(a.offsets)) for a in f.axes])
        patch, z = self.inside(patch), self.inside(z)
        return matmul(f.stencils, patch) + matmul(f.owns, z * (matmul(f.term_stencils, patch) + f.term_constants))

    def rate(self, rows: Array, force: Array) -> Array:
        """Leaves the forcing out, though the network of a learned step looks at it."""
        f, xp = self.file, self.b.xp
        values = f.formula.rows(self.b, self.quantities(rows, force))
        rates = [xp.zeros_like(rows[..., 0, :])] * len(f.fields)
        for n, (field, along) in enumerate(f.contributions):
            value = values[..., n : n + 1, :]
            for d, axis in enumerate(f.axes):
                value = _turned(value, d)
                for e, face in enumerate((0, value.shape[-1] - 1)):
                    if d == along and axis.ends and axis.ends.closed[e, field]:
                        value = xp.where(np.arange(value.shape[-1]) == face, axis.ends.flux[e, field], value)
                value = _turned((value[..., :-1] - value[..., 1:]) / axis.dx if d == along else value[..., :-1], d)
            rates[field] = rates[field] + value.reshape(rates[field].shape)
        rate = xp.stack(rates, axis=-2)
        return self.correct(rows, rate) if f.corrected else rate

    def correct(self, v: Array, rate: Array) -> Array:
        """Adds just enough diffusion that the sum of v² cannot grow (McGreivy and Hakim, arXiv 2303.16110)."""
        xp = self.b.xp
        rate, d = rate - rate.mean(axis=-1, keepdims=True), v - self.around(v, -1, 1)
        growth, roughness = ((v - v[..., :1]) * rate).sum(axis=-1, keepdims=True), (d * d).sum(axis=-1, keepdims=True)
        return rate + xp.maximum(growth, 0) / xp.where(roughness > 0, roughness, 1) * (self.around(d, 1, 1) - d)
