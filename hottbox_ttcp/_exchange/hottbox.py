"""HOTTBOX's own factorised tensors."""

from typing import Any

from .._checks.arrays import floating
from .._checks.cores import checked_factors, train_from_hottbox_cores
from .._numerics.algebra.conversion import from_cp, from_tucker
from .._numerics.train import Train


def read_tt(tt: Any) -> Train:
    return train_from_hottbox_cores([core.data for core in tt.cores])


def read_cp(cp: Any) -> Train:
    # The public `core` is the dense superdiagonal tensor, of rank**order entries.
    return from_cp(floating(cp._core_values, "The weights"), checked_factors(cp.fmat))


def read_tucker(tucker: Any) -> Train:
    return from_tucker(floating(tucker.core.data, "The core"), checked_factors(tucker.fmat))
