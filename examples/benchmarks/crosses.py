"""Cross approximation against the other libraries, and sparse data."""

import time
import warnings

import numpy as np
import scipy.sparse
from functions import CASES
from harness import (
    check,
    duration,
    least_times,
    peak_memory,
    race,
    ratio,
    relative_error,
    row,
    table,
)
from peers import CROSSERS

from hottbox_ttcp import TTSVD, MatrixTT, TensorTT, TTCross

TIME_LIMIT = 8  # seconds


def ours(function, shape, eps):
    return TTCross(eps=eps).fit_transform(function, shape).stored_cores


def compare(name, function, shape, eps):
    """Our evaluations and our time, over the best of any peer that meets `eps`."""
    points = np.random.default_rng(1).integers(shape, size=(10_000, len(shape)))
    counts, deadlines = {}, {}

    def call_of(method):
        def counted(indices):
            if time.perf_counter() > deadlines[method]:
                raise TimeoutError
            counts[method] += len(indices)
            return function(indices)

        def call():
            counts[method], deadlines[method] = 0, time.perf_counter() + TIME_LIMIT
            return method(counted, shape, eps)

        return call

    def error_of(cores):
        return relative_error(TensorTT.from_cores(cores).entries(points), function(points))

    methods = [ours, *CROSSERS.values()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = race(*map(call_of, methods), error_of=error_of, tolerance=eps)
    costs = [(counts[m], r.seconds) for m, r in zip(methods, results, strict=True) if not r.fault]
    shares = np.divide(costs[0], np.min(costs[1:] or [(np.nan, np.nan)], axis=0))
    cells = (
        f"{counts[m]:,}; {r}" if counts[m] else r for m, r in zip(methods, results, strict=True)
    )
    row(name, f"{shape[0]}^{len(shape)}", f"{eps:.0e}", *cells, "; ".join(map(ratio, shares)))
    return shares


def sparse():
    rng, sizes = np.random.default_rng(0), (12, 12, 12, 11, 11)
    values, coordinates = [], []
    for _ in range(5):
        values.append(np.asarray(TensorTT.random(sizes, 1, rng)).ravel())
        picks = np.meshgrid(*(rng.permutation(1000)[:size] for size in sizes), indexing="ij")
        coordinates.append([axis.ravel() for axis in picks])
    array = scipy.sparse.coo_array((np.concatenate(values), np.hstack(coordinates)), (1000,) * 5)
    laplacian = scipy.sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (2**20, 2**20))
    table("Sparse data", "Input", "Rank", "Time", "Peak memory")
    for name, call, rank in [
        (
            "Five outer products in 1000^5, a million non-zeros",
            lambda: TTSVD().fit_transform(array),
            5,
        ),
        ("The 2^20 x 2^20 Laplacian", lambda: MatrixTT.from_sparse(laplacian, (2,) * 20), 3),
    ]:
        check(max(call().rank), rank)
        row(name, rank, duration(least_times(call)[0]), f"{peak_memory(call) / 1e6:.0f} MB")


def main():
    table("Cross: evaluations; time", "Function", "Grid", "eps", "Ours", *CROSSERS, "Ours / best")
    shares = [compare(name, *case) for name, case in CASES.items()]
    print("\nGeometric means:", "; ".join(map(ratio, np.exp(np.nanmean(np.log(shares), axis=0)))))
    sparse()
