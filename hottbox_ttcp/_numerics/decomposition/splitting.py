"""Split orthonormal cores off the front of an array: the loop of Algorithm 1.

Only left singular vectors are needed, and a large unfolding gets them without an SVD:

==============  ===========================================================================
Sampled basis   Safe because its residual on all the data is measured before it is accepted.
Identity        Safe when a Cholesky factorisation proves that nothing can be dropped.
One Gram pass   Safe when every cut lies far above that matrix's rounding noise.
Two Gram passes Always safe.
==============  ===========================================================================
"""

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import memory
from ..base.dtypes import ROUNDOFF, Array, Shape, as_double
from ..base.linalg import (
    SMALL,
    accurate_factor,
    adjoint,
    exceeds,
    gram_svd,
    long_product,
    orthonormalise,
    svd,
)
from ..base.scaling import energy
from ..base.truncation import Rule
from .unfolding import (
    ADVICE,
    ArrayUnfolding,
    Track,
    Unfolding,
    leading_axes,
    sample_size,
    untracked,
)

# Small modes are merged up to this many rows, so that the first pass already shrinks the data.
MOST_MERGED_ROWS = 512
_GRAM_ROWS = 64  # fewer, because a Gram pass costs in proportion to the rows

TALL = 512  # rows, past which LAPACK's long vectors of structured data lose orthogonality
_CLEAR_GAP = 30  # the ratio of the last singular value kept to the first one dropped
_NOISE = 64 * ROUNDOFF
_ABOVE_NOISE = 1e3  # how far the square of a cut must exceed a Gram matrix's noise
_ESTIMABLE = 1e-3  # a Gram matrix gives relative losses above this to about nine digits


@dataclass(frozen=True)
class Split:
    """Left-orthonormal cores, and the array that they leave, whose first axis is their bond."""

    cores: list[Array]
    rest: Any
    losses: list[float]  # orthogonal to each other
    spectra: list[Array]  # per bond: the singular values kept, then any dropped that were found
    gram: Array | None = None  # of the rest, where that came free

    @classmethod
    def nothing(cls, rest: Any = None) -> "Split":
        return cls([], rest, [], [])

    def then(self, step: "Split") -> "Split":
        """This split, followed by one of its rest."""
        losses, spectra = self.losses + step.losses, self.spectra + step.spectra
        return Split(self.cores + step.cores, step.rest, losses, spectra)

    @property
    def loss(self) -> float:
        return math.hypot(*self.losses)

    @property
    def ranks(self) -> list[int]:
        return [core.shape[2] for core in self.cores]

    def basis(self) -> Array:
        """The cores as one matrix with orthonormal columns."""
        basis = self.cores[0].reshape(-1, self.cores[0].shape[2])
        for core in self.cores[1:]:
            basis = (basis @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
        return basis


def split(
    array: Array, rank: int, sizes: Sequence[int], rule: Rule, track: Track = untracked
) -> Split:
    """Split a core for each of `sizes` off `array`, whose axes start with `(rank, *sizes)`.

    Axes of length 1 may be absent.
    """
    found = Split.nothing(array)
    while (done := len(found.cores)) < len(sizes):
        found = found.then(_step(found.rest, rank, sizes[done:], rule.after(done), track))
        rank = found.ranks[-1]
    return found


def split_by_sample(
    unfolding: Unfolding, sample: Array, rank: int, sizes: Sequence[int], rule: Rule
) -> Split | None:
    """Take the cores from a sample of the columns, if all the data then prove their ranks right."""
    trial = _split_matrix(sample, rank, sizes, replace(rule, spectra=False))
    cuts = zip(trial.spectra, trial.ranks, strict=True)
    if (
        trial.loss > rule.threshold / 2
        or trial.ranks[-1] > min(unfolding.rows / 2, sample.shape[1] / 8)
        or any(len(s) > r and s[r - 1] <= _CLEAR_GAP * s[r] for s, r in cuts)
    ):
        return None
    basis = trial.basis()
    rest, loss = unfolding.project(basis, measure=True)
    if not loss <= rule.threshold:
        return None  # the ranks are too low
    kept = unfolding.of_rest(rest)
    if not np.isfinite(gram := kept.gram()).all():
        return None  # the sample gave no warning of the data's magnitude
    factor = basis @ accurate_factor(gram, kept.gram)
    check = _split_matrix(factor, rank, sizes, replace(rule, spectra=True))
    if check.ranks != trial.ranks:
        return None  # the ranks are too high
    spectra = [s[:r] for s, r in zip(check.spectra, check.ranks, strict=True)]
    return Split(trial.cores, rest, [loss], spectra)


def split_by_gram(
    unfolding: Unfolding, gram: Array, rank: int, sizes: Sequence[int], rule: Rule
) -> Split:
    """Split the cores that make up the rows of `unfolding`, whose Gram matrix is `gram`."""
    norm = math.sqrt(gram.trace().real)
    noise = unfolding.rows * ROUNDOFF * norm**2
    full_ranks = _row_counts(rank, sizes)
    is_capped = any(map(operator.lt, rule.caps, full_ranks))
    if not is_capped and exceeds(gram, rule.threshold**2 + 10 * noise):
        return _identity(unfolding, gram, rank, sizes, rule)

    visible = math.sqrt(_ABOVE_NOISE * noise)
    if rule.threshold >= visible or is_capped:
        threshold = math.sqrt(max(rule.threshold**2 - noise, 0))
        wary = replace(rule, threshold=threshold, spectra=True)
        found = _from_svd(*gram_svd(gram), rank, sizes, wary)
        if rule.threshold >= visible or _cuts_are_resolved(found, noise):
            measure = found.loss < _ESTIMABLE * norm
            rest, loss = unfolding.project(found.basis(), measure)
            resolved = [
                s[: max(kept, np.count_nonzero(s**2 > noise))]
                for s, kept in zip(found.spectra, found.ranks, strict=True)
            ]
            return Split(found.cores, rest, [loss] if measure else found.losses, resolved)

    factor = unfolding.near_square()
    if factor is None:
        factor = accurate_factor(gram, unfolding.gram)
        if rule.fill_caps:
            factor = np.pad(factor, [(0, 0), (0, unfolding.rows - factor.shape[1])])
    found = _from_svd(*svd(factor), rank, sizes, rule)
    return replace(found, rest=unfolding.project(found.basis(), measure=False)[0])


def _cuts_are_resolved(found: Split, noise: float) -> bool:
    """Whether each bond keeps only values far above the noise, and drops none or more than it."""
    return all(
        s[kept - 1] ** 2 >= _ABOVE_NOISE * noise and (kept == len(s) or loss**2 >= 10 * noise)
        for s, kept, loss in zip(found.spectra, found.ranks, found.losses, strict=True)
    )


def _step(array: Array, rank: int, sizes: Sequence[int], rule: Rule, track: Track) -> Split:
    """Split off at least one core."""
    rows = rank * sizes[0]
    lead = leading_axes(array.shape, rows)
    if array.size <= SMALL and rows <= TALL:
        matrix = as_double(array.reshape(rows, -1))
        found = _from_svd(*svd(matrix), rank, sizes[:1], rule)
        rest = long_product(adjoint(found.basis()), matrix)
        return replace(found, rest=rest.reshape(-1, *array.shape[lead:]))
    if rows**2 > array.size:
        return _tall_step(array, rank, sizes[0], rule, track)

    merged = _mergeable(array, rank, sizes, MOST_MERGED_ROWS)
    unfolding = ArrayUnfolding(array, rank * math.prod(merged), track)
    sample = None if rule.fill_caps else unfolding.sample()
    if sample is not None and (sampled := split_by_sample(unfolding, sample, rank, merged, rule)):
        return sampled
    merged = _mergeable(array, rank, sizes, _GRAM_ROWS)
    unfolding = ArrayUnfolding(array, rank * math.prod(merged), track)
    return split_by_gram(unfolding, unfolding.gram(), rank, merged, rule)


def _tall_step(array: Array, rank: int, size: int, rule: Rule, track: Track) -> Split:
    """Truncate the transpose, which is wide, then make the long factor orthonormal."""
    lead = leading_axes(array.shape, rank * size)
    trailing = array.shape[lead:]
    transposed = array.transpose(*range(lead, array.ndim), *range(lead))
    found = _step(transposed, 1, [math.prod(trailing)], rule, track)
    memory.require(2 * found.rest.size * found.cores[0].itemsize, "The decomposition", ADVICE)
    long = as_double(found.rest.reshape(-1, rank * size)).T
    core, weights = orthonormalise(long, None if found.gram is None else found.gram.conj())
    rest, loss = weights @ found.basis().T, found.loss
    if loss > _NOISE * math.sqrt(energy(rest)) and sample_size(rest.shape[1], rank * size):
        # A sampled basis leaves a residual that overlaps the core. Project anew to take that part
        # back, or later losses would not be orthogonal to this one.
        unfolding = ArrayUnfolding(transposed, rest.shape[1], track)
        projected = unfolding.correlate(core.T.reshape(-1, *array.shape[:lead])).T
        rest, loss = projected, math.sqrt(max(loss**2 - energy(projected - rest), 0))
    return Split([core.reshape(rank, size, -1)], rest.reshape(-1, *trailing), [loss], found.spectra)


def _identity(
    unfolding: Unfolding, gram: Array, rank: int, sizes: Sequence[int], rule: Rule
) -> Split:
    cores: list[Array] = []
    spectra: list[Array] = []
    for size, rows in zip(sizes, _row_counts(rank, sizes), strict=True):
        cores.append(np.eye(rows, dtype=gram.dtype).reshape(-1, size, rows))
        values: Array = np.empty(0)
        if rule.spectra:
            blocks = gram.reshape(rows, -1, rows, len(gram) // rows)
            values = np.sqrt(np.linalg.eigvalsh(blocks.trace(axis1=1, axis2=3))[::-1])
        spectra.append(values)
    return Split(cores, unfolding.unchanged(), [0.0] * len(sizes), spectra, gram)


def _from_svd(vectors: Array, values: Array, rank: int, sizes: Sequence[int], rule: Rule) -> Split:
    """The cores for any matrix with this SVD; right singular vectors do not affect them."""
    if len(sizes) > 1:
        return _split_matrix(vectors * values, rank, sizes, rule)
    kept, loss = rule.cut(values)
    core = np.ascontiguousarray(vectors[:, :kept]).reshape(rank, sizes[0], kept)
    return Split([core], None, [loss], [values])


def _split_matrix(matrix: Array, rank: int, sizes: Sequence[int], rule: Rule) -> Split:
    axes = [size for size in (rank, *sizes) if size > 1]
    return split(matrix.reshape(*axes, -1), rank, sizes, rule)


def _mergeable(array: Array, rank: int, sizes: Sequence[int], most_rows: int) -> Sequence[int]:
    """The leading modes, at least one, whose unfolding is still short and very wide."""
    limit = min(most_rows, math.isqrt(array.size // 16))
    return sizes[: max(1, sum(rows <= limit for rows in _row_counts(rank, sizes)))]


def _row_counts(rank: int, sizes: Sequence[int]) -> Shape:
    return tuple(itertools.accumulate(sizes, operator.mul, initial=rank))[1:]
