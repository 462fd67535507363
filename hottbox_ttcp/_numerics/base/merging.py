"""Multiply labelled arrays into one, by matrix products that leave the large one in place."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .dtypes import Array, Shape
from .linalg import long_product
from .merge_order import Merge, merge_order
from .scaling import normalised

_WORTH_A_CALL = 2**12  # multiply-adds, for one of a batch of matrix products
_SHORTEST_ROW = 8


class _View(NamedTuple):
    """How one array enters a product."""

    tensor: int
    axes: Shape
    shape: Shape

    def of(self, array: Array) -> Array:
        return array.transpose(self.axes).reshape(self.shape)


class _Step(NamedTuple):
    place: int
    multiply: Callable[[Array, Array], Array]
    left: _View
    right: _View
    shape: Shape


@dataclass(frozen=True)
class Recipe:
    """All that merging arrays of certain shapes needs, worked out once."""

    steps: list[_Step]
    left_over: dict[int, Shape]  # the labels of the tensors that remain, by their places
    largest: int  # entries of any one result
    flops: int

    def run(self, arrays: Iterable[Array], in_range: bool = True) -> tuple[list[Array], int]:
        """The arrays of `left_over`. Unless `in_range`, they omit the power of two returned."""
        held, exponent = dict(enumerate(arrays)), 0
        for place, multiply, left, right, shape in self.steps:
            a, b = held.pop(left.tensor), held.pop(right.tensor)
            if not in_range:
                (a, a_shift), (b, b_shift) = normalised(a), normalised(b)
                exponent += a_shift + b_shift
            held[place] = multiply(left.of(a), right.of(b)).reshape(shape)
        return [held[place] for place in self.left_over], exponent


@lru_cache(maxsize=1024)
def recipe(tensors: tuple[Shape, ...], sizes: Shape, kept: Shape, leave: int = 1) -> Recipe:
    """Merge until `leave` tensors remain, their axes as near the order of `kept` as is free."""
    count = len(tensors) - leave
    merges = merge_order(tensors, sizes, kept)[:count] if count > 0 else ()
    labels, steps = dict(enumerate(tensors)), []
    wish = {label: place for place, label in enumerate(kept)}
    for merge in merges:
        pair = [(k, labels.pop(k)) for k in (merge.first, merge.second)]
        small, large = sorted(pair, key=lambda item: math.prod(sizes[k] for k in item[1]))
        step, labels[merge.first] = _step(merge, large, small, sizes, wish)
        steps.append(step)
    largest = max((merge.size for merge in merges), default=0)
    return Recipe(steps, labels, largest, sum(merge.flops for merge in merges))


def arranged(array: Array, labels: Shape, wanted: Sequence[int]) -> Array:
    """A view with its axes in the order of `wanted`, less the labels that it lacks."""
    return array.transpose([labels.index(label) for label in wanted if label in labels])


def _step(
    merge: Merge,
    large: tuple[int, Shape],
    small: tuple[int, Shape],
    sizes: Shape,
    wish: dict[int, int],
) -> tuple[_Step, Shape]:
    """One merge, and the labels of its result."""
    own, other = large[1], small[1]

    def size(labels: Iterable[int]) -> int:
        return math.prod(sizes[label] for label in labels)

    def view(tensor: tuple[int, Shape], *groups: Sequence[int]) -> _View:
        """One axis per group, of length 1 where the tensor lacks that group."""
        place, labels = tensor
        present = [[label for label in group if label in labels] for group in groups]
        axes = tuple(labels.index(label) for group in present for label in group)
        return _View(place, axes, tuple(map(size, present)))

    def as_wished(labels: Iterable[int]) -> list[int]:
        return sorted(labels, key=lambda label: wish.get(label, -1))

    summed = [label for label in own if label not in merge.labels]
    new = as_wished(label for label in other if label not in own)
    multiply: Callable[[Array, Array], Array] = long_product

    def in_place(result: list[int]) -> tuple[list[int], list[int], list[int]] | None:
        """`result` as the loops, rows and columns of products that read `large` as it lies."""
        pairs = zip(own[::-1], result[::-1], strict=False)
        columns = len(
            list(itertools.takewhile(lambda p: p[0] == p[1] and p[0] not in other, pairs))
        )
        cut = len(result) - columns
        start = cut - len(list(itertools.takewhile(new.__contains__, result[:cut][::-1])))
        is_run = own.index(summed[-1]) - own.index(summed[0]) < len(summed)
        is_worth = size(result[start:] + summed) >= _WORTH_A_CALL
        if is_run and is_worth and size(result[cut:]) >= _SHORTEST_ROW:
            return result[:start], result[start:cut], result[cut:]
        return None

    kept = [label for label in own if label in merge.labels]
    trailing = len(list(itertools.takewhile(lambda label: label not in other, own[::-1])))
    natural = kept[: len(kept) - trailing] + new + kept[len(kept) - trailing :]
    wished = as_wished(kept + new)
    if not summed:
        multiply, result, groups = _elementwise, wished, [[label] for label in wished]
        left, right = view(large, *groups), view(small, *groups)
    elif found := (merge.labels <= wish.keys() and in_place(wished)) or in_place(natural):
        loops, rows, columns = found
        multiply, result, groups = _batched, loops + rows + columns, [[label] for label in loops]
        left, right = view(small, *groups, rows, summed), view(large, *groups, summed, columns)
    else:
        batch = [label for label in kept if label in other]
        free = [label for label in own if label not in other]
        result = batch + free + new
        left, right = view(large, batch, free, summed), view(small, batch, summed, new)
    shape = tuple(sizes[label] for label in result)
    return _Step(merge.first, multiply, left, right, shape), tuple(result)


def _elementwise(a: Array, b: Array) -> Array:
    return np.asarray(np.multiply(a, b, order="C"))


def _batched(small: Array, large: Array) -> Array:
    if large.strides[-1] != large.itemsize or large.strides[-2] < 0:
        large = np.ascontiguousarray(large)  # BLAS cannot read it in place
    return long_product(np.ascontiguousarray(small), large)
