"""Summarise what lies to the right of each bond by a projection and a probe.

A sweep from the left contracts the sites with a random train. A sweep from the right then projects
each site on the directions that the first one saw. What that leaves out goes into the probe: a few
random combinations of it, with the same expected Gram matrix.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, double
from ..base.linalg import adjoint, long_product, orthonormalise
from ..base.scaling import energy, normalised
from ..decomposition.unfolding import ADVICE
from ..environment import row_factor
from ..sites import Site
from .result import advanced

_FAINT = 2.0**-500  # a ratio of squares at which terms have begun to underflow


class Sketch(NamedTuple):
    """The train is `sites` times `2**exponent`.

    `factors[k]` stands for `sites[k:]`: `known[k]` columns of projection, then the probe.
    """

    sites: list[Site]
    factors: list[Array]
    known: list[int]
    exponent: int

    @property
    def norms(self) -> tuple[float, float]:
        """The norm of the projection, and the estimated norm of what it misses."""
        known, probe = np.split(self.factors[0], self.known[:1], axis=1)
        return math.sqrt(energy(known)), math.sqrt(energy(probe))


def sketch(
    sites: Sequence[Site], sizes: Sequence[int], probes: int, dtype: DType, rng: np.random.Generator
) -> Sketch | None:
    """With a projection of these sizes at the bonds; None if one scale per bond is not enough."""
    shelves = _shelves(sites, [size + probes for size in sizes], double(dtype))
    guides = _guides(sites, sizes, shelves, rng)
    swept: list[Site] = []
    factors: list[Array] = [np.ones((1, 1))]
    known, exponent = [1], 0
    for k, site in reversed(list(enumerate(sites))):
        rows = advanced(site.mirrored(), factors[-1].T)
        own, rest = np.split(rows, [known[-1] * site.shape[1]])
        seen = own @ guides[k].T
        if 0 < energy(seen) < _FAINT * energy(rows) * energy(guides[k]):
            return None
        kept, probe = _projected(own, rest, normalised(seen)[0], probes, rng)
        shelf = shelves[k - 1] if k else np.empty_like(rows)  # its guide has served
        rows, shift = _shelved([kept, probe], shelf)
        swept.append(site.shifted(-shift))
        factors.append(rows.T)
        known.append(len(kept))
        exponent += shift
    return Sketch(swept[::-1], factors[::-1], known[::-1], exponent)


def sketch_flops(sites: Sequence[Site], sizes: Sequence[int]) -> int:
    """About what the sketch and a sweep that uses it cost."""
    total, rows = 0, 1
    for site, size in zip(sites, sizes, strict=False):
        _, length, width = site.shape
        total += 3 * site.flops(rows) + 5 * rows * length * width * min(size, width)
        rows = min(rows * length, size, width)
    return total


def _projected(
    own: Array, rest: Array, seen: Array, probes: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The rows `own` in a basis of the columns of `seen`, and a probe of all else."""
    is_whole = len(own) <= seen.shape[1]
    if is_whole and len(rest) <= probes:
        return own, rest
    basis = np.eye(len(own)) if is_whole else orthonormalise(seen)[0]
    kept = long_product(adjoint(basis), own)
    if own.shape[1] <= probes:  # so narrow a bond needs nothing random
        return kept, row_factor(np.vstack([own - basis @ kept, rest]).T).T
    mixing = rng.standard_normal((probes, len(own) + len(rest))) / math.sqrt(probes)
    first, second = np.split(mixing, [len(own)], axis=1)
    probe = (first - first @ basis @ adjoint(basis)) @ own
    probe += second @ rest
    return kept, probe


def _guides(
    sites: Sequence[Site], sizes: Sequence[int], shelves: Sequence[Array], rng: np.random.Generator
) -> list[Array]:
    """For each bond, a few random combinations of the rows of its unfolding's left part."""
    guides: list[Array] = [np.ones((1, 1))]
    for site, size, shelf in zip(sites, sizes, shelves, strict=False):
        rows = advanced(site, guides[-1])
        if rows.shape[1] <= size:
            rows = row_factor(rows.T).T
        elif len(rows) > size:
            rows = rng.standard_normal((size, len(rows))) @ rows
        guides.append(_shelved([rows], shelf)[0])
    return guides


def _shelves(sites: Sequence[Site], sizes: Sequence[int], dtype: DType) -> list[Array]:
    """Room for a matrix at each inner bond. One allocation spares most of the page faults."""
    shapes = [(size, site.shape[2]) for site, size in zip(sites, sizes, strict=False)]
    ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
    steps = (
        min(size, s.shape[0]) * math.prod(s.shape[1:])
        for s, size in zip(sites, sizes, strict=False)
    )
    memory.require((ends[-1] + 3 * max(steps, default=0)) * dtype.itemsize, "The sketch", ADVICE)
    room = np.empty(ends[-1], dtype)
    return [room[a:b].reshape(shape) for a, b, shape in zip(ends, ends[1:], shapes, strict=False)]


def _shelved(blocks: Sequence[Array], shelf: Array) -> tuple[Array, int]:
    """The blocks one above the other on the shelf, `normalised`."""
    matrix = np.concatenate(blocks, out=shelf[: sum(map(len, blocks))])
    scaled, exponent = normalised(matrix)
    if exponent:
        matrix[...] = scaled
    return matrix, exponent
