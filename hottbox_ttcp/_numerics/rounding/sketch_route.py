"""Recompress a line of sites through a sketch, at a cost that follows the rank of the result.

Algorithm 1 runs with the sketch's projections as its environments, so the result is an orthogonal
projection of the tensor. The part of its error that lies within the projections is known exactly.
Only the rest is estimated, by the probes, which shape no core.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.dtypes import Array, DType
from ..base.linalg import adjoint, long_product, svd
from ..base.scaling import energy
from ..base.truncation import UNCAPPED, Rule, Target, noise_floor
from ..environment import squared_lengths
from ..sites import Site
from .result import Rounded, advanced, cancellation_noise
from .sketch import Sketch, sketch, sketch_flops

_FIRST_RANK = 12  # to try for, if eps is given
_MARGIN = 4  # on the estimated part of the error
_WIDE_MARGIN = 30  # the same, as far as that costs little
_MISSED_SHARE = 1 / 12  # of eps, at which a sketch is usually large enough


class _Cut(NamedTuple):
    basis: Array
    known: float  # the norm lost, as far as it is known
    estimated: float
    is_settled: bool  # whether a larger sketch would leave its rank about as it is


def round_by_sketch(
    sites: Sequence[Site], exponent: int, target: Target, dtype: DType, budget: float = math.inf
) -> Rounded | None:
    """None if that takes more multiply-adds than `budget`, or more range than one scale gives."""
    order, widest = len(sites), max(site.shape[2] for site in sites)
    caps = target.caps or (UNCAPPED,) * (order - 1)
    most = min(max(caps, default=1), widest)
    rank = most if target.eps is None and target.caps else min(most, _FIRST_RANK)
    rng, spare, last = np.random.default_rng(0), 4, (0, 1.0)
    while True:
        # Each site changes the weight of a rank-one term by about 1 / sqrt(2 columns), so a long
        # train needs a wide sketch however low the rank.
        ranks = [min(rank, cap) for cap in caps]
        sizes = [spare + max(r * 17 // 16, r // 2 + 4 + min(order // 2, 48)) for r in ranks]
        probes = spare + max(6 + min(order, order**2 // 400), 28 - rank // 2)
        if (budget := budget - sketch_flops(sites, sizes)) < 0:
            return None
        if not (found := sketch(sites, sizes, probes, dtype, rng)):
            return None
        norm, missed = found.norms
        missed = missed / norm if norm else 0.0
        allowed = max(target.eps or 0, noise_floor(dtype, order))
        # The first try always goes on, as only the cuts show a tensor that is all rounding noise.
        if rank == most or missed < allowed / 2 or spare > 4 or not last[0]:
            rounded, cuts = _truncate(found, exponent, target, dtype)
            if rank == most or all(cut.is_settled for cut in cuts):
                if spare >= widest or not _is_distorted(cuts, min(sizes, default=widest)):
                    return rounded
                spare = 2 * spare + order // 4
                continue
        grown = _next_rank(last, (rank, missed), _MISSED_SHARE * allowed)
        last, rank = (rank, missed), min(most, grown)


def _next_rank(earlier: tuple[int, float], latest: tuple[int, float], goal: float) -> int:
    """Where the share that the sketch misses would reach `goal`, if it falls on as it did."""
    (first, before), (rank, now) = earlier, latest
    if not 0 < now < before:
        return 2 * rank
    needed = rank + (rank - first) * math.log(now / goal) / math.log(before / now)
    return int(min(max(needed, (1.4 if first else 2) * rank + 1), 3.5 * rank))


def _is_distorted(cuts: Sequence[_Cut], size: int) -> bool:
    """Whether a train much longer than its sketch is wide may hide terms that deserved a place."""
    known, estimated = _losses(cuts)
    return size < len(cuts) / 2 and estimated > known / 3


def _losses(cuts: Sequence[_Cut]) -> tuple[float, float]:
    return math.hypot(*(cut.known for cut in cuts)), math.hypot(*(cut.estimated for cut in cuts))


def _truncate(
    found: Sketch, exponent: int, target: Target, dtype: DType
) -> tuple[Rounded, list[_Cut]]:
    sites, factors = found.sites, found.factors
    norm, missed = found.norms  # the first is no more than the true norm
    rule = target.rule(norm, len(sites) - 1, dtype)
    cores: list[Array] = []
    cuts = []
    carry, noise = factors[-1], 0.0
    for site, right, known, cap in zip(
        sites[:-1], factors[1:], found.known[1:], rule.caps, strict=False
    ):
        carry = advanced(site, carry)
        noise = max(noise, _MARGIN * cancellation_noise(carry, right))  # the probes have it too
        seen = carry @ right
        cuts.append(
            _cut(seen[:, :known], seen[:, known:], Rule(max(rule.threshold, noise), (cap,)))
        )
        basis = cuts[-1].basis
        cores.append(basis.reshape(-1, site.shape[1], basis.shape[1]))
        carry = long_product(adjoint(basis), carry)
    cores.append(sites[-1].after(carry))

    known_loss, estimated = _losses(cuts)
    loss = math.hypot(known_loss, _MARGIN * estimated)
    padded = min(
        known_loss + _WIDE_MARGIN * estimated, math.hypot(1.5 * known_loss, _MARGIN * estimated)
    )
    if target.eps and loss <= target.eps * norm:
        padded = min(padded, max(loss, 0.999 * target.eps * norm))
    exponent += found.exponent
    rounded = Rounded.assemble(
        cores, dtype, exponent, max(loss, padded), noise, math.hypot(norm, missed)
    )
    return replace(rounded, is_estimated=True), cuts


def _cut(projected: Array, probed: Array, rule: Rule) -> _Cut:
    """The rank at which the known loss, and the estimated one with its margin, are allowed."""
    vectors, values = svd(projected)
    coordinates = adjoint(vectors) @ probed
    unseen = energy(probed - vectors @ coordinates)
    shares = np.append(squared_lengths(coordinates), unseen)
    needed, _ = rule.cut(np.sqrt(np.append(values**2, 0) + _MARGIN**2 * shares))
    rank = min(needed, len(values))
    excess = rank - rule.cut(values)[0]
    return _Cut(
        np.ascontiguousarray(vectors[:, :rank]),
        known=math.sqrt(energy(values[rank:])),
        estimated=math.sqrt(shares[rank:].sum()),
        is_settled=needed == rank and excess <= 1 + rank // 16,
    )
