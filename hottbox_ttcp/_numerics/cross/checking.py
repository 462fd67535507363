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
        vectors = np.einsum("pa,apb->pb", vectors, core[:, points[:, k]])
        vectors = ldexp(vectors, -np.frexp(np.abs(vectors).max(axis=1, keepdims=True))[1])
    return points


def neighbours(points: Array, shape: Shape, rng: np.random.Generator) -> Array:
    """Each point, with two indices moved: one by a step, the other anywhere."""
    moved, rows, sizes = points.astype(np.int64), np.arange(len(points)), np.array(shape)
    near, far = rng.integers(len(shape), size=(2, len(points)))
    moved[rows, far] = rng.integers(sizes[far])
    moved[rows, near] += rng.choice([-1, 1], len(points))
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
