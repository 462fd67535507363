"""Project data on the leading cores of a fitted train, a block at a time."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..base.dtypes import Array, DType, as_double, core_dtype, double
from ..base.linalg import adjoint, orthonormalise
from ..base.scaling import frobenius, ldexp, normalised, require_finite, spread
from ..train import Train
from .unfolding import Index, Track, tiles

# Calls a function on each block of the data and its place, and lists the results.
MapBlocks: TypeAlias = Callable[[Callable[[Array, Index], Any], str], list[Any]]


def map_tiles(array: Array, track: Track) -> MapBlocks:
    """The `MapBlocks` of an array in memory."""
    return lambda work, task: [work(array[i], i) for i in track(tiles(array, 2**20), task)]


def project(fitted: Train, map_blocks: MapBlocks, size: int, dtype: DType) -> Train:
    """The train nearest to the data among those that differ from `fitted` in the last core only.

    The data's modes are in the order of `fitted.layout`, and the last has length `size`.
    """
    dtype = np.result_type(fitted.dtype, core_dtype(dtype))
    bases = _orthonormal_cores(fitted)
    parts = map_blocks(partial(_coordinates, bases), "projection")
    exponent = max((shift for _, part, shift in parts if part.any()), default=0)
    last = np.zeros((len(parts[0][1]), size, 1), double(dtype))
    for place, part, shift in parts:
        last[:, place, 0] += ldexp(part, shift - exponent)
    cores = spread([*bases, last], exponent, dtype)
    error = math.hypot(*map_blocks(partial(_distance, cores), "error"))
    return Train(tuple(cores), fitted.layout, error)


def _orthonormal_cores(train: Train) -> list[Array]:
    """Left-orthonormal cores that span what all but the last of the train's cores span."""
    bases = []
    carry: Array = np.ones((1, 1))
    for core in train.cores[:-1]:
        merged = np.tensordot(carry, normalised(as_double(core))[0], 1)
        basis, carry = orthonormalise(merged.reshape(-1, merged.shape[2]))
        # Undo the signs that QR picks, so that cores which were orthonormal come out unchanged.
        signs = np.where(carry.diagonal().real < 0, -1, 1)
        bases.append((basis * signs).reshape(*merged.shape[:2], -1))
        carry = normalised(signs[:, None] * carry)[0]
    return bases


def _coordinates(bases: Sequence[Array], block: Array, index: Index) -> tuple[slice, Array, int]:
    """A block's share of the last core: its columns, its values, and their omitted exponent."""
    require_finite(block)
    rest, exponent = normalised(as_double(block))
    pending: Array = np.ones((1, 1))
    for core, part in zip(bases, index, strict=False):
        pending = np.tensordot(pending, core[:, part], 1).reshape(-1, core.shape[2])
        if len(pending) >= 2 * pending.shape[1]:  # apply the cores once they shrink the block
            rest = adjoint(pending) @ rest.reshape(len(pending), -1)
            pending = np.eye(len(rest))
    return index[-1], adjoint(pending) @ rest.reshape(len(pending), -1), exponent


def _distance(cores: Sequence[Array], block: Array, index: Index) -> float:
    """How far a block is from its part of the train. Orthonormal cores keep this in range."""
    values: Array = np.ones((1, 1))
    for core, part in zip(cores[::-1], index[::-1], strict=True):
        values = as_double(core[:, part]) @ values
        values = values.reshape(len(core), -1)
    return frobenius(values.reshape(block.shape) - block)
