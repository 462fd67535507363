"""The bound on a train's error, which may wait until it is read."""

from collections.abc import Callable

from .base.scaling import to_float

_LONGEST_DEFERRAL = 32  # bounds the recursion, and the operands that a result keeps alive


class Bound:
    """An absolute error bound: a number, or a function that finds it when first asked.

    It is an estimate if it says so itself, or if any of the bounds that it comes from is.
    """

    __slots__ = ("_depth", "_state", "is_estimated")

    def __init__(
        self, value: float | Callable[[], float], *sources: "Bound", is_estimated: bool = False
    ) -> None:
        self._state = value
        self._depth: int = 0
        self.is_estimated: bool = is_estimated
        for source in sources:
            self.is_estimated |= source.is_estimated
            self._depth = max(self._depth, source._depth + 1)
        if self._depth > _LONGEST_DEFERRAL or not callable(value):
            self.value()

    def __bool__(self) -> bool:
        """Whether there may be anything to carry on."""
        return bool(self._state) or self.is_estimated

    def value(self) -> float:
        state = self._state
        if callable(state):
            state = state()
        self._state, self._depth = state, 0
        return state

    def times(self, factor: float, exponent: int = 0) -> "Bound":
        """This bound times `factor * 2**exponent`."""
        if not self:
            return self
        return Bound(lambda: to_float(times(self.value(), factor), exponent), self)


EXACT = Bound(0.0)


def times(error: float, factor: float) -> float:
    """A product of bounds, in which zero beats infinity."""
    return error * factor if error and factor else 0.0
