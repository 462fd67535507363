"""TT-SVD of a list of non-zeros.

After each step the data is a dense vector for each distinct tail of the non-zeros' indices. The
next unfolding keeps only the rows and columns that those occupy, so the dense size never matters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import memory
from ..base.dtypes import ROUNDOFF, Array, DType, Shape, as_double
from ..base.linalg import narrowed
from ..base.scaling import checked_normalised, energy, frobenius, normalised
from ..base.truncation import Rule, Target
from .sparse_range import dominant_range
from .split import Split
from .splitting import split
from .ttsvd import Decomposition

_DENSE = 2**28  # multiply-adds of its Gram matrix, up to which an unfolding is made dense
_ADVICE = "The ranks of this sparse data are too high: cap them with rank, or raise eps."


@dataclass(frozen=True)
class Sparse:
    """At least one entry, by its coordinates. Repeated coordinates add up."""

    coordinates: Sequence[Array]  # an array per mode
    values: Array
    shape: Shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> DType:
        return self.values.dtype

    def transpose(self, order: Sequence[int]) -> "Sparse":
        return Sparse(
            [self.coordinates[m] for m in order], self.values, tuple(self.shape[m] for m in order)
        )


def decompose_sparse(data: Sparse, layout: Shape, target: Target) -> Decomposition:
    """Algorithm 1 on the modes in the order `layout`."""
    dtype, sizes = target.core_type(data.dtype), [data.shape[mode] for mode in layout]
    coordinates = [data.coordinates[mode] for mode in layout]
    values, exponent = checked_normalised(as_double(data.values))
    members, changes = _sorted_by_tails(coordinates, sizes)
    starts = np.flatnonzero(changes >= 0)
    rest, shift = normalised(np.add.reduceat(values[members], starts))
    members, changes, norm = members[starts], changes[starts], frobenius(rest)
    rule = target.rule(norm, len(sizes) - 1, dtype)

    _require_room(coordinates, members, changes, np.abs(rest), sizes, rule)
    cores, losses, spectra, is_estimated = [], [], [], False
    rest = rest[None]  # (rank, tails)
    for k, size in enumerate(sizes):
        used, row = _distinct(coordinates[k][members], size)
        is_first = changes > k  # of the tails that agree from the next mode on
        column = np.cumsum(is_first) - 1
        members, changes = members[is_first], changes[is_first]
        rank = len(rest)
        if k < len(sizes) - 1:
            step, estimated = _step(rest, row, column, len(used), rule.after(k))
            (compact,), rest, is_estimated = step.cores, step.rest, is_estimated or estimated
            losses += step.losses
            spectra += step.spectra
        else:
            compact = rest[:, np.argsort(row), None]
        memory.require(rank * size * compact.shape[2] * compact.itemsize, "A core", _ADVICE)
        cores.append(np.zeros((rank, size, compact.shape[2]), compact.dtype))
        cores[-1][:, used] = compact
    return Decomposition.assemble(
        narrowed(cores, dtype),
        spectra,
        layout=layout,
        dtype=dtype,
        norm=norm,
        loss=math.hypot(*losses),
        exponent=exponent + shift,
        is_estimated=is_estimated,
    )


def _sorted_by_tails(coordinates: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, Array]:
    """An order in which equal tails are together, and where each entry's index last changes.

    That is the last mode in which it differs from the entry before, or -1 for a repeat.
    """
    keys: list[Array] = []
    weight = 2**63
    for index, size in zip(coordinates, sizes, strict=True):
        if weight * size >= 2**63:
            keys.append(np.zeros(len(index), np.int64))
            weight = 1
        keys[-1] += index.astype(np.int64) * weight
        weight *= size
    order = np.lexsort(keys)
    changes = np.full(len(order), -1, np.int32)
    for mode, index in enumerate(coordinates):
        ordered = index[order]
        changes[1:][ordered[1:] != ordered[:-1]] = mode
    changes[0] = len(sizes)
    return order, changes


def _require_room(
    coordinates: Sequence[Array],
    members: Array,
    changes: Array,
    magnitudes: Array,
    sizes: Sequence[int],
    rule: Rule,
) -> None:
    """Refuse at once if even a lower bound on the ranks cannot fit.

    No squared singular value exceeds the largest row sum times the largest column sum.
    """
    needed = max(math.sqrt(energy(magnitudes)) - rule.threshold * math.sqrt(len(sizes)), 0) ** 2
    head: Array = np.zeros(len(members), np.int64)
    before = 1
    for k, cap in enumerate(rule.caps):
        head = np.unique(
            head * sizes[k] + coordinates[k][members].astype(np.int64), return_inverse=True
        )[1]
        tail = np.cumsum(changes > k)
        largest = np.bincount(head, magnitudes).max() * np.bincount(tail, magnitudes).max()
        rank = min(int(needed / largest), cap) if needed else 1
        if rank <= before:
            return  # the ranks do not take off
        entries = rank * max(before * sizes[k], int(tail[-1]))
        memory.require(entries * magnitudes.itemsize, "The decomposition", _ADVICE)
        before = rank


def _distinct(index: Array, size: int) -> tuple[Array, Array]:
    """The indices that occur, and each one's place among them."""
    is_used = np.zeros(size, bool)
    is_used[index] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[index]


def _step(rest: Array, row: Array, column: Array, size: int, rule: Rule) -> tuple[Split, bool]:
    """Split a core off the unfolding that has `rest[:, t]` at `(:, row[t], column[t])`."""
    rank, columns = len(rest), int(column[-1]) + 1
    entries = rank * size * columns
    if entries * min(rank * size, columns) <= _DENSE or entries <= 4 * rest.size:
        memory.require(entries * rest.itemsize, "The decomposition", _ADVICE)
        dense = np.zeros((rank, size, columns), rest.dtype)
        dense[:, row, column] = rest
        found = split(dense.reshape(rank * size, columns), rank, [size], rule)
        return replace(found, rest=found.rest.reshape(-1, columns)), False

    import scipy.sparse

    memory.require(3 * rest.nbytes, "The decomposition", _ADVICE)
    rows = (row[:, None] + size * np.arange(rank)).ravel()
    starts = rank * np.searchsorted(column, np.arange(columns + 1))
    matrix = scipy.sparse.csc_matrix((rest.T.ravel(), rows, starts), (rank * size, columns))
    basis, projected, missed, is_estimated = dominant_range(matrix, rule, _ADVICE)
    # The sparse products add in a row, and what they lose in rounding must not pass for rank.
    noise = (
        math.sqrt(matrix.nnz / min(matrix.shape) + max(matrix.shape))
        * ROUNDOFF
        * frobenius(rest)
        / 4
    )
    left = max(math.sqrt(max(rule.threshold**2 - missed**2, 0)), noise)
    found = split(projected, 1, [len(projected)], replace(rule, threshold=left))
    core = (basis @ found.basis()).reshape(rank, size, -1)
    loss = math.hypot(found.loss, missed)
    return Split([core], found.rest.reshape(-1, columns), [loss], found.spectra), is_estimated
