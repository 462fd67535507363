"""quimb's matrix product states."""

import math
from typing import Any

import numpy as np

from .._checks.cores import hottbox_cores, train_from_cores
from .._numerics.base.dtypes import Array
from .._numerics.base.scaling import spread
from .._numerics.train import Train
from .._support.optional import require


def to_quimb(train: Train) -> Any:
    quimb = require("quimb.tensor", "to_quimb")
    return quimb.MatrixProductState([c.copy() for c in hottbox_cores(train.cores)], shape="lpr")


def read_mps(mps: Any) -> Train:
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
