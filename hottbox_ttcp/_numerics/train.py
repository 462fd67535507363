"""The immutable train: cores, their layout, and a bound on the error so far."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .base.dtypes import Array, DType, Shape
from .base.scaling import is_tame, multiply_in_range, to_float
from .environment import environments
from .sites import Site

_LONGEST_DEFERRAL = 32  # bounds the recursion, and the operands that a result keeps alive


@dataclass(frozen=True, eq=False)
class Train:
    """`cores[k]` has axes (left bond, mode `layout[k]`, right bond); all have one type.

    Nothing writes to a core, so trains share them freely.
    """

    cores: tuple[Array, ...]
    layout: Shape
    error: "float | LazyBound" = 0.0

    @classmethod
    def in_order(cls, cores: Iterable[Array], error: float = 0.0) -> "Train":
        cores = tuple(cores)
        return cls(cores, tuple(range(len(cores))), error)

    @property
    def order(self) -> int:
        return len(self.cores)

    @property
    def dtype(self) -> DType:
        return self.cores[0].dtype

    @property
    def ranks(self) -> Shape:
        return tuple(core.shape[2] for core in self.cores[:-1])

    @property
    def nbytes(self) -> int:
        return sum(core.nbytes for core in self.cores)

    @property
    def error_bound(self) -> float:
        return self.error.value() if isinstance(self.error, LazyBound) else self.error

    @cached_property
    def positions(self) -> Shape:
        """Where each mode is stored."""
        return inverse(self.layout)

    @cached_property
    def shape(self) -> Shape:
        return tuple(self.cores[position].shape[1] for position in self.positions)

    @cached_property
    def mirrored_cores(self) -> tuple[Array, ...]:
        """The same train read from its other end."""
        return tuple(core.T for core in reversed(self.cores))

    @cached_property
    def norm(self) -> float:
        swept = environments(self.sites())
        return to_float(swept.norm, swept.exponent)

    @cached_property
    def tamed(self) -> tuple[Sequence[Array], int]:
        """Cores whose partial products stay in range, and the power of two that they omit."""
        if is_tame(self.cores):
            return self.cores, 0
        cores, exponent = self.balanced()
        return [core.astype(self.dtype, copy=False) for core in cores], exponent

    def tamed_for(self, factors: Iterable[Array]) -> tuple[Sequence[Array], int]:
        """As `tamed`, where only `factors` will be multiplied; that seldom needs any rescaling."""
        return (self.cores, 0) if multiply_in_range(factors) else self.tamed

    def balanced(self) -> tuple[list[Array], int]:
        """Double cores whose every bond index leads to terms near 1, and their omitted exponent."""
        swept = environments(self.sites(), rescale=True)
        return [site.build() for site in swept.sites], swept.exponent

    def sites(self) -> list[Site]:
        return [Site.of_core(core) for core in self.cores]

    def promoted(self, dtype: DType) -> "Train":
        """This train in a type that also holds `dtype`."""
        if dtype == self.dtype or (dtype := np.result_type(dtype, self.dtype)) == self.dtype:
            return self
        return Train(tuple(core.astype(dtype) for core in self.cores), self.layout, self.error)


class LazyBound:
    """An error bound that is found when first read, as it costs more than the operation did."""

    def __init__(self, find: Callable[[], float], *operands: Train) -> None:
        self.depth: int = 1 + max(
            (getattr(train.error, "depth", 0) for train in operands), default=0
        )
        self._state: float | Callable[[], float] = find
        if self.depth > _LONGEST_DEFERRAL:
            self.value()

    def value(self) -> float:
        state = self._state
        if callable(state):
            state = state()
            self._state, self.depth = state, 0
        return state


def product_error(x: Train, y: Train) -> float:
    """Both products obey `|x y| <= |x| |y|`; apply that to each term of `(x + dx)(y + dy)`."""
    dx, dy = x.error_bound, y.error_bound
    return (dx and times(dx, y.norm)) + (dy and times(dy, x.norm)) + times(dx, dy)


def times(error: float, factor: float) -> float:
    """A product of bounds, in which zero beats infinity."""
    return error * factor if error and factor else 0.0


def inverse(permutation: Sequence[int]) -> Shape:
    return tuple(sorted(range(len(permutation)), key=permutation.__getitem__))
