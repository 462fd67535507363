"""Conversions from and to other libraries' tensors."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks.arrays import floating
from .._checks.cores import hottbox_cores, train_from_cores, train_from_hottbox_cores
from .._modes import Metadata, named_modes
from .._numerics.algebra.conversion import from_cp, from_tucker
from .._numerics.base.dtypes import Array
from .._numerics.base.scaling import spread
from .._numerics.train import Train
from .._support.optional import is_instance, require


def is_factorised(obj: object) -> bool:
    return _reader(obj) is not None


def from_factorised(obj: Any) -> tuple[Train, Metadata] | None:
    """The train and modes of another library's factorised tensor; None for anything else."""
    if (read := _reader(obj)) is None:
        return None
    train = read(obj)
    if not hasattr(obj, "mode_names"):
        return train, Metadata.default(train.order)
    named_modes(obj.mode_names, train.order)  # HOTTBOX does not check their number
    return train, Metadata.of_modes(obj.modes)


def xarray_metadata(array: Any) -> Metadata:
    modes = named_modes([str(dim) for dim in array.dims], array.ndim)
    for mode, dim in zip(modes, array.dims, strict=True):
        if dim in array.coords:
            mode.set_index(list(array[dim].to_index()))
    return Metadata.of_modes(modes)


def to_tensorly(train: Train) -> Any:
    tensorly = require("tensorly", "to_tensorly")
    return tensorly.tt_tensor.TTTensor([tensorly.tensor(core.copy()) for core in train.cores])


def to_quimb(train: Train) -> Any:
    quimb = require("quimb.tensor", "to_quimb")
    return quimb.MatrixProductState([c.copy() for c in hottbox_cores(train.cores)], shape="lpr")


def _reader(obj: object) -> Callable[[Any], Train] | None:
    return next((read for kind, read in _READERS.items() if is_instance(obj, *kind)), None)


def _matrices(factors: Sequence[Any]) -> list[Array]:
    return [floating(factor, f"Factor {k}") for k, factor in enumerate(factors)]


def _from_hottbox_tt(tt: Any) -> Train:
    return train_from_hottbox_cores([core.data for core in tt.cores])


def _from_hottbox_cp(cp: Any) -> Train:
    # The public `core` is the dense superdiagonal tensor, of rank**order entries.
    return from_cp(floating(cp._core_values, "The weights"), _matrices(cp.fmat))


def _from_hottbox_tucker(tucker: Any) -> Train:
    return from_tucker(floating(tucker.core.data, "The core"), _matrices(tucker.fmat))


def _from_tensorly_tt(tt: Any) -> Train:
    return train_from_cores(_from_backend(tt.factors))


def _from_tensorly_cp(cp: Any) -> Train:
    weights, *factors = _from_backend([cp.weights, *cp.factors])
    columns = [factor.reshape(len(factor), -1) for factor in _matrices(factors)]
    return from_cp(floating(weights, "The weights"), columns)


def _from_tensorly_tucker(tucker: Any) -> Train:
    core, *factors = _from_backend([tucker.core, *tucker.factors])
    return from_tucker(floating(core, "The core"), _matrices(factors))


def _from_backend(tensors: Sequence[Any]) -> list[Any]:
    to_numpy = require("tensorly", "Reading a TensorLy tensor").to_numpy
    return [tensor if isinstance(tensor, np.ndarray) else to_numpy(tensor) for tensor in tensors]


def _from_quimb(mps: Any) -> Train:
    if mps.cyclic:
        raise ValueError("This MPS is periodic (cyclic), but a train has open boundaries.")
    sites = [mps[site] for site in mps.gen_sites_present()]
    cores: list[Array] = []
    left: list[str] = []
    for k, (site, tensor) in enumerate(zip(mps.gen_sites_present(), sites, strict=True)):
        physical = mps.site_ind(site)
        right = [ind for ind in tensor.inds if k + 1 < len(sites) and ind in sites[k + 1].inds]
        core = np.asarray(tensor.transpose(*left, physical, *right).data)
        cores.append(core.reshape(tensor.inds_size(left), tensor.ind_size(physical), -1))
        left = right
    train = train_from_cores(cores)
    # quimb keeps a power of ten beside the tensors.
    whole, part = divmod(float(mps.exponent) * math.log2(10), 1)
    scaled = [*train.cores[:-1], train.cores[-1] * 2**part]
    return Train.in_order(spread(scaled, int(whole), train.dtype))


_READERS: dict[tuple[str, str], Callable[[Any], Train]] = {
    ("hottbox.core", "TensorTT"): _from_hottbox_tt,
    ("hottbox.core", "TensorCPD"): _from_hottbox_cp,
    ("hottbox.core", "TensorTKD"): _from_hottbox_tucker,
    ("tensorly.tt_tensor", "TTTensor"): _from_tensorly_tt,
    ("tensorly.cp_tensor", "CPTensor"): _from_tensorly_cp,
    ("tensorly.tucker_tensor", "TuckerTensor"): _from_tensorly_tucker,
    ("quimb.tensor", "MatrixProductState"): _from_quimb,
}
