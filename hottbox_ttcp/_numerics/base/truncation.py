"""How `eps` and `rank` become a rank at each bond."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from .dtypes import ROUNDOFF, Array, DType, core_dtype, double

UNCAPPED = sys.maxsize


def resolution(dtype: DType) -> float:
    """The relative size below which a part of a tensor of this type is rounding noise."""
    return 2 * float(np.finfo(np.float32).eps) if dtype.char in "fF" else 16 * ROUNDOFF


def noise_floor(dtype: DType, order: int) -> float:
    """The relative error that rounding alone may leave in a whole train.

    In double precision the cores' errors can add up. `narrowed` makes those of a cast orthogonal.
    """
    if dtype.char in "fF":
        return max(resolution(dtype), math.sqrt(order) * float(np.finfo(np.float32).eps) / 4)
    return max(resolution(dtype), order * ROUNDOFF / 2)


@dataclass(frozen=True)
class Rule:
    """What may be dropped at each of a run of bonds."""

    threshold: float  # the Frobenius norm that one bond may lose
    caps: tuple[int, ...]
    fill_caps: bool = False  # keep each rank at its cap, even where that keeps zeros
    spectra: bool = False  # also find the singular values of bonds that lose nothing

    def after(self, bonds: int) -> "Rule":
        return replace(self, caps=self.caps[bonds:]) if bonds else self

    def cut(self, values: Array, bond: int = 0) -> tuple[int, float]:
        """The rank of a bond, given its singular values, and the norm that it loses."""
        count, tails = len(values), (values * values)[::-1].cumsum()  # squared, shortest first
        # An SVD's own rounding errors grow with its size, and must not pass for rank.
        threshold = max(self.threshold**2, 4 * count * ROUNDOFF**2 * tails[-1])
        needed = count if self.fill_caps else count - int(tails.searchsorted(threshold, "right"))
        rank = max(1, min(needed, self.caps[bond]))
        return rank, math.sqrt(tails[count - rank - 1]) if rank < count else 0.0


@dataclass(frozen=True)
class Target:
    """The accuracy asked of a whole train: a relative error, and a cap for each bond."""

    eps: float | None = None
    caps: tuple[int, ...] | None = None
    fill_caps: bool = False
    spectra: bool = False
    precision: "DType | None" = None  # that of a later result; the cores then stay double

    @property
    def is_exact(self) -> bool:
        return self.eps is None and self.caps is None

    def rule(self, norm: float, bonds: int, dtype: DType) -> Rule:
        """The bonds' losses are orthogonal, so each gets `eps / sqrt(bonds)` (Algorithm 1)."""
        dtype = dtype if self.precision is None else self.precision
        noise, floor = resolution(dtype), noise_floor(dtype, bonds + 1)
        share = ((self.eps or 0.0) - (floor - 0.75 * noise)) / math.sqrt(max(bonds, 1))
        caps = self.caps or (UNCAPPED,) * bonds
        return Rule(max(share, noise) * norm, caps, self.fill_caps, self.spectra)

    def core_type(self, dtype: DType) -> DType:
        """The type of the cores for data of this type."""
        return core_dtype(dtype) if self.precision is None else double(dtype)
