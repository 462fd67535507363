"""xarray's labelled arrays."""

from typing import Any

from .._checks.names import named_modes
from .._support.hottbox import Mode


def modes_of(array: Any) -> list[Mode]:
    modes = named_modes([str(dim) for dim in array.dims], array.ndim)
    for mode, dim in zip(modes, array.dims, strict=True):
        if dim in array.coords:
            mode.set_index(list(array[dim].to_index()))
    return modes
