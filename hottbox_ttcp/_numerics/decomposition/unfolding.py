"""Read an array as a matrix, in cache-sized blocks of columns, whatever its strides and type."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..base import memory
from ..base.dtypes import Array, Shape, as_double, double
from ..base.linalg import adjoint, gram_of, long_product
from ..base.scaling import energy

Index: TypeAlias = tuple[slice, ...]
Track: TypeAlias = Callable[[Sequence[Any], str], Iterable[Any]]

ADVICE = "Ask for a larger eps or a smaller rank."

_BLOCK = 2**17  # entries: a block and its residual stay in the processor's cache
_SAMPLE = 2**17  # entries
_WORTH_SAMPLING = 2**20


def untracked(items: Sequence[Any], _task: str) -> Iterable[Any]:
    """The `Track` that shows no progress."""
    return items


class Unfolding(Protocol):
    """A wide matrix `A`: the leading axes of an array against the rest."""

    rows: int

    def gram(self, transform: Array | None = None) -> Array:
        """`M M^H` for `M = transform @ A`."""

    def project(self, basis: Array, measure: bool) -> tuple[Any, float]:
        """`basis^H A` with the column axes restored, and the norm left out if `measure`."""

    def unchanged(self) -> Any:
        """What `project` would give for the identity; the row axes may stay apart."""

    def of_rest(self, rest: Any) -> "Unfolding":
        """The unfolding of what `project` gave."""

    def sample(self) -> Array | None:
        """A few columns, the same on every call, scaled to stand for all; None if `A` is small."""

    def near_square(self) -> Array | None:
        """`A` itself, if it is little larger than its Gram matrix."""


def leading_axes(shape: Shape, rows: int) -> int:
    """How many leading axes make up `rows`."""
    return next(k for k in range(len(shape) + 1) if math.prod(shape[:k]) == rows)


def sample_size(rows: int, columns: int) -> int:
    """How many columns to sample; 0 if that would save little."""
    count = max(256, _SAMPLE // rows)
    return count if rows * columns >= _WORTH_SAMPLING and columns >= 8 * count else 0


def require_gram(rows: int) -> None:
    """Refuse a Gram matrix whose factorisation, at about six copies of it, cannot fit."""
    advice = "Reshape its largest modes into several smaller ones."
    memory.require(6 * 8 * rows**2, f"Factorising an unfolding of {rows} rows", advice)


def tiles(array: Array, entries: int = _BLOCK, whole: int = 0) -> list[Index]:
    """Cover `array` with pieces that are compact in memory and span its first `whole` axes."""
    pieces = [[slice(None)] for _ in array.shape]
    size = array.size
    for axis in _by_stride(array, range(whole, array.ndim)):
        if size <= entries:
            break
        length = array.shape[axis]
        size //= length
        step = max(1, entries // size)
        pieces[axis] = [slice(start, start + step) for start in range(0, length, step)]
        size *= step
    return list(itertools.product(*pieces))


class ArrayUnfolding:
    """The `Unfolding` of an array in memory or in a memory map. It never copies all of it."""

    def __init__(self, array: Array, rows: int, track: Track = untracked) -> None:
        self.rows, self.columns = rows, array.size // rows
        self._array, self._track = array, track
        self._lead = lead = leading_axes(array.shape, rows)
        # The order of rows and columns is ours to choose, so take the one that reads fastest.
        row_axes = _by_stride(array, range(lead))
        self._column_axes = _longest_run_last(array, _by_stride(array, range(lead, array.ndim)))
        self._view = array.transpose(row_axes + self._column_axes)
        self._row_order = np.arange(rows).reshape(array.shape[:lead]).transpose(row_axes).ravel()
        self._row_places = np.argsort(self._row_order)

    def gram(self, transform: Array | None = None) -> Array:
        require_gram(self.rows)
        # Blocks narrower than they are tall would spend their time adding up Gram matrices.
        blocks = (block for _, block in self._blocks("Gram matrix", min(self.rows, 2048)))
        if transform is not None:
            return gram_of(blocks, transform[:, self._row_order])
        return gram_of(blocks)[np.ix_(self._row_places, self._row_places)]

    def project(self, basis: Array, measure: bool) -> tuple[Array, float]:
        rank, dtype = basis.shape[1], np.result_type(basis, double(self._array.dtype))
        memory.require(rank * self.columns * dtype.itemsize, "The decomposition", ADVICE)
        basis = basis[self._row_order]
        analysis = np.ascontiguousarray(adjoint(basis))
        result = np.empty((rank, *self._view.shape[self._lead :]), dtype)
        lost = 0.0
        for index, block in self._blocks("projection", 64):
            part = analysis @ block
            target = result[index]
            target[...] = part.reshape(target.shape)
            if measure:
                residual = np.matmul(basis, part, out=np.empty_like(block, dtype))
                residual -= block
                lost += energy(residual)
        return result.transpose(0, *np.argsort(self._column_axes) + 1), math.sqrt(lost)

    def correlate(self, rest: Array) -> Array:
        """`A B^H`, for a `B` shaped like the result of `project`."""
        ordered = rest.transpose(0, *(axis - self._lead + 1 for axis in self._column_axes))
        products = (
            long_product(block, adjoint(ordered[index].reshape(len(rest), -1)))
            for index, block in self._blocks("projection", 64)
        )
        return functools.reduce(np.add, products)[self._row_places]

    def unchanged(self) -> Array:
        return self._array

    def near_square(self) -> Array | None:
        if self.columns > 2 * self.rows:
            return None
        return as_double(self._array.reshape(self.rows, -1))

    def of_rest(self, rest: Array) -> "ArrayUnfolding":
        return ArrayUnfolding(rest, len(rest))

    def sample(self) -> Array | None:
        if not (count := sample_size(self.rows, self.columns)):
            return None
        picks = np.sort(np.random.default_rng(0).integers(self.columns, size=count))
        index: Any = (..., *np.unravel_index(picks, self._array.shape[self._lead :]))
        columns = self._array[index].reshape(self.rows, count)
        return as_double(columns) * math.sqrt(self.columns / count)

    def _blocks(self, task: str, least_columns: int) -> Iterator[tuple[Index, Array]]:
        """Each block, with the place of its columns in a projection."""
        entries = max(_BLOCK, self.rows * least_columns)
        for index in self._track(tiles(self._view, entries, self._lead), task):
            block = as_double(self._view[index].reshape(self.rows, -1))
            if block.itemsize not in block.strides or min(block.strides) <= 0:
                block = np.ascontiguousarray(block)  # BLAS cannot read it in place
            yield (slice(None), *index[self._lead :]), block


def _by_stride(array: Array, axes: Iterable[int]) -> list[int]:
    return sorted(axes, key=lambda axis: -abs(array.strides[axis]))


def _longest_run_last(array: Array, axes: list[int]) -> list[int]:
    """Copies loop over the last axis, so end on the longest run of axes that merge into one."""
    runs: list[list[int]] = []
    for axis in axes:
        if runs and array.strides[runs[-1][-1]] == array.strides[axis] * array.shape[axis]:
            runs[-1].append(axis)
        else:
            runs.append([axis])
    if runs and math.prod(array.shape[axis] for axis in runs[-1]) < 64:
        runs.sort(key=lambda run: math.prod(array.shape[axis] for axis in run))
    return [axis for run in runs for axis in run]
