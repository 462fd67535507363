"""The other libraries. Each function returns the 3-D cores of its result."""

import math
import warnings

import hottbox.core
import numpy as np
import teneva
import tntorch
import torch
from hottbox.algorithms.decomposition import TTSVD as HottboxTTSVD
from tensorly.decomposition import tensor_train

from hottbox_ttcp import TensorTT

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about compiled solvers, which nothing here uses
    import torchtt

HOTTBOX_BUDGET = 4e9  # bytes: it asks for a square matrix of right singular vectors


def torchtt_svd(x, eps, ranks):
    return torchtt.TT(torch.from_numpy(x), eps=eps).cores


def tntorch_svd(x, eps, ranks):
    return tntorch.Tensor(torch.from_numpy(x), ranks_tt=list(ranks)).cores


def tntorch_eig(x, eps, ranks):
    return tntorch.Tensor(torch.from_numpy(x), ranks_tt=list(ranks), algorithm="eig").cores


def teneva_svd(x, eps, ranks):
    return teneva.svd(x, eps * np.linalg.norm(x) / math.sqrt(x.ndim - 1))


def tensorly_svd(x, eps, ranks):
    return tensor_train(x, [1, *ranks, 1]).factors


def hottbox_svd(x, eps, ranks):
    if (x.size // len(x)) ** 2 * x.itemsize > HOTTBOX_BUDGET:
        raise MemoryError
    return TensorTT.convert(HottboxTTSVD().decompose(hottbox.core.Tensor(x), ranks)).stored_cores


DECOMPOSERS = {
    "torchTT": torchtt_svd,
    "tntorch": tntorch_svd,
    "tntorch eig": tntorch_eig,
    "teneva": teneva_svd,
    "TensorLy": tensorly_svd,
    "HOTTBOX": hottbox_svd,
}


def rounders(train, eps):
    """Each peer's rounding of `train`, with the conversion to its own form already done."""
    cores = [core.copy() for core in train.stored_cores]
    tensors = [torch.from_numpy(core) for core in cores]
    first, second = torchtt.TT(tensors), tntorch.Tensor(tensors)
    return {
        "torchTT": lambda: first.round(eps).cores,
        "tntorch": lambda: tntorch.round_tt(second, eps=eps).cores,
        "tntorch eig": lambda: tntorch.round_tt(second, eps=eps, algorithm="eig").cores,
        "teneva": lambda: teneva.truncate(cores, eps),
    }


def torchtt_permute(trains, mode):
    """A call that moves `mode` to the front of each train."""
    theirs = [torchtt.TT([torch.tensor(core) for core in t.stored_cores]) for t in trains]
    order = [mode, *(k for k in range(trains[0].order) if k != mode)]
    return lambda: [torchtt.permute(train, order) for train in theirs]
