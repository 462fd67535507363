"""Check what users index with."""

import itertools
import operator
from contextlib import suppress
from typing import Any

import numpy as np

from .._numerics.algebra.selection import Key
from .._numerics.base.dtypes import Array, Shape
from .._support.errors import BadIndexError
from .arguments import is_integer, is_sequence
from .arrays import unmasked


def parse_key(key: object, shape: Shape) -> tuple[list[Key], bool]:
    """A key per mode and per new mode, in range; and whether NumPy puts the listed mode first."""
    items = [_checked(item) for item in (key if isinstance(key, tuple) else [key])]
    gaps = [k for k, item in enumerate(items) if item is ...]
    given = sum(item is not None for item in items) - len(gaps)
    lists = sum(isinstance(item, np.ndarray) for item in items)
    if len(gaps) > 1:
        raise IndexError("An index can have only one ellipsis (...).")
    if given > len(shape):
        raise IndexError(f"Too many indices: got {given} for a train of order {len(shape)}.")
    if lists > 1:
        raise BadIndexError(
            "A train takes a list or a mask on one mode at a time. For NumPy's pointwise pairing "
            "use entries; for every combination, index twice."
        )
    # Beside a list NumPy counts integers as lists, and puts the mode first if they are apart.
    advanced = [k for k, item in enumerate(items) if lists and isinstance(item, int | np.ndarray)]
    is_moved = bool(advanced) and advanced[-1] - advanced[0] >= len(advanced)
    gap = gaps[0] if gaps else len(items)
    items[gap : gap + 1] = [slice(None)] * (len(shape) - given)
    modes = itertools.count()
    return [
        item if item is None else in_range(item, next(modes), shape) for item in items
    ], is_moved


def in_range(key: int | slice | Array, mode: int, shape: Shape) -> int | slice | Array:
    """The key for this mode, with integers counted from the start and a mask as its indices."""
    size = shape[mode]
    if isinstance(key, int):
        return _in_range(key, mode, size)
    if isinstance(key, np.ndarray) and key.dtype.kind == "b":
        if len(key) != size:
            raise IndexError(f"The mask has {len(key)} entries, but mode {mode} has size {size}.")
        key = np.flatnonzero(key)
    if not len(range(size)[key] if isinstance(key, slice) else key):
        raise BadIndexError(
            f"{key} is empty for mode {mode} of size {size}, and a train cannot have a mode of "
            "size 0."
        )
    if isinstance(key, slice):
        return key
    for extreme in (key.min(), key.max()):
        _in_range(int(extreme), mode, size)
    return key.astype(np.intp) % size


def _checked(item: Any) -> Any:
    if item is None or item is ... or isinstance(item, slice):
        return item
    if is_integer(item):
        return operator.index(item)
    if is_sequence(item) or hasattr(item, "to_numpy"):
        with suppress(ValueError):  # a ragged or masked list
            array = np.asarray(unmasked(item))
            if array.ndim == 1 and (array.dtype.kind in "biu" or not array.size):
                return array
    raise BadIndexError(
        f"A train takes integers, slices, ..., None, and a 1-D list or mask as indices, got "
        f"{item!r}. To select by label use sel, and for the values at an array of indices, entries."
    )


def parse_indices(indices: object, shape: Shape, name: str = "indices") -> Array:
    """A (k, order) array of indices in range."""
    array = np.asarray(unmasked(indices, name))
    if array.shape == (0,):
        array = array.reshape(0, len(shape))
    if array.ndim != 2 or array.shape[1] != len(shape):
        raise ValueError(
            f"{name} must have shape (k, {len(shape)}), one row per entry, got {array.shape}."
        )
    if not array.size:
        return array
    if array.dtype.kind not in "iu":
        raise BadIndexError(f"{name} must be integers that count places, got {array.dtype}.")
    for extremes in (array.min(axis=0), array.max(axis=0)):
        for mode, (index, size) in enumerate(zip(extremes.tolist(), shape, strict=True)):
            _in_range(index, mode, size)
    return array.astype(np.intp, copy=False)


def _in_range(index: int, mode: int, size: int) -> int:
    if not -size <= index < size:
        raise IndexError(f"Index {index} is out of range for mode {mode} of size {size}.")
    return index % size
