"""Summarise everything to the right of each bond in one small matrix.

This is the orthogonalisation sweep without its orthogonal factors, which nothing here needs.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .base.dtypes import Array, Shape
from .base.linalg import SMALL, accurate_factor, gram_of, householder_factor
from .base.scaling import energy, is_moderate
from .sites import PlainSite, Site

_SLAB = 2**21  # the most entries of an inflated core that exist at one time


@dataclass(frozen=True)
class Environments:
    """The train is `sites` times `2**exponent`.

    `factors[k]` has the Gram matrix of `sites[k:]`, unfolded at its left bond.
    """

    sites: list[Site]
    factors: list[Array]
    exponent: int

    @property
    def norm(self) -> float:
        """The Frobenius norm of `sites`."""
        return math.sqrt(energy(self.factors[0]))


def environments(sites: Sequence[Site], rescale: bool = False) -> Environments:
    """Sweep from the right, rescaling from the first site whose magnitudes call for it."""
    swept: list[Site] = []
    factors: list[Array] = [np.ones((1, 1))]
    owed: Array | None = None
    for site in reversed(sites):
        right = factors[-1]
        factor = None if rescale else _factor(site, right, check_range=True)
        if factor is None:
            rescale = True
            if owed is None:
                owed = np.zeros(len(right), np.int64)
            site, owed = site.rescaled(owed, np.abs(right).max(axis=1))
            factor = _factor(site, right, check_range=False)
            assert factor is not None
        swept.append(site)
        factors.append(factor)
    return Environments(swept[::-1], factors[::-1], 0 if owed is None else int(owed[0]))


def factor_widths(shapes: Sequence[Shape]) -> list[int]:
    """The most columns that each factor of sites of these shapes can have."""
    widths = [1]
    for rows, size, _ in reversed(shapes):
        widths.append(min(rows, size * widths[-1]))
    return widths[::-1]


def workspace(shapes: Sequence[Shape]) -> int:
    """About how many entries `environments` needs for sites of these shapes."""
    sizes = [shape[0] * width for shape, width in zip(shapes, factor_widths(shapes), strict=False)]
    return sum(sizes) + 8 * max(sizes)


def row_factor(matrix: Array) -> Array:
    """A matrix with the same Gram matrix of rows, and no more columns than rows."""
    factor = _factor(PlainSite(matrix[:, :, None]), np.ones((1, 1)), check_range=False)
    assert factor is not None
    return factor


def squared_lengths(matrix: Array) -> Array:
    """The squared norm of each row."""
    if matrix.dtype.kind == "c":
        return squared_lengths(matrix.real) + squared_lengths(matrix.imag)
    return np.einsum("ij,ij->i", matrix, matrix)


def _factor(site: Site, right: Array, check_range: bool) -> Array | None:
    """A narrow matrix with the Gram matrix of `site @ right`; None if that is out of range."""
    rows, size, _ = site.shape
    columns = size * right.shape[1]
    is_large = columns > rows and rows * columns > SMALL
    with np.errstate(all="ignore"):
        slabs = _slabs(site, right) if is_large else list
        summary = gram_of(slabs()) if is_large else site.before(right)
        squares = summary.diagonal().real if is_large else squared_lengths(summary)
    if check_range and not (
        is_moderate(squares.min(), squares.dtype) and is_moderate(squares.max(), squares.dtype)
    ):
        return None
    if not is_large:
        return householder_factor(summary) if columns > rows else summary
    return accurate_factor(
        summary,
        lambda transform: gram_of(slabs(), transform),
        lambda transform: sum(energy(transform @ slab) for slab in slabs()),
    )


def _slabs(site: Site, right: Array) -> Callable[[], Iterable[Array]]:
    """Column blocks of `site @ right`: kept if there is one, else made anew on each pass."""
    rows, size, _ = site.shape
    step = max(1, _SLAB // (rows * right.shape[1]))
    if step >= size:
        whole = [site.before(right)]
        return lambda: whole
    return lambda: (slab.before(right) for slab in site.slabs(step))
