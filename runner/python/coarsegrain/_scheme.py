"""A model's rate, on reduced arrays of [..., row, cell]. The rows are the fields and then the coefficients."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ._backend import Array, NumPy
from ._file import Ends, File


@dataclass
class Scheme:
    file: File
    weights: Mapping[str, Array]
    b: NumPy

    def around(self, a: Array, first: int, width: int) -> Array:
        """Gives [..., row * tap, cell], with the value at cell + first + tap of a periodic axis."""
        xp, cells = self.b.xp, a.shape[-1]
        start = first % cells
        wide = xp.concatenate([a] * math.ceil((start + width - 1) / cells + 1), axis=-1)
        taps = xp.stack([wide[..., start + tap : start + tap + cells] for tap in range(width)], axis=-2)
        return taps.reshape(*a.shape[:-2], -1, cells)

    def extend(self, rows: Array, ends: Ends) -> Array:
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
                own = xp.where(ends.odd[e][:, None], 2 * g - own, own + span * self.file.dx * g)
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

    def outputs(self, rows: Array, force: Array) -> tuple[Array, Array]:
        """Returns the variables and the network's output z, both with any halo."""
        f, xp = self.file, self.b.xp
        variables = f.variable.rows(self.b, self.extend(rows, f.ends) if f.ends else rows)
        if not f.layers:
            z = xp.asarray(self.weights["z"])[:, None]
            return variables, xp.broadcast_to(z, (*rows.shape[:-2], len(z), variables.shape[-1]))
        z = f.input.rows(self.b, xp.concatenate([variables, self.around(variables, -1, 1)], axis=-2))
        if f.sees_forcing:
            push = xp.broadcast_to(force * (f.time_step or 0) / f.input_scale, rows[..., : len(f.fields), :].shape)
            if f.ends:
                push = xp.pad(push, [(0, 0)] * (push.ndim - 1) + [(f.ends.halo, f.ends.halo)])
            z = xp.concatenate([z, push], axis=-2)
        for n in range(f.layers):
            kernel, bias = self.weights[f"kernel_{n}"], self.weights[f"bias_{n}"]
            taps, _, filters = kernel.shape
            seen = self.around(self.activate(z) if n else z, -(taps // 2), taps)
            z = self.b.matmul(kernel.transpose(2, 1, 0).reshape(filters, -1), seen) + bias[:, None]
        return variables, z

    def inside(self, a: Array, cells: int) -> Array:
        """Keeps the cells, and one more for the last face."""
        if ends := self.file.ends:
            return a[..., ends.halo : ends.halo + cells + 1]
        return self.b.xp.concatenate([a, a[..., :1]], axis=-1)

    def quantities(self, rows: Array, force: Array) -> Array:
        f, matmul = self.file, self.b.matmul
        variables, z = self.outputs(rows, force)
        patch = self.around(variables[..., : f.weighed, :], int(f.offsets[0]), len(f.offsets))
        patch, z = self.inside(patch, rows.shape[-1]), self.inside(z, rows.shape[-1])
        return matmul(f.stencils, patch) + matmul(f.owns, z * (matmul(f.term_stencils, patch) + f.term_constants))

    def rate(self, rows: Array, force: Array) -> Array:
        """Leaves the forcing out, though the network of a learned step looks at it."""
        f, xp, cells = self.file, self.b.xp, rows.shape[-1]
        values = f.formula.rows(self.b, self.quantities(rows, force))
        rates = [xp.zeros_like(rows[..., 0, :])] * len(f.fields)
        for n, (field, is_flux) in enumerate(f.contributions):
            value = values[..., n, :]
            for e, face in enumerate((0, cells)):
                if is_flux and f.ends and f.ends.closed[e, field]:
                    value = xp.where(np.arange(cells + 1) == face, f.ends.flux[e, field], value)
            rates[field] = rates[field] + ((value[..., :-1] - value[..., 1:]) / f.dx if is_flux else value[..., :-1])
        rate = xp.stack(rates, axis=-2)
        return self.correct(rows, rate) if f.corrected else rate

    def correct(self, v: Array, rate: Array) -> Array:
        """Adds just enough diffusion that the sum of v² cannot grow (McGreivy and Hakim, arXiv 2303.16110)."""
        xp = self.b.xp
        rate, d = rate - rate.mean(axis=-1, keepdims=True), v - self.around(v, -1, 1)
        growth, roughness = ((v - v[..., :1]) * rate).sum(axis=-1, keepdims=True), (d * d).sum(axis=-1, keepdims=True)
        return rate + xp.maximum(growth, 0) / xp.where(roughness > 0, roughness, 1) * (self.around(d, 1, 1) - d)
