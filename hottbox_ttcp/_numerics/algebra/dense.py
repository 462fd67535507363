"""Multiply a train out to its dense tensor."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape
from ..base.scaling import exponents, is_zero, ldexp, normalised
from ..contraction.site_assembly import assemble
from ..contraction.slot_plan import Plan, Slot
from ..contraction.waiting import Product
from ..train import Train

_MAX_DIMENSIONS = 32 if np.__version__.startswith("1.") else 64


_TALL = 2**13  # rows: BLAS threads then write to memory pages of their own

# Costs, in multiply-adds.
_COST_OF_SHARED_PAGES = 10  # per entry
_COST_OF_A_WRITE = 40
_COST_OF_A_CALL = 4000


def require_dense(shape: Shape, itemsize: int, advice: str, scratch: int = 0) -> None:
    """Refuse a dense result that NumPy or the memory cannot hold."""
    entries = math.prod(shape)
    memory.require(entries * itemsize, "The dense tensor", advice)
    if scratch:
        what = "Multiplying out a train of these ranks"
        memory.require((entries + scratch) * itemsize, what, "Round it, or slice it first.")
    require_dimensions(len(shape), advice)


def require_dimensions(order: int, advice: str) -> None:
    if order > _MAX_DIMENSIONS:
        raise ValueError(
            f"A dense tensor of order {order} is past NumPy's limit of {_MAX_DIMENSIONS} "
            f"dimensions. {advice}"
        )


def to_dense(train: Train) -> Array:
    """Multiply from both ends towards the cheapest cut, then write the result once, in order."""
    advice = "Keep it as a train and use entries, slicing or sum, or work in blocks with to_dask."
    cut, scratch = _cheapest_cut(train) if train.order <= _MAX_DIMENSIONS else (0, 0)
    require_dense(train.shape, train.dtype.itemsize, advice, scratch)

    if isinstance(train, Product):
        left, right, exponent = _halves_of_product(train, cut)
    else:
        cores, exponent = train.tamed
        left = _half(cores[:cut], train.layout[:cut], train.dtype)
        right = _half([core.T for core in cores[cut:][::-1]], train.layout[cut:][::-1], train.dtype)
    (left, left_shift), (right, right_shift) = normalised(left), normalised(right)
    result = _interleaved_product(left, right, _runs(train, cut)).reshape(train.shape)
    exponent += left_shift + right_shift
    return ldexp(result, exponent) if exponent else result


def _cheapest_cut(train: Train) -> tuple[int, int]:
    """How many cores go into the left half, and how many entries the halves need."""
    ranks = (1, *train.ranks, 1)
    total = math.prod(train.shape)
    lefts = [math.prod(shape[1] for shape in train.core_shapes[:k]) for k in range(train.order + 1)]
    options = []
    for cut in range(1, train.order + 1):
        steps = [(lefts[k + 1] * ranks[k + 1], ranks[k]) for k in range(cut)]
        steps += [(total // lefts[k] * ranks[k], ranks[k + 1]) for k in range(cut, train.order)]
        runs = _runs(train, cut)
        rows, columns = (runs[k][1] for k in _matrix_axes(runs))
        calls = total // (rows * columns)
        cost = sum(size * (rank + _COST_OF_A_WRITE) for size, rank in steps)
        cost += (
            total * ranks[cut] * (min(rows, columns) + 8) // min(rows, columns)
            + calls * _COST_OF_A_CALL
        )
        cost += total * _COST_OF_SHARED_PAGES * (rows < _TALL)
        options.append((cost, cut, 3 * max(size for size, _ in steps)))
    return min(options)[1:]


def _half(cores: Sequence[Array], modes: Shape, dtype: DType) -> Array:
    """The product of `cores` as a matrix, with its rows in the modes' own order."""
    product = np.ones((1, 1), dtype)
    pending = list(cores[::-1])
    while pending:
        core = pending.pop()
        left, _, right = core.shape
        if pending and left < len(product) and right > 2 * max(left, pending[-1].shape[2]):
            # Sum over a bond much wider than its neighbours while the factors are still small.
            core = np.tensordot(core, pending.pop(), 1)
        product = (product @ core.reshape(left, -1)).reshape(-1, core.shape[-1])
    axes = [(mode, core.shape[1]) for mode, core in zip(modes, cores, strict=True)]
    axes = [axis for axis in axes if axis[1] > 1]
    tensor = product.reshape(*(size for _, size in axes), -1)
    order = sorted(range(len(axes)), key=axes.__getitem__)
    return tensor.transpose(*order, len(axes)).reshape(product.shape)


def _halves_of_product(product: Product, cut: int) -> tuple[Array, Array, int]:
    """What `_half` gives on each side, by merging that side's nodes in their cheapest order."""
    slots = []
    for places in (range(cut), range(product.order - 1, cut - 1, -1)):
        by_mode = sorted(places, key=product.layout.__getitem__)
        mode = sum((product.plan.slots[k].mode for k in by_mode), ())
        slots.append(Slot(mode, [node for k in places for node in product.plan.slots[k].nodes]))
    cores, exponent = product.nodes
    sites, shift = assemble(Plan(product.plan.network, slots), cores, leave=1)
    left, right = sites[0].build()[0], sites[1].build()[:, :, 0].T
    if left.dtype != product.dtype:  # single precision has less range, so balance each bond index
        on_left, on_right = (exponents(np.abs(half).max(axis=0)) for half in (left, right))
        terms = on_left + on_right
        top = int(max(terms[~is_zero(terms)], default=0))
        left, right, shift = ldexp(left, -on_left), ldexp(right, on_left - top), shift + top
    left, right = (np.ascontiguousarray(half, product.dtype) for half in (left, right))
    return left, right, exponent + shift


def _runs(train: Train, cut: int) -> list[tuple[bool, int]]:
    """The result's axes with neighbours from one half merged: (is from the left half, size).

    Each half has at least one.
    """
    sides = [(p < cut, size) for p, size in zip(train.positions, train.shape, strict=True)]
    groups = itertools.groupby((side for side in sides if side[1] > 1), key=lambda side: side[0])
    runs = [(is_left, math.prod(size for _, size in group)) for is_left, group in groups]
    return [(side, 1) for side in (True, False) if side not in dict(runs)] + runs


def _matrix_axes(runs: list[tuple[bool, int]]) -> tuple[int, int]:
    """The two runs that one BLAS call covers: the last, and the other half's longest."""
    others = [k for k, (side, _) in enumerate(runs) if side != runs[-1][0]]
    return max(others, key=lambda k: (runs[k][1], k)), len(runs) - 1


def _interleaved_product(left: Array, right: Array, runs: list[tuple[bool, int]]) -> Array:
    """`left @ right.T` with the halves' runs alternating, as a batch of matrix products."""
    rows, columns = _matrix_axes(runs)

    def operand(axis: int, other: int) -> Array:
        side = runs[axis][0]
        half = left if side else right
        shaped = half.reshape(*(size if s == side else 1 for s, size in runs), -1)
        return np.moveaxis(shaped, (other, axis), (0, -2))[0]

    result = np.empty([size for _, size in runs], left.dtype)
    out = np.moveaxis(result, rows, -2)
    first, second = operand(rows, columns), operand(columns, rows).swapaxes(-1, -2).copy()
    # BLAS clears its output before it adds to it, so give it pieces that stay in the cache.
    for start in range(0, out.shape[-2], _TALL):
        piece = np.s_[..., start : start + _TALL, :]
        np.matmul(first[piece], second, out=out[piece])
    return result
