"""The immutable train: cores, their layout, and a bound on the error so far."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from .base.dtypes import Array, DType, Shape, as_double
from .base.scaling import is_moderate, is_tame, ldexp, multiply_in_range, to_float, to_log
from .bound import EXACT, Bound
from .environment import environments
from .sites import PlainSite, Site

_STEADY = 2.0**-200  # the least ratio of the squared weights of a bond's indices


class Train:
    """`cores[k]` has axes (left bond, mode `layout[k]`, right bond); all have one type.

    Nothing writes to a core, so trains share them freely. A subclass may build its cores only when
    they are read, so what needs no numbers goes by `core_shapes`.
    """

    is_waiting = False

    def __init__(self, cores: tuple[Array, ...], layout: Shape, error: Bound = EXACT) -> None:
        self.cores, self.layout, self.error = cores, layout, error
        self.known_norms: dict[Shape, float] = {}  # of unfoldings, by the modes of their rows

    @staticmethod
    def in_order(cores: Iterable[Array], error: Bound = EXACT) -> "Train":
        cores = tuple(cores)
        return Train(cores, tuple(range(len(cores))), error)

    def alike(self, *, layout: Shape | None = None, error: Bound | None = None) -> "Train":
        """The same cores, as other modes or with another bound."""
        return Train(self.cores, layout or self.layout, self.error if error is None else error)

    def mapped(self, function: Callable[[Array], Array]) -> "Train":
        """The train of `function` of each core, for one that commutes with products."""
        return Train(tuple(map(function, self.cores)), self.layout, self.error)

    @property
    def order(self) -> int:
        return len(self.layout)

    @property
    def dtype(self) -> DType:
        return self.cores[0].dtype

    @cached_property
    def core_shapes(self) -> tuple[Shape, ...]:
        return tuple([core.shape for core in self.cores])

    @property
    def ranks(self) -> Shape:
        return tuple([shape[2] for shape in self.core_shapes[:-1]])

    @property
    def nbytes(self) -> int:
        return sum(map(math.prod, self.core_shapes)) * self.dtype.itemsize

    @property
    def held_bytes(self) -> int:
        """The memory that the train keeps in use."""
        return self.nbytes

    @property
    def error_bound(self) -> float:
        return self.error.value()

    @cached_property
    def positions(self) -> Shape:
        """Where each mode is stored."""
        return inverse(self.layout)

    @cached_property
    def shape(self) -> Shape:
        shapes = self.core_shapes
        return tuple([shapes[position][1] for position in self.positions])

    @cached_property
    def mirrored_cores(self) -> tuple[Array, ...]:
        """The same train read from its other end."""
        return tuple(core.T for core in reversed(self.cores))

    @cached_property
    def scaled_norm(self) -> tuple[float, int]:
        """The Frobenius norm as a number and a power of two."""
        sites, exponent = self.sites()
        swept = environments(sites)
        return swept.norm, swept.exponent + exponent

    @property
    def norm(self) -> float:
        return to_float(*self.scaled_norm)

    @property
    def log_norm(self) -> float:
        return to_log(*self.scaled_norm)

    def sites(self) -> tuple[Sequence[Site], int]:
        """A site per core, and the power of two that they omit."""
        return [PlainSite(core) for core in self.cores], 0

    def steady_sites(self) -> tuple[Sequence[Site], int]:
        """As `sites`, from the cores of `steadied`."""
        cores, exponent = self.steadied()
        return [PlainSite(core) for core in cores], exponent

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
        swept = environments([PlainSite(core) for core in self.cores], rescale=True)
        return [site.build() for site in swept.sites], swept.exponent

    def steadied(self) -> tuple[list[Array], int]:
        """As `balanced`, for a sweep that corrects a slow drift of scale itself. Far cheaper."""
        cores, exponent, weights = [], 0, np.ones(1)
        for given in reversed(self.cores):
            core = np.ascontiguousarray(as_double(given))
            with np.errstate(all="ignore"):
                weights = np.einsum("aib,aib->ab", core, core.conj()).real @ weights
            largest = weights.max()
            faint = weights < _STEADY * largest
            if not is_moderate(largest, core.dtype) or core[faint].any():
                return self.balanced()
            weights /= largest
            if abs(shift := math.frexp(largest)[1] // 2) > 16:
                core, exponent = ldexp(core, -shift), exponent + shift
            cores.append(core)
        return cores[::-1], exponent

    def promoted(self, dtype: DType) -> "Train":
        """This train in a type that also holds `dtype`."""
        if dtype == self.dtype or (dtype := np.result_type(dtype, self.dtype)) == self.dtype:
            return self
        return self.mapped(lambda core: core.astype(dtype))


def inverse(permutation: Sequence[int]) -> Shape:
    return tuple(sorted(range(len(permutation)), key=permutation.__getitem__))


def other_modes(order: int, modes: Sequence[int]) -> Shape:
    taken = set(modes)
    return tuple(mode for mode in range(order) if mode not in taken)
