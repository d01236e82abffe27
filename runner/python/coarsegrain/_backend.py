"""All that differs between NumPy and JAX. The rest of the package is written once, for both."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

Array = Any  # of either
State = TypeVar("State")


class NumPy:
    xp: Any = np
    traces = False

    def quietly(self) -> contextlib.AbstractContextManager[Any]:
        """A step that is too long may overflow, and is then rejected."""
        return np.errstate(all="ignore")

    def matmul(self, a: Array, b: Array) -> Array:
        return a @ b

    def erf(self, a: Array) -> Array:
        import scipy.special

        return scipy.special.erf(a)

    def constant(self, a: Array) -> Array:
        """Returns a value through which no gradient goes."""
        return a

    def known(self, a: Array) -> bool:
        return True

    def call(self, function: Callable[..., None], *values: Array) -> None:
        function(*values)

    def search(self, go_on: Callable[[State], Array], step: Callable[[State], State], state: State) -> State:
        """A while loop that need have no gradient."""
        while go_on(state):
            state = step(state)
        return state

    def loop(self, go_on: Callable[[State], Array], step: Callable[[State], State], state: State, most: int) -> State:
        """A while loop that has one, and that the caller knows to end within so many steps."""
        return self.search(go_on, step, state)

    def scan(self, step: Callable[[State, Any], tuple[State, Array]], state: State, inputs: Any) -> tuple[State, Array]:
        outputs = []
        for row in zip(*inputs, strict=True):
            state, output = step(state, row)
            outputs.append(output)
        return state, np.stack(outputs)


class Jax(NumPy):
    traces = True

    def __init__(self) -> None:
        self.jax: Any = sys.modules["jax"]
        self.xp = self.jax.numpy

    def quietly(self) -> contextlib.AbstractContextManager[Any]:
        return contextlib.nullcontext()

    def matmul(self, a: Array, b: Array) -> Array:
        return self.xp.matmul(a, b, precision="highest")  # a GPU would keep just ten bits

    def erf(self, a: Array) -> Array:
        return self.jax.lax.erf(self.xp.asarray(a, float))

    def constant(self, a: Array) -> Array:
        return self.jax.lax.stop_gradient(a)

    def known(self, a: Array) -> bool:
        return not isinstance(a, self.jax.core.Tracer)

    def call(self, function: Callable[..., None], *values: Array) -> None:
        if all(map(self.known, values)):
            function(*values)
        else:
            self.jax.debug.callback(function, *values)

    def search(self, go_on: Callable[[State], Array], step: Callable[[State], State], state: State) -> State:
        found: State = self.jax.lax.while_loop(go_on, step, state)
        return found

    def loop(self, go_on: Callable[[State], Array], step: Callable[[State], State], state: State, most: int) -> State:
        # A while loop has no reverse gradient. Scans within scans have one, skip what is left
        # in large pieces, and store only the root of the number of steps.
        def repeated(inner: Callable[[State], State], times: int) -> Callable[[State], State]:
            @self.jax.checkpoint  # type: ignore[untyped-decorator]
            def body(state: State, _: None) -> tuple[State, None]:
                return self.jax.lax.cond(go_on(state), inner, lambda same: same, state), None

            return lambda state: self.jax.lax.scan(body, state, length=times)[0]

        if most <= 64:
            return repeated(step, most)(state)
        root = math.ceil(math.sqrt(most))
        return repeated(repeated(step, root), root)(state)

    def scan(self, step: Callable[[State, Any], tuple[State, Array]], state: State, inputs: Any) -> tuple[State, Array]:
        state, outputs = self.jax.lax.scan(self.jax.checkpoint(step), state, inputs)
        return state, outputs


def backend_of(values: Iterable[Any]) -> NumPy:
    """Is JAX if any of the values is. This package never imports it."""
    jax = sys.modules.get("jax")
    return Jax() if jax and any(isinstance(value, jax.Array) for value in values) else NumPy()
