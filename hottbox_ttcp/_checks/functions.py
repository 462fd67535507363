"""Check the grid of a user's function, and what the function returns."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._numerics.base.dtypes import Array, Shape
from .._numerics.base.scaling import require_finite
from .arguments import is_integer, is_sequence, positive_integers
from .arrays import numeric


class Grid(NamedTuple):
    shape: Shape
    names: list[str] | None
    coordinates: list[Array | None]  # None where the function gets indices

    def points(self, indices: Array) -> Array:
        """A new array of the arguments at these indices."""
        given = [axis for axis in self.coordinates if axis is not None]
        if not given:
            return indices.astype(np.int64)
        dtypes = {np.dtype(np.int64) if axis is None else axis.dtype for axis in self.coordinates}
        points = np.empty(indices.shape, np.result_type(*dtypes))
        for mode, axis in enumerate(self.coordinates):
            points[:, mode] = indices[:, mode] if axis is None else axis[indices[:, mode]]
        return points


def parse_grid(modes: Any) -> Grid:
    if not (isinstance(modes, Mapping) or is_sequence(modes)):
        raise TypeError(
            f"modes must list a size or a 1-D array of coordinates for each mode, got {modes!r}."
        )
    items = list(modes.values() if isinstance(modes, Mapping) else modes)
    if not items:
        raise ValueError("modes is empty, but a train needs at least one mode.")
    sizes: list[int] = []
    coordinates: list[Array | None] = []
    for mode, item in enumerate(items):
        axis = None if is_integer(item) else np.array(numeric(item, f"Mode {mode}"))
        if axis is not None:
            if axis.ndim != 1:
                raise TypeError(
                    f"Mode {mode} must be an integer size or a 1-D array of coordinates, but has "
                    f"shape {axis.shape} and type {axis.dtype}."
                )
            require_finite(axis, f"Mode {mode}")
        sizes += positive_integers(item, "A mode's size") if axis is None else [len(axis)]
        coordinates.append(axis)
    return Grid(tuple(sizes), list(modes) if isinstance(modes, Mapping) else None, coordinates)


def require_callable(function: object) -> None:
    if not callable(function):
        raise TypeError(
            f"function must be callable, got {type(function).__name__}. For dense or sparse data "
            "use TTSVD."
        )


def checked_values(returned: Any, count: int, point: Callable[[int], str], hint: str) -> Array:
    """One finite number for each of `count` arguments; `point` describes an argument."""
    values = np.array(numeric(returned, "What the function returned"))
    if values.shape != (count,):
        raise ValueError(
            f"The function must return one number for each of its {count} arguments, but returned "
            f"shape {values.shape}. {hint}"
        )
    if not (is_finite := np.isfinite(values)).all():
        k = int(is_finite.argmin())
        found = "NaN" if np.isnan(values[k]) else "infinity"
        raise ValueError(f"The function returned {found} at {point(k)}; a train must be finite.")
    return values
