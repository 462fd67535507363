"""Split cores off a large unfolding through a narrow basis, without its Gram matrix."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..base.dtypes import Array
from ..base.linalg import accurate_factor, adjoint, gram_svd
from ..base.scaling import energy, is_moderate
from ..base.truncation import UNCAPPED, Rule
from .split import RuleFor, Split, at_last
from .subspace import is_resolved, iterated, width_for
from .unfolding import ArrayUnfolding, Unfolding

_SAMPLE = 64  # columns, at first
_MOST_MISSED = 0.8  # of a bond's allowance
_NEGLIGIBLE = 1e-7  # of a bond's allowance: a residual that no reported digit depends on
_WORTH_ITERATING = 8  # times the subspace's width, for the short side of a matrix
_CLEAR_GAP = 30  # the ratio of the last singular value kept to the first one dropped
_LEAST_ITERATED = 1024  # rows and columns

# Algorithm 1 on a small matrix, given the rank and sizes of its rows.
SplitMatrix: TypeAlias = Callable[[Array, int, Sequence[int], Rule], Split]


def split_by_stream(
    unfolding: Unfolding,
    rank: int,
    sizes: Sequence[int],
    rule_for: RuleFor,
    split_matrix: SplitMatrix,
) -> tuple[Split, float] | None:
    """One pass projects the data on a narrow basis, and Algorithm 1 runs on the projection.

    The basis starts from a sample and grows where the data needs it. Also returns the norm.
    """
    if not (start := _sampled_basis(unfolding, rank, sizes, rule_for, split_matrix)):
        return None
    if not (
        streamed := unfolding.stream(
            *start, most=min(unfolding.rows // 3, 2 * start[0].shape[1] + 8)
        )
    ):
        return None
    basis, rest, missed, added = streamed
    kept = unfolding.of_rest(rest)
    with np.errstate(all="ignore"):
        gram = kept.gram()
    if not is_moderate(gram.trace().real, gram.dtype):
        return None  # the sample gave no warning of the data's magnitude
    norm = math.hypot(math.sqrt(gram.trace().real), missed)
    rule = rule_for(norm)
    if not missed <= _MOST_MISSED * rule.threshold:
        return None

    factor = basis @ accurate_factor(gram, kept.gram)
    left = math.sqrt(rule.threshold**2 - missed**2)
    found = split_matrix(factor, rank, sizes, replace(rule, threshold=left, spectra=True))
    # Each bond's true tail lies between the projection's, and that with all the residual added.
    if [rule.cut(values, bond)[0] for bond, values in enumerate(found.spectra)] != found.ranks:
        return None
    cores, loss = found.basis(), math.hypot(found.loss, missed)
    spectra = [
        s[: max(r, np.count_nonzero(s > 10 * missed))]
        for s, r in zip(found.spectra, found.ranks, strict=True)
    ]
    # The two errors are orthogonal, but for the part of the result that has left the first basis.
    result, first = cores @ found.rest, basis[:, : basis.shape[1] - added]
    strayed = math.sqrt(energy(result - first @ (adjoint(first) @ result)))
    if (
        missed <= 4 * unfolding.noise * norm
        or missed * min(strayed, found.loss + missed * bool(added)) <= 3 * _NEGLIGIBLE * loss**2
    ):
        rest = kept.project(adjoint(basis) @ cores, measure=False)[0]
    else:
        rest, loss = unfolding.project(cores, measure=True)
        if loss > math.sqrt(len(sizes)) * rule.threshold and not any(
            map(operator.eq, found.ranks, rule.caps)
        ):
            return None
    return Split(found.cores, rest, at_last(loss, sizes), spectra, is_exact_basis=False), norm


def split_by_iteration(
    unfolding: ArrayUnfolding, rank: int, size: int, rule_for: RuleFor
) -> tuple[Split, float] | None:
    """For a cap far below both sides of the matrix, if it turns out to bind."""
    cap, matrix = rule_for(1).caps[0], unfolding.matrix()
    if (
        matrix is None
        or _WORTH_ITERATING * width_for(cap) > min(matrix.shape)
        or min(matrix.shape) < _LEAST_ITERATED
    ):
        return None
    if not is_moderate(squares := energy(matrix), matrix.dtype):
        return None
    norm = math.sqrt(squares)
    basis, projected, is_settled = iterated(
        matrix, norm, width_for(cap), cap, np.random.default_rng(0)
    )
    if not is_settled:
        return None
    vectors, values = gram_svd(projected @ adjoint(projected))
    loss = math.sqrt(max(squares - energy(values[:cap]), 0))
    if loss <= 1.01 * rule_for(norm).threshold or not is_resolved(norm, loss):
        return None
    core = unfolding.in_row_order(basis @ vectors[:, :cap])
    rest = unfolding.project(core, measure=False)[0]
    return Split(
        [core.reshape(rank, size, cap)], rest, [loss], [values[:cap]], is_exact_basis=False
    ), norm


def _sampled_basis(
    unfolding: Unfolding,
    rank: int,
    sizes: Sequence[int],
    rule_for: RuleFor,
    split_matrix: SplitMatrix,
) -> tuple[Array, float] | None:
    """A narrow basis of a sample, and the norm that it may miss of the data.

    Past a clear gap, that is much of the allowance. Otherwise it must be too little to move a rank.
    """
    count = _SAMPLE
    while (sample := unfolding.sample(count)) is not None:
        if not is_moderate(energy(sample), sample.dtype):
            return None
        norm, uncapped = math.sqrt(energy(sample)), (UNCAPPED,) * len(sizes)
        rule = rule_for(norm)
        if rule.fill_caps:
            return None
        allowed = rule.threshold / 2
        trial = split_matrix(sample, rank, sizes, Rule(allowed, uncapped))
        has_gap = trial.loss <= allowed and all(map(_ends_in_noise, trial.spectra, trial.ranks))
        if not has_gap and trial.ranks[-1] < 0.75 * count:
            allowed = min(allowed, max(_NEGLIGIBLE * rule.threshold, 4 * unfolding.noise * norm))
            trial = split_matrix(sample, rank, sizes, Rule(allowed / 8, uncapped))
        width = trial.ranks[-1]
        if width > unfolding.rows // 3:
            return None
        if width <= count / (5 if has_gap else 2):
            return trial.basis(), allowed * (1.5 if has_gap else 1)
        count = 8 * width
        if width > 0.75 * sample.shape[1] and (unfolding.columns < 100 * count or count > 2048):
            return None  # a larger sample would cost too much for a mere chance
    return None


def _ends_in_noise(values: Array, rank: int) -> bool:
    """Whether the values dropped lie well below those kept, and level, as smooth data's do not."""
    dropped = values[rank:]
    if not len(dropped):
        return True
    return (
        values[rank - 1] > _CLEAR_GAP * dropped[0] and dropped[0] <= 5 * dropped[len(dropped) // 3]
    )
