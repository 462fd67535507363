"""Arithmetic on dense arrays in which no small type wraps around or overflows early."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.dtypes import Array, Shape, core_dtype, double
from ..base.scaling import frobenius, normalised, to_log


def widened(array: Array, other: Array, terms: int | None = None) -> Array:
    """`array` in a type in which its sum with `other` cannot wrap or overflow early.

    With `terms`, the same for a sum of that many products.
    """
    dtype = np.result_type(array.dtype, other.dtype)
    if dtype == np.float16:
        return array.astype(np.float64)
    if dtype.kind not in "biu" or not (array.size and other.size):
        return array
    a, b = (max(int(x.max()), -int(x.min())) for x in (array, other))
    bound = a + b if terms is None else a * b * terms
    fitting = (t for t in (dtype, np.dtype(np.int64)) if t.kind != "b" and bound <= np.iinfo(t).max)
    return array.astype(next(fitting, np.dtype(np.float64)), copy=False)


def combined(operation: np.ufunc, a: Any, b: Any) -> Array:
    """The difference, product or quotient of two arrays, or of an array and a Python number."""
    if operation is np.divide and not np.all(b):
        raise ZeroDivisionError("Cannot divide a tensor by zero.")
    dtype = np.result_type(a, b)
    if dtype == np.float16:
        dtype = np.dtype(np.float64)
    elif dtype.kind in "biu" and operation is not np.divide:
        signed = np.promote_types(dtype, np.int8)
        first, second = (np.asarray(item) for item in (a, b))
        terms = 1 if operation is np.multiply else None
        first = first.astype(np.promote_types(first.dtype, signed))
        return np.asarray(operation(widened(first, second, terms), b))
    return np.asarray(operation(a, b, dtype=dtype if dtype.kind in "fc" else None))


def reduced(function: Callable[..., Any], array: Array, modes: Shape) -> Array:
    """`numpy.sum` or `numpy.mean`. NumPy adds along an outer axis in a row, so add in double."""
    if array.dtype.kind in "biu":
        terms = math.prod(array.shape[mode] for mode in modes)
        is_safe = max(int(array.max()), -int(array.min())) * terms < 2**63
        return np.asarray(function(array, modes, dtype=None if is_safe else float))
    return np.asarray(function(array, modes, dtype=double(array.dtype)), core_dtype(array.dtype))


def log_norm(array: Array) -> float:
    scaled, exponent = normalised(array)
    return to_log(frobenius(scaled), exponent)


def with_unit_norm(array: Array) -> Array:
    scaled, _ = normalised(array)
    if not (norm := frobenius(scaled)):
        raise ZeroDivisionError("Cannot normalise a tensor that is zero.")
    return np.asarray(scaled / norm, array.dtype)
