"""pandas' frames and series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.arguments import is_integer
from .._numerics.base.dtypes import Array
from .._support.optional import is_instance, require


def is_pandas(obj: object) -> bool:
    return is_instance(obj, "pandas", "DataFrame") or is_instance(obj, "pandas", "Series")


def positions(labels: Sequence[Any], wanted: Any) -> int | slice | Array:
    """Where a label, a slice of labels or a list of them is, by the rules of pandas and xarray."""
    pandas = require("pandas", "sel")
    index = pandas.Index(labels, tupleize_cols=False)
    if isinstance(wanted, slice):
        return index.slice_indexer(wanted.start, wanted.stop, wanted.step)
    if getattr(wanted, "ndim", None) == 0 and not isinstance(wanted, np.generic):
        wanted = np.asarray(wanted)[()]
    if isinstance(wanted, tuple) or not pandas.api.types.is_list_like(wanted):
        found = index.get_loc(wanted)
        return int(found) if is_integer(found) else found
    many = pandas.Index(wanted if hasattr(wanted, "ndim") else list(wanted), tupleize_cols=False)
    if many.dtype == bool and index.dtype != bool:
        return many.to_numpy()
    if index.is_unique and (found := index.get_indexer(many)).min(initial=0) >= 0:
        return found
    everything = np.arange(len(index))
    return np.hstack([everything[:0], *(everything[index.get_loc(label)] for label in many)])
