"""Measure a train's error on points drawn afresh.

Uniform points alone would miss a peak that holds most of the norm. So a share of them is drawn in
proportion to the train's own squares, and each is weighted by how likely it was.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.entries import entries
from ..base.dtypes import Array, Shape, as_double
from ..base.scaling import frobenius, ldexp, normalised
from ..environment import environments, squared_lengths
from ..train import Train
from .oracle import Oracle

_MOST_WEIGHTED = 200  # points, which cost more to draw
_CLIMBS = 2  # sweeps
_WALK = 4  # steps, which reach the flanks of a peak
_WORKING = 2**20  # entries


class Check(NamedTuple):
    error: float  # relative, in the Frobenius norm
    worst: Array  # the points, from the one that adds most to it


def uniform_points(shape: Shape, count: int, rng: np.random.Generator) -> Array:
    return rng.integers(shape, size=(count, len(shape))).astype(np.min_scalar_type(max(shape)))


def weighted_points(train: Train, count: int, rng: np.random.Generator) -> Array:
    """Points of a train in order, each as likely as its share of the squared norm."""
    swept = environments(train.sites()[0])
    points = np.empty((count, train.order), np.min_scalar_type(max(train.shape)))
    vectors: Array = np.ones((count, 1))
    for k, (site, right) in enumerate(zip(swept.sites, swept.factors[1:], strict=True)):
        core = as_double(site.build())
        weighted = normalised(core @ right)[0].reshape(len(core), -1)
        step = max(1, _WORKING // weighted.shape[1])
        for start in range(0, count, step):
            rows = (vectors[start : start + step] @ weighted).reshape(-1, right.shape[1])
            totals = squared_lengths(rows).reshape(-1, core.shape[1]).cumsum(axis=1)
            drawn = rng.random((len(totals), 1)) * totals[:, -1:]
            points[start : start + step, k] = (totals[:, :-1] <= drawn).sum(axis=1)
        vectors = _stepped(vectors, core, points[:, k])
    return points


def extreme_points(train: Train, start: Array, phases: Array) -> Array:
    """Each point of a train in order, moved along fibres to raise its value times its phase."""
    cores, points = train.steadied()[0], start.copy()
    for _ in range(_CLIMBS):
        rights = [np.ones((len(points), 1))]
        for k in range(train.order - 1, 0, -1):
            rights.append(_stepped(rights[-1], cores[k].T, points[:, k]))
        left = phases[:, None]
        for k, core in enumerate(cores):
            for point, before, after in zip(points, left, rights.pop(), strict=True):
                point[k] = (np.tensordot(before, core, 1) @ after).real.argmax()
            left = _stepped(left, core, points[:, k])
    return points


def _stepped(vectors: Array, core: Array, indices: Array) -> Array:
    """Each vector times its slice of the core, up to a positive factor."""
    vectors = np.einsum("pa,apb->pb", vectors, core[:, indices])
    return ldexp(vectors, -np.frexp(np.abs(vectors).max(axis=1, keepdims=True))[1])


def neighbours(points: Array, shape: Shape, rng: np.random.Generator) -> Array:
    """Each point with one index moved by a step, and then one anywhere, or else a few nearby."""
    moved, rows, sizes = points.astype(np.int64), np.arange(len(points)), np.array(shape)
    near, far = rng.integers(len(shape), size=(2, len(points)))
    jumps, walks = rows[::2], rows[1::2]
    moved[jumps, far[::2]] = rng.integers(sizes[far[::2]])
    moved[rows, near] += rng.choice([-1, 1], len(points))
    for modes in rng.integers(len(shape), size=(_WALK, len(walks))):
        moved[walks, modes] += rng.choice([-1, 1], len(walks))
    return moved.clip(0, sizes - 1).astype(points.dtype)


def check(train: Train, oracle: Oracle, count: int, rng: np.random.Generator) -> Check:
    weighted = min(count // 4, _MOST_WEIGHTED) if train.scaled_norm[0] else 0
    points = uniform_points(train.shape, count - weighted, rng)
    if weighted:
        points = np.concatenate([points, weighted_points(train, weighted, rng)])
    truth, own = oracle(points), entries(train, points)
    oracle.witness(points)
    typical = math.exp(train.log_norm - math.log(math.prod(train.shape)) / 2)
    # The square root of each point's probability, up to a common factor.
    scales = np.hypot(typical, math.sqrt(weighted / (count - weighted)) * np.abs(own))
    scales = np.maximum(scales, max(oracle.largest * 1e-290, 1e-320))
    misses, norm = np.abs(truth - own) / scales, frobenius(truth / scales)
    error = frobenius(misses) / norm if norm else float(misses.any())
    return Check(error, points[np.argsort(-misses)])
