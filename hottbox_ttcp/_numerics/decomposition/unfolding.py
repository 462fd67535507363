"""Read an array as a matrix, in cache-sized blocks of columns, whatever its strides and type."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, as_double, double
from ..base.linalg import adjoint, gram_of, long_product
from ..base.scaling import energy
from ..base.truncation import resolution
from .subspace import extended

Index: TypeAlias = tuple[slice, ...]
Track: TypeAlias = Callable[[Sequence[Any], str], Iterable[Any]]

ADVICE = "Ask for a larger eps or a smaller rank."

_BLOCK = 2**16  # entries: a block and its residual stay in the processor's cache
_WORTH_SAMPLING = 2**26  # multiply-adds of the Gram matrix, which costs at least 64 an entry
_IN_PLACE = 2**22  # entries of a block that BLAS reads where it lies, and blocks for itself


def untracked(items: Sequence[Any], _task: str) -> Iterable[Any]:
    """The `Track` that shows no progress."""
    return items


class Streamed(NamedTuple):
    basis: Array
    rest: Any
    missed: float
    added: int = 0  # the last columns of the basis, which the earlier blocks never met


class Unfolding(Protocol):
    """A wide matrix `A`: the leading axes of an array against the rest."""

    rows: int
    columns: int
    noise: float  # the relative residual that the rounding of its entries leaves

    def gram(self, transform: Array | None = None) -> Array:
        """`M M^H` for `M = transform @ A`."""

    def project(self, basis: Array, measure: bool) -> tuple[Any, float]:
        """`basis^H A` with the column axes restored, and the norm left out if `measure`."""

    def unchanged(self) -> Any:
        """What `project` would give for the identity; the row axes may stay apart."""

    def of_rest(self, rest: Any) -> "Unfolding":
        """The unfolding of what `stream` gave."""

    def stream(self, basis: Array, allowed: float, most: int) -> Streamed | None:
        """`project`, with the basis extended wherever it would miss more than the norm `allowed`.

        None if that takes more than `most` columns, or if the data is not finite.
        """

    def sample(self, count: int) -> Array | None:
        """Some columns, the same on every call, scaled to stand for all; None if `A` is small."""

    def near_square(self) -> Array | None:
        """`A` itself, if it is little larger than its Gram matrix."""


def leading_axes(shape: Shape, rows: int) -> int:
    """How many leading axes make up `rows`."""
    return next(k for k in range(len(shape) + 1) if math.prod(shape[:k]) == rows)


def is_worth_sampling(rows: int, columns: int, count: int) -> bool:
    return max(rows, 64) * rows * columns >= _WORTH_SAMPLING and columns >= 4 * count


def sampled_columns(array: Array, lead: int, count: int) -> Array:
    """The first `lead` axes at random places of the others: the same for the same sizes."""
    others = array.shape[lead:]
    picks = np.sort(np.random.default_rng(0).integers(math.prod(others), size=count))
    index: Any = (..., *np.unravel_index(picks, others))
    return as_double(array[index])


def residual_noise(dtype: DType) -> float:
    return resolution(dtype) / 2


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
        self._array, self._track, self.noise = array, track, residual_noise(array.dtype)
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
        blocks = (
            block
            for _, block in self._blocks("Gram matrix", min(self.rows, 2048), transform is None)
        )
        if transform is not None:
            return gram_of(blocks, transform[:, self._row_order])
        return gram_of(blocks)[np.ix_(self._row_places, self._row_places)]

    def project(self, basis: Array, measure: bool) -> tuple[Array, float]:
        return self._projected(basis, math.inf if measure else None, 0)[1:3]  # type: ignore[index]

    def stream(self, basis: Array, allowed: float, most: int) -> Streamed | None:
        with np.errstate(all="ignore"):
            return self._projected(basis, allowed, most)

    def _projected(self, basis: Array, allowed: float | None, most: int) -> Streamed | None:
        """The residual is measured unless `allowed` is None."""
        dtype = np.result_type(basis, double(self._array.dtype))
        basis = basis[self._row_order].astype(dtype, copy=False)
        analysis = np.ascontiguousarray(adjoint(basis))
        result = self._room(basis.shape[1], dtype)
        lost, done, first = 0.0, 0, basis.shape[1]
        buffer = fetched = np.empty(0, dtype)
        for index, block in self._blocks("projection", 64, in_place=allowed is None):
            if allowed is not None and not block.flags.forc:  # it is read twice, so fetch it once
                fetched = fetched if fetched.shape == block.shape else np.empty_like(block)
                fetched[...], block = block, fetched
            target = result[index]
            rows = target.reshape(len(target), -1)
            is_view = np.may_share_memory(rows, target)
            part = np.matmul(analysis, block, out=rows if is_view else None)
            if allowed is not None:
                if buffer.shape != block.shape:
                    buffer = np.empty_like(block, dtype)
                squares = energy(np.subtract(np.matmul(basis, part, out=buffer), block, out=buffer))
                done += block.shape[1]
                spare = allowed**2 * (1 + 3 * done / self.columns) / 4 - lost
                if allowed < math.inf and not squares <= spare:
                    goal = allowed**2 * block.shape[1] / self.columns / 4
                    goal = max(goal, self.noise**2 * energy(part) / 4)
                    if not (grown := extended(basis, block, goal, most)):
                        return None
                    basis, part, squares = grown
                    analysis, is_view = np.ascontiguousarray(adjoint(basis)), False
                    result, earlier = self._room(len(part), dtype, np.zeros), result
                    result[: len(earlier)] = earlier
                    target = result[index]
                lost += squares
            if not is_view:
                target[...] = part.reshape(target.shape)
        rest = result.transpose(0, *np.argsort(self._column_axes) + 1)
        return Streamed(basis[self._row_places], rest, math.sqrt(lost), basis.shape[1] - first)

    def _room(self, rank: int, dtype: DType, make: Callable[..., Array] = np.empty) -> Array:
        memory.require(rank * self.columns * dtype.itemsize, "The decomposition", ADVICE)
        return make((rank, *self._view.shape[self._lead :]), dtype)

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

    def matrix(self) -> Array | None:
        """`A` with its rows and columns in some order, if BLAS can read it as it lies."""
        rows_last = self._view.transpose(*range(self._lead, self._view.ndim), *range(self._lead))
        if self._view.dtype == double(self._view.dtype) and (
            self._view.flags.c_contiguous or rows_last.flags.c_contiguous
        ):
            return self._view.reshape(self.rows, -1)
        return None

    def in_row_order(self, basis: Array) -> Array:
        """A basis for `matrix`, as one for `A`."""
        return basis[self._row_places]

    def of_rest(self, rest: Array) -> "ArrayUnfolding":
        return ArrayUnfolding(rest, len(rest))

    def sample(self, count: int) -> Array | None:
        if not is_worth_sampling(self.rows, self.columns, count):
            return None
        memory.require(4 * self.rows * count * self._array.itemsize, "The decomposition", ADVICE)
        columns = sampled_columns(self._array, self._lead, count).reshape(self.rows, count)
        return columns * math.sqrt(self.columns / count)

    def _blocks(
        self, task: str, least_columns: int, in_place: bool = False
    ) -> Iterator[tuple[Index, Array]]:
        """Each block, with the place of its columns in a projection."""
        in_place &= self.matrix() is not None
        entries = max(_IN_PLACE if in_place else _BLOCK, self.rows * least_columns)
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
