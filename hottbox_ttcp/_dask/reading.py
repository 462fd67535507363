"""Read a Dask array as the numerics need it, a block per task."""

import math
import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._checks.arrays import numeric, require_numbers
from .._numerics.base import memory
from .._numerics.base.dtypes import Array, DType, Shape, as_double, double
from .._numerics.base.scaling import ldexp, peak
from .._numerics.decomposition.projection import MapBlocks
from .._numerics.decomposition.unfolding import (
    ADVICE,
    ArrayUnfolding,
    Index,
    Streamed,
    Track,
    is_worth_sampling,
    require_gram,
    residual_noise,
    untracked,
)
from .._support.optional import is_instance, require

_LEAST_SAMPLED = 2**20  # entries of a block that can stand for the rest
_MOST_GATHERED = 2**23  # entries of the blocks' results that the client holds at one time


def is_dask(obj: object) -> bool:
    return is_instance(obj, "dask.array", "Array")


def checked(array: Any) -> Any:
    """A Dask array of numbers whose chunks are known, not empty, and checked as they are read."""
    if any(map(math.isnan, array.shape)):
        raise ValueError("The Dask array has unknown chunk sizes. Call compute_chunk_sizes first.")
    require_numbers(array, "The data")
    array = array.rechunk([tuple(filter(None, sizes)) for sizes in array.chunks])
    return array.map_blocks(
        partial(_as_declared, array.dtype, array.chunks), meta=_meta(array.ndim, array.dtype)
    )


def _as_declared(dtype: DType, chunks: Any, block: Any, block_id: Shape = ()) -> Array:
    """Dask takes an array's type and chunks on trust."""
    block = numeric(block)
    if block.dtype.kind == "c" and dtype.kind != "c":
        raise TypeError(
            f"The Dask array is declared {dtype}, but its blocks are {block.dtype}. Give the true "
            "type where it is made, as in map_blocks(..., dtype=complex)."
        )
    shape = tuple(sizes[k] for sizes, k in zip(chunks, block_id, strict=True))
    if block.shape != shape:
        raise ValueError(
            f"Block {block_id} of the Dask array has shape {block.shape}, not {shape}."
        )
    return block.astype(dtype) if dtype.kind == "c" != block.dtype.kind else block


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
        grams = _dask().blockwise(
            _gram,
            (*range(array.ndim), -1, -2),
            *(array, range(array.ndim), _shared(transform), None, self.rows, None),
            new_axes={-1: size, -2: size},
            adjust_chunks=dict.fromkeys(range(array.ndim), 1),
            meta=_meta(array.ndim + 2, self._dtype),
        )
        total = grams.sum(axis=tuple(range(array.ndim)), split_every=4)
        return _persist([total], self._track, "Gram matrix")[0].compute()

    def project(self, basis: Array, measure: bool) -> tuple[Any, float]:
        array, lead, rank = self._array, self._lead, basis.shape[1]
        if _client() is None:
            nbytes = rank * array.size // self.rows * self._dtype.itemsize
            memory.require(nbytes, "The decomposition", ADVICE)
        columns = tuple(range(lead, array.ndim))
        pairs = _dask().blockwise(
            _project,
            (-1, *columns),
            *(array, range(array.ndim), _shared(basis), None, measure, None, lead, None),
            new_axes={-1: rank},
            meta=_meta(len(columns) + 1, self._dtype),
        )
        rest = pairs.map_blocks(operator.itemgetter(0), meta=pairs._meta)
        losses = _per_block(pairs, lambda pair: pair[1])
        rest, losses = _persist([rest, losses], self._track, "projection")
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


def dask_peak(array: Any) -> float:
    return peak(_per_block(array, peak).compute())


def dask_ldexp(array: Any, exponent: int) -> Any:
    meta = _meta(array.ndim, double(array.dtype))
    return array.map_blocks(lambda block: ldexp(as_double(block), exponent), meta=meta)


def map_chunks(array: Any, track: Track) -> MapBlocks:
    """The `MapBlocks` of a Dask array."""
    dask = require("dask", "A Dask array")
    places = _dask().core.slices_from_chunks(array.chunks)

    def map_blocks(work: Callable[[Array, Index], Any], task: str, rows: int) -> Iterator[Any]:
        shared = dask.delayed(work, traverse=False)
        blocks = array.to_delayed().flat
        tasks = [dask.delayed(_call)(shared, *args) for args in zip(blocks, places, strict=True)]
        batch = max(2, _MOST_GATHERED // max(1, rows * array.chunksize[-1]))
        for start in range(0, len(tasks), batch):
            yield from dask.compute(*_persist(tasks[start : start + batch], track, task))

    return map_blocks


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


def _call(work: Callable[..., Any], *args: Any) -> Any:
    return work(*args)


def _per_block(array: Any, number: Callable[[Any], float]) -> Any:
    """One number from each block."""
    shape = (1,) * array.ndim
    meta = _meta(array.ndim, np.dtype(float))
    return array.map_blocks(lambda block: np.full(shape, number(block)), chunks=shape, meta=meta)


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


def _persist(collections: list[Any], track: Track, task: str) -> Any:
    """Compute on the active scheduler, keep the results there, and show the progress."""
    dask = require("dask", "A Dask array")
    if track is untracked:
        return dask.persist(*collections)
    if _client() is None:
        with require("tqdm.dask", "The progress bar").TqdmCallback(desc=f"TT-SVD, {task}"):
            return dask.persist(*collections)
    distributed = sys.modules["distributed"]
    persisted = dask.persist(*collections)
    futures = distributed.futures_of(persisted)
    for _ in zip(track(futures, task), distributed.as_completed(futures), strict=True):
        pass
    return persisted


def _client() -> Any:
    """The `distributed.Client` that is the active scheduler, if one is."""
    owner = getattr(require("dask.base", "A Dask array").get_scheduler(), "__self__", None)
    return owner if is_instance(owner, "distributed", "Client") else None


def _shared(matrix: Array | None) -> Any:
    """One copy in the graph, instead of one in every task."""
    return None if matrix is None else require("dask", "A Dask array").delayed(matrix)


def _meta(ndim: int, dtype: DType) -> Array:
    return np.empty((0,) * ndim, dtype)


def _dask() -> Any:
    return require("dask.array", "A Dask array")
