"""A model's formulas, as lists of operations from a fixed table. No text of a file is ever run as code."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ._backend import Array, NumPy

_UNARY = ("negative", "abs", "sign", "sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan")
_BINARY = ("add", "subtract", "multiply", "divide", "power", "minimum", "maximum")
OPERANDS = {"constant": 0, "if": 4} | dict.fromkeys((*_UNARY, "sech", "erf"), 1) | dict.fromkeys(_BINARY, 2)

Step = tuple[str, tuple[int, ...], float]


@dataclass
class Program:
    """Its values are the arguments, and then one for each step, whose operands are earlier values."""

    arguments: int
    steps: list[Step] = field(default_factory=list)
    results: list[int] = field(default_factory=list)

    def needs(self, results: Sequence[int]) -> set[int]:
        """Returns the values that some of the results, by their places, are computed from."""
        needed = {self.results[n] for n in results}
        for number, (_, operands, _) in reversed(list(enumerate(self.steps, self.arguments))):
            if number in needed:
                needed.update(operands)
        return needed

    def run(self, b: NumPy, arguments: Sequence[Array], results: Sequence[int] | None = None) -> list[Array]:
        """A result that is constant comes as a number."""
        values, needed = list(arguments), None if results is None else self.needs(results)
        for name, operands, constant in self.steps:
            x = [values[k] for k in operands]
            if name == "constant" or needed is not None and len(values) not in needed:
                values.append(constant)
            elif name == "if":
                values.append(b.xp.where(x[0] <= x[1], x[2], x[3]))
            elif name == "sech":
                values.append(1 / b.xp.cosh(x[0]))
            elif name == "erf":
                values.append(b.erf(x[0]))
            elif name == "power" and isinstance(x[1], float) and x[1].is_integer() and abs(x[1]) < 100:
                values.append(b.xp.power(x[0], int(x[1])))  # which has a gradient below 0 too
            else:
                values.append(getattr(b.xp, name)(*x))
        return [values[self.results[n]] for n in (range(len(self.results)) if results is None else results)]

    def rows(self, b: NumPy, arguments: Array) -> Array:
        """Takes and returns [..., row, cell]."""
        rows = [arguments[..., k, :] for k in range(self.arguments)]
        return b.xp.stack([b.xp.broadcast_to(result, rows[0].shape) for result in self.run(b, rows)], axis=-2)


def parse(text: str, names: Sequence[str]) -> Program:
    """Reads the formula of a model of one field, as the runner prints it."""
    parser = _Parser(text, names)
    try:
        parser.program.results.append(parser.sum())
    except RecursionError:
        raise ValueError("the formula is nested too deeply") from None
    parser.expect("")
    return parser.program


class _Parser:
    """Each rule of the grammar returns the number of its value."""

    _SPELLINGS = {"min": "minimum", "max": "maximum", "atan": "arctan"}

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.tokens = ["", *reversed(re.findall(r"[0-9.]+(?:e[-+]?[0-9]+)?|\w+|<=|\S", text))]
        self.names, self.program = list(names), Program(len(names))
        self.known: dict[Step, int] = {}

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in wanted else None

    def expect(self, wanted: str) -> None:
        if self.take(wanted) is None:
            raise ValueError(f"the formula has {self.tokens[-1] or 'its end'!r} in place of {wanted or 'its end'!r}")

    def add(self, name: str, *operands: int, constant: float = 0.0) -> int:
        step = (name, operands, constant)
        if step not in self.known:
            self.known[step] = self.program.arguments + len(self.program.steps)
            self.program.steps.append(step)
        return self.known[step]

    def sum(self) -> int:
        value = self.product()
        while symbol := self.take("+", "-"):
            value = self.add("add" if symbol == "+" else "subtract", value, self.product())
        return value

    def product(self) -> int:
        value = self.power()
        while symbol := self.take("*", "/"):
            value = self.add("multiply" if symbol == "*" else "divide", value, self.power())
        return value

    def power(self) -> int:
        if self.take("-"):
            return self.add("negative", self.power())
        base = self.atom()
        return self.add("power", base, self.power()) if self.take("^") else base

    def atom(self) -> int:
        if self.take("("):
            value = self.sum()
            self.expect(")")
            return value
        word = self.tokens.pop()
        if word in self.names:
            return self.names.index(word)
        if word == "pi" or re.fullmatch(r"[0-9]+\.?[0-9]*(e[-+]?[0-9]+)?", word):
            return self.add("constant", constant=math.pi if word == "pi" else float(word))
        name = self._SPELLINGS.get(word, word)
        if not OPERANDS.get(name):
            raise ValueError(f"the formula has {word or 'its end'!r}, which is no quantity, number or function")
        operands = []
        for before in ("(", "<=", ",", ",") if name == "if" else ("(", ",")[: OPERANDS[name]]:
            self.expect(before)
            operands.append(self.sum())
        self.expect(")")
        return self.add(name, *operands)
