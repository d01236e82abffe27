"""Takes a reduced state through time, by the model's learned step or by adaptive ones. Times count from the start."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._backend import Array
from ._scheme import Scheme

_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_MARGIN = 0.25  # the share of a range by which the guard's bounds lie outside it


class Course(NamedTuple):
    states: Array  # [time, ..., field, cell]
    strayed_at: Array  # when a step first left the guard's bounds; infinite if none did
    diverged_at: Array  # likewise


class _Leaping(NamedTuple):
    steps: Array
    before: Array
    q: Array
    strayed_at: Array


class _Adapting(NamedTuple):
    left: Array  # of the time to the next output
    step: Array  # the next to try
    credit: Array  # the tries that are left before that output
    q: Array
    rate: Array
    strayed_at: Array


class _Try(NamedTuple):
    error: Array
    step: Array
    credit: Array
    q: Array
    rate: Array


class Stepper:
    def __init__(self, scheme: Scheme, drive: Callable[[Array], tuple[Array, Array]], first: Array) -> None:
        self.scheme, self.drive, self.first = scheme, drive, first
        self.file, self.b, self.xp = scheme.file, scheme.b, scheme.b.xp
        self.never = self.xp.asarray(math.inf, float)
        if self.file.is_system:
            low, high = (self.file.spreads[: len(self.file.fields), k, None] for k in (2, 3))
            margin = _MARGIN * np.where(high > low, high - low, self.file.spreads[: len(low), 1, None])
            start = self.primitives(first, drive(0.0)[1])
            self.low = self.xp.minimum(low, start.min(axis=-1, keepdims=True)) - margin
            self.high = self.xp.maximum(high, start.max(axis=-1, keepdims=True)) + margin

    def rows(self, q: Array, coefficients: Array) -> Array:
        return self.xp.concatenate([q, coefficients], axis=-2)

    def primitives(self, q: Array, coefficients: Array) -> Array:
        return self.file.variable.rows(self.b, self.rows(q, coefficients))[..., : len(self.file.fields), :]

    def watch(self, strayed_at: Array, t: Array, step: Array, before: Array, after: Array, drive: Array) -> Array:
        """Notes a step that the guard would retake. That takes MUSCL, and so the equation, which only Go can read."""
        xp, (force, coefficients) = self.xp, drive
        if self.file.guard is None:
            return strayed_at
        if self.file.is_system:
            u, low, high = self.primitives(after, coefficients), self.low, self.high
        else:
            (low, high, reach, slack, _), q, u = self.file.guard, before + step / 2 * force, after - step / 2 * force
            near = self.scheme.around(q, -int(reach), 2 * int(reach) + 1) if reach else q
            least, most = (extreme(near, axis=-2 if reach else -1, keepdims=True) for extreme in (xp.min, xp.max))
            low, high, margin = xp.minimum(low, least), xp.maximum(high, most), _MARGIN * (most - least) + slack
            if reach:
                low, high = xp.maximum(low, least - margin), xp.minimum(high, most + margin)
        stands = xp.all((low <= u) & (u <= high))
        return self.b.constant(xp.where(stands, strayed_at, xp.minimum(strayed_at, t)))

    def course(self, states: Array, times: Array, strayed_at: Array) -> Course:
        finite = self.xp.isfinite(states).reshape(len(times), -1).all(axis=1)
        return Course(states, strayed_at, self.xp.where(finite, math.inf, times).min())

    def leap(self, times: Array, dt: float) -> Course:
        """A state between two steps lies on the straight line between them."""
        xp, counts = self.xp, np.ceil(times / dt * (1 - 1e-9)).astype(int)
        shares = np.minimum(times / dt - (counts - 1), 1)

        def step(s: _Leaping) -> _Leaping:
            early, late = (self.drive((s.steps + node) * dt) for node in _GAUSS_NODES)
            force, coefficients = ((a + b) / 2 for a, b in zip(early, late, strict=True))
            q = s.q + dt * (self.scheme.rate(self.rows(s.q + dt / 2 * force, coefficients), force) + force)
            return _Leaping(
                s.steps + 1, s.q, q, self.watch(s.strayed_at, s.steps * dt, dt, s.q, q, (force, coefficients))
            )

        def output(s: _Leaping, row: tuple[Array, Array]) -> tuple[_Leaping, Array]:
            count, share = row
            s = self.b.loop(lambda s: s.steps < count, step, s, int(np.diff(counts, prepend=0).max()))
            return s, s.q + (share - 1) * (s.q - s.before)

        last, states = self.b.scan(
            output, _Leaping(xp.asarray(0), self.first, self.first, self.never), (counts, shares)
        )
        return self.course(states, times, last.strayed_at)

    def rate(self, q: Array, t: Array) -> Array:
        force, coefficients = self.drive(t)
        return self.scheme.rate(self.rows(q, coefficients), force) + force

    def bogacki_shampine(self, q: Array, k1: Array, t: Array, h: Array) -> tuple[Array, Array, Array]:
        """Returns the next state, its rate and its error (Appl. Math. Lett. 2:321, 1989)."""
        k2 = self.rate(q + h / 2 * k1, t + h / 2)
        k3 = self.rate(q + 3 / 4 * h * k2, t + 3 / 4 * h)
        after = q + h * (2 / 9 * k1 + 1 / 3 * k2 + 4 / 9 * k3)
        k4 = self.rate(after, t + h)
        return after, k4, h * (-5 / 72 * k1 + 1 / 12 * k2 + 1 / 9 * k3 - 1 / 8 * k4)

    def relative(self, error: Array, q: Array, rtol: float) -> Array:
        """Is at most 1 if a step stands, in every state of the batch. A common level does not count as size."""
        xp, state = self.xp, (-2, -1)
        level = xp.minimum(xp.maximum(0, q.min(axis=state, keepdims=True)), q.max(axis=state, keepdims=True))
        worst = xp.sqrt(((error / (1e-6 + rtol * abs(q - level))) ** 2).mean(axis=state).max())
        return xp.where(xp.isfinite(worst), worst, math.inf)

    def adapt(self, times: Array, rtol: float, max_step: float) -> Course:
        """The steps are chosen as by SciPy's RK23, with no gradient, and each output ends one."""
        xp, b, spans = self.xp, self.b, np.diff(times, prepend=0)
        # The runner's budget: a solution that needs more has blown up.
        strictness = max(1, (1e-3 / max(rtol, 1e-6)) ** (1 / 3)) * (20 if self.file.corrected else 1)
        budget = min(2**30, math.ceil(strictness * (1000 + 50 * spans.max() / min(max_step, self.file.usual_step))))

        def factor(error: Array) -> Array:
            return xp.clip(0.9 / xp.cbrt(xp.maximum(error, 1e-30)), 0.2, 10)

        def output(s: _Adapting, row: tuple[Array, Array]) -> tuple[_Adapting, Array]:
            end, span = row

            def step(s: _Adapting) -> _Adapting:
                t, wanted = end - s.left, xp.where(s.step > s.left * (1 - 1e-6), s.left, s.step)

                def attempt(last: _Try) -> _Try:
                    h = xp.where(last.credit == s.credit, wanted, last.step * factor(last.error))
                    q, rate, error = b.constant(self.bogacki_shampine(s.q, s.rate, t, h))
                    return _Try(self.relative(error, q, rtol), h, last.credit - 1, q, rate)

                untried = b.constant(_Try(self.never, wanted, s.credit, s.q, s.rate))
                error, h, credit, q, rate = b.search(lambda a: (a.error > 1) & (a.credit > 0), attempt, untried)
                if b.traces:  # again, so that no rejected step, which may hold NaN, enters a gradient
                    q, rate, _ = self.bogacki_shampine(s.q, s.rate, t, h)
                strayed_at = self.watch(s.strayed_at, t, h, s.q, q, self.drive(t + h / 2))
                following = xp.where(h == wanted, xp.maximum(h * factor(error), s.step * (h < s.step)), h)
                failed = (error > 1) | (credit <= 0) | (following < 1e-14 * self.file.usual_step)
                left = xp.where(failed, math.nan, s.left - h)
                return _Adapting(left, xp.minimum(following, max_step), credit, q, rate, strayed_at)

            s = b.loop(lambda s: s.left > 0, step, s._replace(left=s.left + span, credit=xp.asarray(budget)), budget)
            return s, xp.where(s.left == 0, s.q, math.nan)

        left, first_step = xp.asarray(0, float), xp.asarray(max_step, float)
        start = _Adapting(left, first_step, xp.asarray(budget), self.first, self.rate(self.first, 0.0), self.never)
        last, states = b.scan(output, start, (times, spans))
        return self.course(states, times, last.strayed_at)
