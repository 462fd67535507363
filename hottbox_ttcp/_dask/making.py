"""A train as a lazy Dask array."""

import math
from typing import Any

import numpy as np

from .._numerics.algebra.dense import require_dimensions, to_dense
from .._numerics.base.dtypes import Array, Shape
from .._numerics.train import Train
from .._support.optional import require
from .._support.text import count

_MOST_BLOCKS = 10**7  # Dask lists every block whenever it computes or slices an array


def to_dask(train: Train, chunks: Any) -> Any:
    da = require("dask.array", "to_dask")
    require_dimensions(train.order, "Slice or sum the train first.")
    advice = "Slice or sum the train first, or pass larger chunks."
    if math.prod(train.shape) >= 2**63:
        raise ValueError(f"{count(math.prod(train.shape))} entries are too many for Dask. {advice}")
    chunks = da.core.normalize_chunks(chunks, train.shape, dtype=train.dtype)
    if (blocks := math.prod(map(len, chunks))) > _MOST_BLOCKS:
        raise ValueError(f"{count(blocks)} blocks are too many for Dask. {advice}")
    operands = []
    for core, mode in zip(train.cores, train.layout, strict=True):
        sliced = da.from_array(core, chunks=(-1, chunks[mode], -1))
        # Each bond axis has an index of its own: the sums over them happen inside a task.
        operands += [sliced, (-2 * mode - 1, mode, -2 * mode - 2)]
    return da.blockwise(
        _dense_block,
        range(train.order),
        *operands,
        layout=train.layout,
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * train.order, train.dtype),
    )


def _dense_block(*cores: Array, layout: Shape) -> Array:
    return to_dense(Train(cores, layout))
