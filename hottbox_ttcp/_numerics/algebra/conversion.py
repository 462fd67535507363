"""Trains from the CP and Tucker formats."""

from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, as_double
from ..base.linalg import orthonormalise
from ..base.scaling import normalised, spread
from ..base.truncation import Target
from ..decomposition.ttsvd import decompose
from ..train import Train
from .arithmetic import mode_product


def from_cp(weights: Array, factors: Sequence[Array]) -> Train:
    """Diagonal cores: bond index r carries the r-th term along the whole train."""
    dtype, rank = np.result_type(weights.dtype, *{f.dtype for f in factors}), len(weights)
    nbytes = rank * sum(factor.size for factor in factors[1:-1]) * dtype.itemsize
    memory.require(nbytes, "A train of this CP rank", "Convert fewer terms at a time and add.")
    weights, exponent = normalised(weights)
    first, shift = normalised(factors[0])
    cores = [(first * weights)[None]]
    cores += [np.eye(rank, dtype=dtype)[:, None, :] * factor for factor in factors[1:-1]]
    if len(factors) == 1:
        cores[0] = cores[0].sum(axis=2, keepdims=True)
    else:
        cores.append(factors[-1].T[:, :, None].copy())
    return Train.in_order(spread(cores, exponent + shift, dtype))


def from_tucker(core: Array, factors: Sequence[Array]) -> Train:
    """Decompose the core, and multiply its modes by the factors."""
    dtype = np.result_type(core.dtype, *{factor.dtype for factor in factors})
    # With orthonormal factors, what is negligible in the core is negligible in the tensor.
    core, exponent = normalised(as_double(core))
    bases = []
    for factor in factors:
        factor, shift = normalised(as_double(factor))
        basis, weights = orthonormalise(factor)
        core, growth = normalised(np.tensordot(core, weights, (0, 1)))  # cycles through the modes
        bases.append(basis)
        exponent += shift + growth
    exact = decompose(core, tuple(range(core.ndim)), Target()).train
    train = Train.in_order(exact.cores)
    for mode, basis in enumerate(bases):
        train = mode_product(train, basis, mode)
    return Train.in_order(spread(train.cores, exponent, dtype))


def from_ring(cores: Sequence[Array]) -> Train:
    """Open a tensor ring: the bond that closes it passes by every core instead."""
    dtype, closing = np.result_type(*{core.dtype for core in cores}), len(cores[0])
    if len(cores) == 1:
        return Train.in_order([cores[0].trace(axis1=0, axis2=2).reshape(1, -1, 1)])
    nbytes = closing**2 * sum(core.size for core in cores[1:-1]) * dtype.itemsize
    memory.require(nbytes, "A train of this ring's ranks", "Lower its closing rank.")
    first, last = cores[0].transpose(1, 0, 2), cores[-1].transpose(2, 0, 1)
    opened = [
        first.reshape(1, len(first), -1),
        *(np.kron(np.eye(closing, dtype=dtype)[:, None], core) for core in cores[1:-1]),
        last.reshape(-1, last.shape[2], 1),
    ]
    return Train.in_order(np.array(core, dtype) for core in opened)
