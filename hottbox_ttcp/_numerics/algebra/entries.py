"""Evaluate a train at chosen indices."""

from collections.abc import Sequence

import numpy as np

from ..base.dtypes import Array, as_double
from ..base.scaling import exponents, is_zero, ldexp
from ..contraction.waiting import Product
from ..train import Train

_GATHERED = 2**20  # the most entries of vectors, or of core slices, held at one time
_COST_OF_A_CALL = 4000  # in entries gathered


def entries(train: Train, indices: Array) -> Array:
    """The values at the rows of `indices`, which must be in range."""
    if isinstance(train, Product):
        return _entries_of_product(train, indices)
    step = max(1, 4 * _GATHERED // max(train.ranks, default=1))
    values = np.empty(len(indices), train.dtype)
    for start in range(0, len(indices), step):
        batch = indices[start : start + step].T[list(train.layout)]
        try:
            with np.errstate(all="raise"):
                scaled, exponent = _plain_entries(train.cores, batch)
        except FloatingPointError:
            pieces = _pieces(batch.shape[1], max(len(c) * c.shape[2] for c in train.cores))
            found = np.concatenate(
                [ldexp(*_wide_range_entries(train.cores, batch[:, piece])) for piece in pieces]
            )
        else:
            found = ldexp(scaled, exponent)
        values[start : start + step] = found.ravel()
    return values


def _entries_of_product(product: Product, indices: Array) -> Array:
    sites, exponent = product.steady_sites()
    values = np.empty(len(indices), product.dtype)
    for piece in _pieces(len(indices), max(site.picking_entries() for site in sites)):
        batch = indices[piece].T[list(product.layout)]
        vectors: Array = np.ones((batch.shape[1], 1))
        owed = np.full(vectors.shape, exponent)
        for site, index in zip(sites, batch, strict=True):
            vectors = site.picked(vectors, index)
            drift = np.frexp(np.abs(vectors).max(axis=1, keepdims=True))[1]
            vectors, owed = ldexp(vectors, -drift), owed + drift
        values[piece] = ldexp(vectors, owed).ravel()
    return values


def _plain_entries(cores: Sequence[Array], indices: Array) -> tuple[Array, Array]:
    """The values and their omitted exponents, which follow the drift along a long train."""
    vectors: Array = np.ones((indices.shape[1], 1, 1), cores[0].dtype)
    owed = np.zeros(vectors.shape, np.int64)
    for k, (core, index) in enumerate(zip(cores, indices, strict=True), 1):
        vectors = _advanced(vectors, core, index)
        if k % 16 == 0:
            drift = np.frexp(np.abs(vectors).max(axis=2, keepdims=True))[1]
            vectors, owed = ldexp(vectors, -drift), owed + drift
    return vectors, owed


def _advanced(vectors: Array, core: Array, index: Array) -> Array:
    """Each row vector times the slice of `core` that its index picks."""
    left, size, right = core.shape
    result = np.empty((len(index), 1, right), core.dtype)
    if len(index) * left * right < _COST_OF_A_CALL * min(size, len(index)) + 64 * len(index):
        for piece in _pieces(len(index), left * right):
            np.matmul(vectors[piece], core.transpose(1, 0, 2)[index[piece]], out=result[piece])
        return result
    order = np.argsort(index)
    for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1):
        result[rows, 0] = vectors[rows, 0] @ np.ascontiguousarray(core[:, index[rows[0]]])
    return result


def _pieces(count: int, entries_each: int) -> list[slice]:
    step = max(1, _GATHERED // entries_each)
    return [slice(start, start + step) for start in range(0, count, step)]


def _wide_range_entries(cores: Sequence[Array], indices: Array) -> tuple[Array, Array]:
    """As `_plain_entries`, with an exponent beside every partial product."""
    vectors = np.ones((indices.shape[1], 1, 1))
    owed = np.zeros(vectors.shape, np.int64)
    for core, index in zip(cores, indices, strict=True):
        slices = as_double(core.transpose(1, 0, 2)[index])
        terms = exponents(np.abs(vectors)) + owed + exponents(np.abs(slices))
        largest = terms.max(axis=1, keepdims=True)
        largest[is_zero(largest)] = 0
        scaled = ldexp(slices, np.where(is_zero(terms), terms, owed - largest))
        vectors = (vectors * scaled).sum(axis=1)[:, :, None]
        owed = largest.transpose(0, 2, 1)
    return vectors, owed
