"""Recompress a line of sites without building any of them in full."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..base import memory
from ..base.dtypes import ROUNDOFF, Array, DType, Shape, double
from ..base.linalg import adjoint, long_product, narrowed
from ..base.scaling import spread, to_float
from ..base.truncation import Target
from ..decomposition.splitting import split
from ..decomposition.unfolding import ADVICE
from ..environment import environments, squared_lengths
from ..sites import Site
from ..train import Train

_CANCELLATION_NOISE = 4 * ROUNDOFF


@dataclass(frozen=True)
class Rounded:
    train: Train  # its error is that of this rounding alone
    relative_error: float  # with rounding noise; 0 if the tensor is nothing but that noise


def round_sites(
    sites: Sequence[Site], layout: Shape, target: Target, dtype: DType, exponent: int = 0
) -> Rounded:
    """Algorithm 1 on the tensor `sites * 2**exponent`. The last site must be open.

    A bond's unfolding is the cores found so far, times one site, times the environment, times
    a matrix with orthonormal rows. Only the middle two affect its SVD.
    """
    swept = environments(sites)
    rule = target.rule(swept.norm, len(layout) - 1, dtype)
    cores: list[Array] = []
    losses: list[float] = []
    carry, noise, nbytes = swept.factors[-1], 0.0, 0
    for site, right in zip(swept.sites[:-1], swept.factors[1:], strict=False):
        rank, (_, size, width) = len(carry), site.shape
        step_bytes = 3 * rank * size * width * double(dtype).itemsize
        memory.require(nbytes + step_bytes, "The compressed train", ADVICE)
        carry = site.after(carry).reshape(rank * size, width)
        if not site.is_open:
            continue
        # Where terms cancel, their rounding errors do not: keeping those would inflate the ranks.
        terms = math.sqrt(squared_lengths(carry.T) @ squared_lengths(right))
        noise = max(noise, _CANCELLATION_NOISE * terms)
        bond = replace(rule, threshold=max(rule.threshold, noise), caps=(rule.caps[len(cores)],))
        found = split(carry @ right, rank, [size], bond)
        cores += found.cores
        losses += found.losses
        nbytes += cores[-1].nbytes
        carry = long_product(adjoint(found.basis()), carry)
    cores.append(swept.sites[-1].after(carry))

    exponent += swept.exponent
    loss = math.hypot(*losses)
    train = Train(
        tuple(spread(narrowed(cores, dtype), exponent, dtype)), layout, to_float(loss, exponent)
    )
    return Rounded(train, max(loss, noise) / swept.norm if swept.norm > 4 * noise else 0.0)


def round_train(train: Train, target: Target) -> Rounded:
    return round_sites(train.sites(), train.layout, target, train.dtype)
