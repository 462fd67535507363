"""Remove, pick and insert modes of a train."""

import functools
import itertools
import math
import typing
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

from ..base import memory
from ..base.dtypes import Array, Shape
from ..base.linalg import long_product
from ..base.scaling import ldexp, normalised, peak, spread
from ..bound import EXACT, Bound
from ..contraction import products
from ..contraction.waiting import Product
from ..train import Train, inverse, other_modes
from .entries import entries

Key: TypeAlias = int | slice | Array | None


def select(train: Train, keys: Sequence[Key]) -> Train | np.number:
    """Index each mode on its own, given a key in range per mode and `None` for each new mode."""
    own = [key for key in keys if key is not None]
    parts = [slice(key, key + 1) if isinstance(key, int) else key for key in own]
    fixed = {mode for mode, key in enumerate(own) if isinstance(key, int)}
    kept = [key for key in keys if not isinstance(key, int)]
    new = [place for place, key in enumerate(kept) if key is None]
    if lists := {mode: key for mode, key in enumerate(own) if isinstance(key, np.ndarray)}:
        longest = max(len(key) / train.shape[mode] for mode, key in lists.items())
        memory.require(int(longest * train.held_bytes), "This selection", "Pick fewer indices.")
        repeats = math.prod(int(np.bincount(key).max()) for key in lists.values())
        train = train.alike(error=train.error.times(math.sqrt(repeats)))
    if isinstance(train, Product):
        train = products.sliced(train, dict(enumerate(parts)), train.error)
    else:
        stored = zip(train.cores, train.layout, strict=True)
        train = Train(
            tuple(core[:, parts[mode]] for core, mode in stored), train.layout, train.error
        )
    if new and len(fixed) == train.order:  # a fixed mode serves as the first new one
        return with_new_modes(typing.cast(Train, squeezed(train, fixed - {0})), new[1:])
    result = squeezed(train, fixed)
    return with_new_modes(result, new) if isinstance(result, Train) else result


def with_new_modes(train: Train, places: Sequence[int]) -> Train:
    """The train with modes of size 1 at these places of the result."""
    if not places:
        return train
    order = train.order + len(places)
    renumbered = other_modes(order, places)
    if isinstance(train, Product):
        ones = Train.in_order([np.ones((1, 1, 1), train.dtype)] * len(places))
        outer = typing.cast(Train, products.contract(train.alike(error=EXACT), ones, (), ()))
        modes = (*renumbered, *places)
        return outer.alike(layout=tuple(modes[mode] for mode in outer.layout), error=train.error)
    cores, layout = list(train.cores), [renumbered[mode] for mode in train.layout]
    for place in places:  # beside the mode before it, so that a train in order stays so
        position = layout.index(place - 1) + 1 if place else 0
        rank = cores[position - 1].shape[2] if position else 1
        if rank**2 * train.dtype.itemsize > train.nbytes:
            position, rank = 0, 1  # its identity core would outgrow the train
        cores.insert(position, np.eye(rank, dtype=train.dtype)[:, None, :])
        layout.insert(position, place)
    return Train(tuple(cores), tuple(layout), train.error)


def without_ones(train: Train) -> tuple[Train, Shape]:
    """The train less all the modes of size 1 that can go, and the modes that are left."""
    ones = [mode for mode, size in enumerate(train.shape) if size == 1][: train.order - 1]
    return typing.cast(Train, squeezed(train, ones)), other_modes(train.order, ones)


def sum_over(train: Train, modes: Collection[int], mean: bool = False) -> Train | np.number:
    # By Cauchy-Schwarz a sum of n terms magnifies an error by at most sqrt(n).
    growth = sum(math.log2(train.shape[mode]) for mode in modes) / 2
    whole, part = divmod(-growth if mean else growth, 1)
    error = train.error.times(2**part, int(whole))
    if isinstance(train, Product):
        return _summed_product(train, modes, error, mean)
    cores, exponent = list(train.cores), 0
    for mode in modes:
        core = cores[train.positions[mode]]
        if peak(core) * core.shape[1] > float(np.finfo(train.dtype).max) / 2:
            headroom = core.shape[1].bit_length() + 1
            core, exponent = ldexp(core, -headroom), exponent + headroom
        total = long_product(np.ones((1, core.shape[1]), core.dtype), core)
        cores[train.positions[mode]] = total / core.shape[1] if mean else total
    summed = Train(tuple(spread(cores, exponent, train.dtype)), train.layout, error)
    return squeezed(summed, set(modes))


def _summed_product(
    product: Product, modes: Collection[int], error: Bound, mean: bool = False
) -> Train | np.number:
    sizes = {mode: product.shape[mode] for mode in modes}
    weights = {k: np.full(n, 1 / n if mean else 1, product.dtype) for k, n in sizes.items()}
    return products.with_factors(product, weights, error)


def squeezed(train: Train, modes: Collection[int]) -> Train | np.number:
    """Multiply the cores of `modes`, which have size 1, into their neighbours."""
    if isinstance(train, Product):
        return _summed_product(train, modes, train.error)
    if not modes:
        return train
    if len(modes) == train.order:
        return entries(train, np.zeros((1, train.order), int))[0]
    beside = {train.positions[mode] + step for mode in modes for step in (-1, 0, 1)}
    tamed, exponent = train.tamed_for(c for k, c in enumerate(train.cores) if k in beside)
    cores = list(tamed)

    def product(a: Array, b: Array) -> Array:
        nonlocal exponent
        (a, a_shift), (b, b_shift) = normalised(a), normalised(b)
        exponent += a_shift + b_shift
        return np.tensordot(a, b, 1)

    bonds = (1, *train.ranks, 1)
    removed = {train.positions[mode] for mode in modes}
    for is_removed, group in itertools.groupby(range(train.order), removed.__contains__):
        if not is_removed:
            continue
        # Cut the run at its narrowest bond, so that neither neighbour grows.
        run = list(group)
        start, stop = run[0], run[-1] + 1
        cut = min(range(stop, start - 1, -1), key=bonds.__getitem__) if start else 0
        if before := [core[:, 0] for core in tamed[start:cut]]:
            matrix = functools.reduce(lambda right, left: product(left, right), before[::-1])
            cores[start - 1] = product(cores[start - 1], matrix)
        if after := [core[:, 0] for core in tamed[cut:stop]]:
            cores[stop] = product(functools.reduce(product, after), cores[stop])
    cores = [core for k, core in enumerate(cores) if k not in removed]
    layout = inverse(inverse([mode for mode in train.layout if mode not in modes]))
    return Train(tuple(spread(cores, exponent, train.dtype)), layout, train.error)
