"""Recompress a line of sites by SVDs, with a proven error."""

import math
from collections.abc import Sequence

from ..base import memory
from ..base.dtypes import Array, DType, Shape, double
from ..base.linalg import adjoint, long_product
from ..base.truncation import Rule, Target
from ..decomposition.splitting import split
from ..environment import environments, factor_widths, workspace
from ..sites import Site
from .result import Rounded, advanced, cancellation_noise


def round_by_svd(sites: Sequence[Site], exponent: int, target: Target, dtype: DType) -> Rounded:
    """Algorithm 1 on the tensor `sites * 2**exponent`.

    A bond's unfolding is the cores found so far, times one site, times the environment, times
    a matrix with orthonormal rows. Only the middle two affect its SVD.
    """
    nbytes = workspace([site.shape for site in sites]) * double(dtype).itemsize
    memory.require(nbytes, "Rounding by SVD", 'Use method="sketch", or round the operands first.')
    swept = environments(sites)
    rule = target.rule(swept.norm, len(sites) - 1, dtype)
    cores: list[Array] = []
    losses: list[float] = []
    carry, noise, held = swept.factors[-1], 0.0, 0
    for site, right, cap in zip(swept.sites[:-1], swept.factors[1:], rule.caps, strict=False):
        rank, carry = len(carry), advanced(site, carry, held)
        noise = max(noise, cancellation_noise(carry, right))
        bond = Rule(max(rule.threshold, noise), (cap,))
        found = split(carry @ right, rank, [site.shape[1]], bond)
        cores += found.cores
        losses += found.losses
        held += cores[-1].nbytes
        carry = long_product(adjoint(found.basis()), carry)
    cores.append(swept.sites[-1].after(carry))
    exponent += swept.exponent
    return Rounded.assemble(cores, dtype, exponent, math.hypot(*losses), noise, swept.norm)


def svd_flops(shapes: Sequence[Shape]) -> int:
    """About what the environments' Gram matrices and their factors cost: most of the work."""
    widths = factor_widths(shapes)
    return sum(
        rows * own * (size * following + 2 * own)
        for (rows, size, _), own, following in zip(shapes, widths, widths[1:], strict=False)
    )
