"""pandas' frames and series."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.arguments import is_integer
from .._checks.arrays import numeric
from .._numerics.base.dtypes import Array
from .._support.optional import is_instance, require
from .._support.text import abbreviated, count


def is_pandas(obj: object) -> bool:
    return is_instance(obj, "pandas", "DataFrame") or is_instance(obj, "pandas", "Series")


def labels_of(values: Any) -> list[Any]:
    """An index or an array as labels. Single precision stays, as its 0.1 is not a double's."""
    array = np.asarray(values)
    return list(array) if array.dtype.char == "f" else values.tolist()


def positions(labels: Sequence[Any], wanted: Any) -> int | slice | Array:
    """Where a label, a slice of labels or a list of them is, by the rules of pandas and xarray."""
    pandas = require("pandas", "sel")
    index = pandas.Index(labels, tupleize_cols=False)
    if all(is_instance(label, "cftime", "datetime") for label in labels):
        index = require("xarray", "sel on cftime dates").CFTimeIndex(labels)

    def alike(label: Any) -> Any:
        is_narrow = index.dtype == np.float32 and isinstance(label, float)
        return np.float32(label) if is_narrow else label

    if isinstance(wanted, slice):
        return index.slice_indexer(alike(wanted.start), alike(wanted.stop), wanted.step)
    if getattr(wanted, "ndim", None) == 0 and not isinstance(wanted, np.generic):
        wanted = np.asarray(wanted)[()]
    if isinstance(wanted, tuple) or not pandas.api.types.is_list_like(wanted):
        found = index.get_loc(alike(wanted))
        return int(found) if is_integer(found) else found
    many = pandas.Index(wanted if hasattr(wanted, "ndim") else list(wanted), tupleize_cols=False)
    if many.dtype == bool and index.dtype != bool:
        return many.to_numpy()
    if index.is_unique and (found := index.get_indexer(many)).min(initial=0) >= 0:
        return found
    everything = np.arange(len(index))
    return np.hstack([everything[:0], *(everything[index.get_loc(alike(label))] for label in many)])


def read_table(table: Any) -> tuple[Array, list[str | None], list[list[Any]]]:
    """The values with a mode for each level of the axes, and those modes' names and labels."""
    values = numeric(table)
    axes = list(table.axes)
    if table.ndim == 2 and table.index.nlevels > 1 and table.shape[1] == 1:
        values, axes = values[:, 0], axes[:1]  # one column of values, as in HOTTBOX
    labels: list[list[Any]] = []
    for axis, index in enumerate(axes):
        levels, order = (
            _levels(index)
            if hasattr(index, "levels")
            else ([labels_of(index)], np.arange(len(index)))
        )
        labels += levels
        values = values.take(order, axis)
    names = [None if name is None else str(name) for index in axes for name in index.names]
    return values.reshape(list(map(len, labels))), names, labels


def _levels(index: Any) -> tuple[list[list[Any]], Array]:
    """Each level's labels, sorted, and the order of the entries that fills their grid."""
    index = index.set_names([None] * index.nlevels)  # else a number may pass for a name
    found = [
        index.get_level_values(k).factorize(sort=True, use_na_sentinel=False)
        for k in range(index.nlevels)
    ]
    codes, levels = [own for own, _ in found], [labels_of(labels) for _, labels in found]
    if index.has_duplicates:
        repeated = abbreviated(list(index[index.duplicated()].unique()))
        raise ValueError(f"The combinations {repeated} are repeated. Aggregate them with groupby.")
    if missing := math.prod(map(len, levels)) - len(index):
        present = set(zip(*(own.tolist() for own in codes), strict=True))
        gaps = (
            at
            for at in itertools.product(*(range(len(own)) for own in levels))
            if at not in present
        )
        shown = [tuple(map(operator.getitem, levels, at)) for at in itertools.islice(gaps, 5)]
        raise ValueError(
            f"{count(missing)} combination(s) of the labels are missing, first {shown}. Fill them "
            "in with reindex(pandas.MultiIndex.from_product(...), fill_value=0)."
        )
    return levels, np.lexsort(codes[::-1])
