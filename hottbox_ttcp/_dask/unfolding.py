"""A Dask array as the matrix that a step of TT-SVD reads."""

import math
import operator
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics.base import memory
from .._numerics.base.dtypes import Array, double
from .._numerics.base.linalg import adjoint
from .._numerics.decomposition.unfolding import (
    ADVICE,
    ArrayUnfolding,
    Streamed,
    Track,
    is_worth_sampling,
    require_gram,
    residual_noise,
    sampled_columns,
    untracked,
)
from .._support.optional import require
from .tasks import active_client, dask_array, meta_of, per_block, persist, summed

_LEAST_SAMPLED = 2**20  # entries of a block that can stand for the rest
_LEAST_SHRINKING = 16  # times, for what the workers keep of the data
_MOST_KEPT = 256  # rows, whose Gram matrix is still cheap


class DaskUnfolding:
    """The `Unfolding` of a Dask array. Each task runs an `ArrayUnfolding` of one block."""

    def __init__(self, array: Any, lead: int, track: Track) -> None:
        self.rows = math.prod(array.shape[:lead])
        self._given, self._lead, self._track = array, lead, track
        self.columns, self.noise = array.size // self.rows, residual_noise(array.dtype)
        self._dtype = double(array.dtype)

    @cached_property
    def _joined(self) -> Any:
        return _with_whole_columns(self._given, self._lead)

    def gram(self, transform: Array | None = None) -> Array:
        require_gram(self.rows)
        array, size = self._joined, self.rows if transform is None else len(transform)
        grams = dask_array().blockwise(
            _gram,
            (*range(array.ndim), -1, -2),
            *(array, range(array.ndim), _shared(transform), None, self.rows, None),
            new_axes={-1: size, -2: size},
            adjust_chunks=dict.fromkeys(range(array.ndim), 1),
            meta=meta_of(array.ndim + 2, self._dtype),
        )
        return persist([summed(grams)], self._track, "Gram matrix")[0].compute()[(0,) * array.ndim]

    def project(self, basis: Array, measure: bool) -> tuple[Any, float]:
        spans, rest, missed, _ = self._on_spans(basis, measure)
        if math.prod(rest.numblocks[: self._lead]) == 1:
            return rest[(0,) * self._lead], missed
        rest, loss = self.of_rest(rest).project(adjoint(spans) @ basis, measure)
        return rest, math.hypot(missed, loss)

    def unchanged(self) -> Any:
        return self.project(np.eye(self.rows), measure=False)[0]

    def of_rest(self, rest: Any) -> "DaskUnfolding":
        """Its rows are few and read several times, so they are joined once."""
        (joined,) = persist([rest.rechunk(dict.fromkeys(range(self._lead), -1))], untracked, "")
        return DaskUnfolding(joined, self._lead + 1, untracked)

    def stream(self, basis: Array, allowed: float, most: int) -> Streamed | None:
        """The blocks are read side by side, so the basis cannot grow on the way."""
        return self._on_spans(basis, measure=True)

    def sample(self, count: int) -> Array | None:
        """From the first blocks alone, which spares reading the others."""
        rows, lead = self.rows, self._lead
        first = self._given.blocks[(..., *[0] * (self._given.ndim - lead))]
        if first.size < _LEAST_SAMPLED or not is_worth_sampling(rows, first.size // rows, count):
            return None
        memory.require(4 * rows * count * self._dtype.itemsize, "The decomposition", ADVICE)
        picked = dask_array().blockwise(
            _sample,
            (*range(lead), -1),
            *(first, range(first.ndim), lead, None, count, None),
            new_axes={-1: count},
            meta=meta_of(lead + 1, self._dtype),
        )
        with np.errstate(all="ignore"):
            return picked.compute().reshape(rows, count) * math.sqrt(self.columns / count)

    def near_square(self) -> None:
        return None

    def _on_spans(self, basis: Array, measure: bool) -> Streamed:
        """Project each chunk of rows on the span of its part of `basis`, to spare joining them."""
        width, lead = basis.shape[1], self._lead
        array = self._given if can_stay_apart(self._given, lead, width) else self._joined
        places = dask_array().core.slices_from_chunks(array.chunks[:lead])
        numbers = np.arange(self.rows).reshape(array.shape[:lead])
        spans = np.zeros((self.rows, len(places), width), basis.dtype)
        for k, place in enumerate(places):
            rows = numbers[place].ravel()
            span = np.linalg.qr(basis[rows])[0] if len(places) > 1 else basis
            spans[rows, k, : span.shape[1]] = span
        rest, missed = self._project_blocks(array, spans.sum(axis=1), measure)
        return Streamed(spans.reshape(self.rows, -1), rest, missed)

    def _project_blocks(self, array: Any, basis: Array, measure: bool) -> tuple[Any, float]:
        """Each block on its own rows of `basis`. A row axis is left with one place per chunk."""
        lead, width = self._lead, basis.shape[1]
        if active_client() is None:
            entries = math.prod(array.numblocks[:lead]) * width * self.columns
            memory.require(entries * self._dtype.itemsize, "The decomposition", ADVICE)
        rows, columns = range(lead), range(lead, array.ndim)
        bases = dask_array().from_array(
            basis.reshape(*array.shape[:lead], width), (*array.chunks[:lead], width)
        )
        pairs = dask_array().blockwise(
            _project,
            (*rows, -1, *columns),
            *(array, (*rows, *columns), bases, (*rows, -1), measure, None),
            adjust_chunks=dict.fromkeys(rows, 1),
            align_arrays=False,
            meta=meta_of(array.ndim + 1, self._dtype),
        )
        rest = pairs.map_blocks(operator.itemgetter(0), meta=pairs._meta)
        losses = per_block(pairs, lambda pair: pair[1])
        rest, losses = persist([rest, losses], self._track, "projection")
        return rest, math.hypot(*losses.compute().flat)


def can_stay_apart(array: Any, lead: int, width: int) -> bool:
    """Whether the chunks of rows shrink the data well even if each keeps `width` rows."""
    kept = math.prod(array.numblocks[:lead]) * width
    return kept <= min(math.prod(array.shape[:lead]) // _LEAST_SHRINKING, _MOST_KEPT)


def _gram(block: Array, transform: Array | None, rows: int) -> Array:
    with np.errstate(all="ignore"):
        gram = ArrayUnfolding(block, rows).gram(transform)
        if not gram.trace().real < 1e290:
            gram[...] = np.nan  # tells the caller to rescale, and adds up without warnings
    return gram[(None,) * block.ndim]


def _sample(block: Any, lead: int, count: int) -> Array:
    while isinstance(block, list):  # one chunk of columns, which Dask would copy to join
        (block,) = block
    return sampled_columns(block, lead, count)


def _project(block: Array, basis: Array, measure: bool) -> tuple[Array, float]:
    *rows, width = basis.shape
    with np.errstate(all="ignore"):  # overflow and NaN show in the loss
        rest, loss = ArrayUnfolding(block, math.prod(rows)).project(
            basis.reshape(-1, width), measure
        )
    return rest.reshape(*[1] * len(rows), width, *block.shape[len(rows) :]), loss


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
