"""Recompress a line of sites by SVDs, with a proven error."""

import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, double
from ..base.linalg import SMALL, adjoint, long_product, svd, whole_basis
from ..base.truncation import Rule, Target
from ..decomposition.splitting import TALL, split
from ..environment import environments, factor_widths, workspace
from ..sites import Site
from .result import Rounded, advanced, cancellation_noise


def round_by_svd(
    sites: Sequence[Site], exponent: int, target: Target, dtype: DType, sizes: Shape | None = None
) -> Rounded:
    """Algorithm 1 on the tensor `sites * 2**exponent`, reshaped to `sizes` if those are given.

    A bond's unfolding is the cores found so far, times one site, times the environment, times
    a matrix with orthonormal rows. Only the middle two affect its SVD.
    """
    nbytes = workspace([site.shape for site in sites]) * double(dtype).itemsize
    memory.require(nbytes, "Rounding by SVD", 'Use method="sketch", or round the operands first.')
    swept = environments(sites)
    wanted = sizes or [site.shape[1] for site in sites]
    rule = target.rule(swept.norm, len(wanted) - 1, dtype)
    cores: list[Array] = []
    losses: list[float] = []
    carry, rank, noise, held = swept.factors[-1], 1, 0.0, 0
    for site, right in zip(swept.sites, swept.factors[1:], strict=True):
        carry, done = advanced(site, carry, held), len(cores)
        ready = _dividing(wanted[done:-1], len(carry) // rank) if sizes else wanted[done:-1][:1]
        if not ready:
            continue
        noise = max(noise, cancellation_noise(carry, right))
        bonds = Rule(max(rule.threshold, noise), rule.caps[done : done + len(ready)])
        # A bond that had nothing to lose is often followed by another.
        found, loss = _split(carry @ right, rank, ready, bonds, try_whole=not any(losses[-1:]))
        for core in found:
            basis = core.reshape(-1, rank := core.shape[2])
            carry = long_product(adjoint(basis), carry.reshape(len(basis), -1))
            held += core.nbytes
        carry = carry.reshape(-1, len(right))
        cores += found
        losses.append(loss)
    cores.append(carry.reshape(rank, -1, 1))
    exponent += swept.exponent
    return Rounded.assemble(cores, dtype, exponent, math.hypot(*losses), noise, swept.norm)


def _split(
    matrix: Array, rank: int, sizes: Sequence[int], rule: Rule, try_whole: bool
) -> tuple[list[Array], float]:
    """`split`, whose bookkeeping would cost more than the SVD of one small core does."""
    if len(sizes) > 1 or matrix.size > SMALL or not len(matrix) == rank * sizes[0] <= TALL:
        axes = [size for size in (rank, *sizes) if size > 1]
        found = split(matrix.reshape(*axes, -1), rank, sizes, rule)
        return found.cores, found.loss
    basis, loss = None, 0.0
    if try_whole and min(matrix.shape) <= rule.caps[0]:
        basis = whole_basis(matrix, 2 * rule.threshold)
    if basis is None:
        vectors, values = svd(matrix)
        kept, loss = rule.cut(values)
        basis = np.ascontiguousarray(vectors[:, :kept])
    return [basis.reshape(rank, sizes[0], -1)], loss


def _dividing(sizes: Sequence[int], length: int) -> Sequence[int]:
    """The leading sizes that can be split off a mode of this length."""
    products = itertools.accumulate(sizes, operator.mul)
    return sizes[: sum(1 for _ in itertools.takewhile(lambda n: length % n == 0, products))]


def svd_flops(shapes: Sequence[Shape]) -> int:
    """About what the environments' Gram matrices and their factors cost: most of the work."""
    widths = factor_widths(shapes)
    return sum(
        rows * own * (size * following + 2 * own)
        for (rows, size, _), own, following in zip(shapes, widths, widths[1:], strict=False)
    )
