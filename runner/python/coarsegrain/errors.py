"""What the package raises and warns of."""


class RunnerError(Exception):
    """The runner command failed, or some of its trials did."""


class InputError(RunnerError, ValueError):
    """A spec, an option, a query or a database was refused."""


class DivergedError(ArithmeticError):
    """A solution blew up, or needed steps too short to go on."""

    def __init__(self, time: float) -> None:
        super().__init__(time)
        self.time = time

    def __str__(self) -> str:
        return f"the solution had diverged by t = {self.time:.6g}"


class GuardWarning(RuntimeWarning):
    """A step left the bounds within which `runner solve` would have kept it."""
