"""xarray's labelled arrays."""

from collections.abc import Sequence
from typing import Any

from .._checks.names import named_modes, typed_name
from .._numerics.base import memory
from .._numerics.base.dtypes import Array
from .._support.hottbox import Mode, ModeError
from .._support.optional import require
from .pandas import labels_of


def modes_of(array: Any) -> list[Mode]:
    modes = named_modes([str(dim) for dim in array.dims], array.ndim)
    for mode, dim in zip(modes, array.dims, strict=True):
        if dim in array.coords:
            mode.set_index(labels_of(array[dim].to_index()))
    return modes


def data_of(array: Any) -> Any:
    """The NumPy or Dask array. One still on disk is read without staying in the user's object."""
    variable = array.variable
    if variable.chunks is not None or getattr(variable, "_in_memory", True):
        return variable.data
    advice = "To read it in blocks, call chunk() on it, or open it with chunks='auto'."
    memory.require(variable.size * variable.dtype.itemsize, "The data, loaded whole,", advice)
    return variable[...].data


def to_xarray(data: Array, modes: Sequence[Mode]) -> Any:
    xarray, pandas = (require(module, "to_xarray") for module in ("xarray", "pandas"))
    dims = list(map(typed_name, modes))
    if len(set(dims)) < len(dims):
        raise ModeError(
            f"xarray needs distinct names, got {dims}. Change them with set_mode_names."
        )
    labelled = zip(dims, modes, strict=True)
    coords = {
        dim: pandas.Index(
            mode.index, object if len(set(map(type, mode.index))) > 1 else None, tupleize_cols=False
        )
        for dim, mode in labelled
        if mode.index
    }
    return xarray.DataArray(data.copy(), coords, dims)
