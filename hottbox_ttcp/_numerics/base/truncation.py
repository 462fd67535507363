"""How `eps` and `rank` become a rank at each bond."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from .dtypes import ROUNDOFF, Array, DType

UNCAPPED = sys.maxsize


def resolution(dtype: DType) -> float:
    """The relative size below which a part of a tensor of this type is rounding noise."""
    return 2 * float(np.finfo(np.float32).eps) if dtype.char in "fF" else 16 * ROUNDOFF


@dataclass(frozen=True)
class Rule:
    """What may be dropped at each of a run of bonds."""

    threshold: float  # the Frobenius norm that one bond may lose
    caps: tuple[int, ...]
    fill_caps: bool = False  # keep each rank at its cap, even where that keeps zeros
    spectra: bool = False  # also find the singular values of bonds that lose nothing

    def after(self, bonds: int) -> "Rule":
        return replace(self, caps=self.caps[bonds:])

    def cut(self, values: Array) -> tuple[int, float]:
        """The rank of the first bond, given its singular values, and the norm that it loses."""
        tails = np.sqrt(np.cumsum(values[::-1] ** 2)[::-1])
        # An SVD's own rounding errors grow with its size, and must not pass for rank.
        threshold = max(self.threshold, 2 * math.sqrt(len(values)) * ROUNDOFF * tails[0])
        needed = len(values) if self.fill_caps else int(np.count_nonzero(tails > threshold))
        rank = max(1, min(needed, self.caps[0]))
        return rank, float(tails[rank]) if rank < len(values) else 0.0


@dataclass(frozen=True)
class Target:
    """The accuracy asked of a whole train: a relative error, and a cap for each bond."""

    eps: float | None = None
    caps: tuple[int, ...] | None = None
    fill_caps: bool = False
    spectra: bool = False

    @property
    def is_exact(self) -> bool:
        return self.eps is None and self.caps is None

    def rule(self, norm: float, bonds: int, dtype: DType) -> Rule:
        """The bonds' losses are orthogonal, so each gets `eps / sqrt(bonds)` (Algorithm 1)."""
        noise = resolution(dtype)
        share = ((self.eps or 0.0) - noise / 4) / math.sqrt(max(bonds, 1))
        caps = self.caps or (UNCAPPED,) * bonds
        return Rule(max(share, noise) * norm, caps, self.fill_caps, self.spectra)
