"""The other libraries. Each function returns the 3-D cores of its result."""

import math
import warnings
from functools import partial

import hottbox.core
import numpy as np
import quimb.tensor as qtn
import src_method
import teneva
import tntorch
import torch
from hottbox.algorithms.decomposition import TTSVD as HottboxTTSVD
from tensorly.decomposition import tensor_train, tensor_train_matrix

from hottbox_ttcp import TensorTT

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about compiled solvers, which nothing here uses
    import torchtt

QUIMB_METHODS = ["src", "src-oversample", "sdcr", "zipup", "fit"]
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


def _without_outer_bonds(cores):
    return [cores[0][0], *cores[1:-1], cores[-1][..., 0]]


def _torchtt(cores):
    return torchtt.TT([torch.tensor(core) for core in cores])


def _quimb(cores):
    if cores[0].ndim == 4:
        return qtn.MatrixProductOperator(_without_outer_bonds(cores), shape="ludr")
    return qtn.MatrixProductState(_without_outer_bonds(cores), shape="lpr")


def _bonds_first(cores):
    """The form of src-method."""
    inner = [np.moveaxis(core, -1, 1) for core in cores]
    return [np.ascontiguousarray(c) for c in (inner[0][0], *inner[1:-1], inner[-1][:, 0])]


def _from_bonds_first(sites):
    full = [sites[0][None], *sites[1:-1], sites[-1][:, None]]
    return [np.moveaxis(site, 1, -1) for site in full]


def _from_quimb(network):
    kind = "lrp" if isinstance(network, qtn.MatrixProductState) else "lrud"
    network.permute_arrays(kind)
    return _from_bonds_first([network[site].data for site in network.gen_sites_present()])


def appliers(operator, operand, rank, eps, methods=QUIMB_METHODS):
    """Each peer's compressed product of the 4-D cores `operator` with 3-D or 4-D cores."""
    first, second = _quimb(operator), _quimb(operand)
    lazy = second.gate_with_op_lazy if operand[0].ndim == 3 else second.gate_upper_with_op_lazy

    def by_quimb(method):
        options = {"max_bond": rank, "cutoff": 0.0} if rank else {"cutoff": eps**2 / len(operand)}
        return _from_quimb(qtn.tensor_network_1d_compress(lazy(first), method=method, **options))

    calls = {f"quimb `{method}`": partial(by_quimb, method) for method in methods}
    if rank:
        sites = _bonds_first(operator), _bonds_first(operand)
        for name, oversample in (("src-method", 1.0), ("src-method, oversampled", None)):
            call = partial(src_method.apply, *sites, rank, oversample=oversample, seed=0)
            calls[name] = lambda call=call: _from_bonds_first(call())
    a, b = _torchtt(operator), _torchtt(operand)
    if operand[0].ndim == 3:
        calls["torchTT `fast_matvec`"] = lambda: (
            a.fast_matvec(b, eps).round(eps, rank or 9999).cores
        )
    else:
        calls["torchTT `amen_mm`"] = lambda: torchtt.amen_mm(a, b, eps=eps, rmax=rank, nswp=4).cores
    return calls


def torchtt_rounded_product(operator, operand, eps):
    a, b = _torchtt(operator), _torchtt(operand)
    return lambda: (a @ b).round(eps).cores


def multipliers(x, y, rank, eps):
    """Each peer's compressed elementwise product. The others take one factor as an operator."""
    diagonal = [core[:, :, None] * np.eye(core.shape[1])[:, :, None] for core in x]
    calls = appliers(diagonal, y, rank, eps, ["src", "src-oversample", "sdcr"])
    del calls["torchTT `fast_matvec`"]
    a, b = _torchtt(x), _torchtt(y)
    calls["torchTT `dmrg_hadamard`"] = lambda: (
        torchtt.dmrg_hadamard(a, b, eps=eps, rmax=rank, nswp=2).cores
    )
    return calls


def torchtt_on_batch(operator, batch):
    """`batch` has a vector in each row."""
    a = _torchtt(operator)
    vectors = torch.from_numpy(batch).reshape(len(batch), *a.N)
    return lambda: a @ vectors


def tensorly_matrix(matrix, shape, ranks):
    return lambda: tensor_train_matrix(matrix.reshape(2 * shape), [1, *ranks, 1])


def teneva_cross(function, shape, eps, is_cached=False):
    """It stops as soon as 1,000 points of its own confirm it."""
    points = np.random.default_rng(2).integers(shape, size=(1000, len(shape)))
    checks = {"I_vld": points, "y_vld": function(points), "e_vld": eps / 2}
    start, cache = teneva.rand(shape, 1, seed=0), {} if is_cached else None
    return teneva.cross(function, start, nswp=50, dr_min=2, dr_max=2, cache=cache, **checks)


def _on_torch(function):
    return lambda points: torch.from_numpy(function(points.numpy().astype(int)))


def tntorch_cross(function, shape, eps):
    torch.manual_seed(0)
    torch.set_default_dtype(torch.float64)
    domain = [torch.arange(size, dtype=torch.float64) for size in shape]
    options = {"function_arg": "matrix", "eps": eps, "verbose": False, "suppress_warnings": True}
    return tntorch.cross(_on_torch(function), domain, **options).cores


def torchtt_cross(function, shape, eps):
    if max(shape) > 100:
        raise MemoryError  # it evaluates two whole modes at a time, times the ranks
    torch.manual_seed(0)
    return torchtt.interpolate.dmrg_cross(
        _on_torch(function), list(shape), eps=eps / 4, nswp=30
    ).cores


CROSSERS = {
    "teneva": teneva_cross,
    "teneva, cached": partial(teneva_cross, is_cached=True),
    "tntorch": tntorch_cross,
    "torchTT": torchtt_cross,
}
