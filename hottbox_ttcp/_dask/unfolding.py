"""A Dask array as the matrix that a step of TT-SVD reads."""

import math
import operator
from typing import Any

import numpy as np

from .._numerics.base import memory
from .._numerics.base.dtypes import Array, double
from .._numerics.decomposition.unfolding import (
    ADVICE,
    ArrayUnfolding,
    Streamed,
    Track,
    is_worth_sampling,
    require_gram,
    residual_noise,
    untracked,
)
from .._support.optional import require
from .tasks import active_client, dask_array, meta_of, per_block, persist

_LEAST_SAMPLED = 2**20  # entries of a block that can stand for the rest


class DaskUnfolding:
    """The `Unfolding` of a Dask array. Each task runs an `ArrayUnfolding` of one block."""

    def __init__(self, array: Any, lead: int, track: Track) -> None:
        self.rows = math.prod(array.shape[:lead])
        self._array, self._lead, self._track = _with_whole_columns(array, lead), lead, track
        self.columns, self.noise = array.size // self.rows, residual_noise(array.dtype)
        self._dtype = double(array.dtype)

    def gram(self, transform: Array | None = None) -> Array:
        require_gram(self.rows)
        array, size = self._array, self.rows if transform is None else len(transform)
        grams = dask_array().blockwise(
            _gram,
            (*range(array.ndim), -1, -2),
            *(array, range(array.ndim), _shared(transform), None, self.rows, None),
            new_axes={-1: size, -2: size},
            adjust_chunks=dict.fromkeys(range(array.ndim), 1),
            meta=meta_of(array.ndim + 2, self._dtype),
        )
        total = grams.sum(axis=tuple(range(array.ndim)), split_every=4)
        return persist([total], self._track, "Gram matrix")[0].compute()

    def project(self, basis: Array, measure: bool) -> tuple[Any, float]:
        array, lead, rank = self._array, self._lead, basis.shape[1]
        if active_client() is None:
            nbytes = rank * array.size // self.rows * self._dtype.itemsize
            memory.require(nbytes, "The decomposition", ADVICE)
        columns = tuple(range(lead, array.ndim))
        pairs = dask_array().blockwise(
            _project,
            (-1, *columns),
            *(array, range(array.ndim), _shared(basis), None, measure, None, lead, None),
            new_axes={-1: rank},
            meta=meta_of(len(columns) + 1, self._dtype),
        )
        rest = pairs.map_blocks(operator.itemgetter(0), meta=pairs._meta)
        losses = per_block(pairs, lambda pair: pair[1])
        rest, losses = persist([rest, losses], self._track, "projection")
        return rest, math.hypot(*losses.compute().flat)

    def unchanged(self) -> Any:
        return self.project(np.eye(self.rows), measure=False)[0]

    def of_rest(self, rest: Any) -> "DaskUnfolding":
        return DaskUnfolding(rest, 1, untracked)

    def stream(self, basis: Array, allowed: float, most: int) -> Streamed | None:
        """The blocks are read side by side, so the basis cannot grow on the way."""
        return Streamed(basis, *self.project(basis, measure=True))

    def sample(self, count: int) -> Array | None:
        """From the first block alone, which spares reading the others."""
        block = self._array.blocks[(0,) * self._array.ndim]
        if block.size < _LEAST_SAMPLED or not is_worth_sampling(
            self.rows, block.size // self.rows, count
        ):
            return None
        dask = require("dask", "A Dask array")
        weight = math.sqrt(self._array.size / block.size)
        return dask.delayed(_sample)(block, self.rows, count, weight).compute()

    def near_square(self) -> None:
        return None


def _gram(block: Array, transform: Array | None, rows: int) -> Array:
    with np.errstate(all="ignore"):
        gram = ArrayUnfolding(block, rows).gram(transform)
        if not gram.trace().real < 1e290:
            gram[...] = np.nan  # tells the caller to rescale, and adds up without warnings
    return gram[(None,) * block.ndim]


def _sample(block: Array, rows: int, count: int, weight: float) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(ArrayUnfolding(block, rows).sample(count)) * weight


def _project(block: Any, basis: Array, measure: bool, lead: int) -> tuple[Array, float]:
    for _ in range(lead):  # the axes of the rows are in one chunk, which Dask would copy to join
        (block,) = block
    with np.errstate(all="ignore"):  # overflow and NaN show in the loss
        rest, loss = ArrayUnfolding(block, len(basis)).project(basis, measure)
    return rest.reshape(-1, *block.shape[lead:]), loss


def _with_whole_columns(array: Any, lead: int) -> Any:
    """Join the chunks along the leading axes, and cut the others to keep the blocks' size."""
    excess = math.prod(array.shape[:lead]) // math.prod(array.chunksize[:lead])
    chunks: list[Any] = [-1] * lead
    for sizes in array.chunks[lead:]:
        pieces = min(excess, max(sizes))
        excess = -(-excess // pieces)
        cut = [(size + k) // pieces for size in sizes for k in range(pieces)]
        chunks.append(tuple(filter(None, cut)))
    return array.rechunk(chunks)


def _shared(matrix: Array | None) -> Any:
    """One copy in the graph, instead of one in every task."""
    return None if matrix is None else require("dask", "A Dask array").delayed(matrix)
