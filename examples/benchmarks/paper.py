"""Figure 4 of the paper."""

import numpy as np
from harness import check, duration, least_times, ratio, relative_error, row, table

from hottbox_ttcp import TensorTT, ttcp


def example_2(shape):
    x, y = np.random.default_rng(0).standard_normal((2, *shape))
    check(relative_error(ttcp(x, y, 0, 0), np.tensordot(x, y, (0, 0))), 1e-12)
    rest = range(1, x.ndim)
    own, whole, dense, literal = least_times(
        lambda: ttcp(x, y, 0, 0),
        lambda: ttcp(x, y, 0, 0).reconstruct(),
        lambda: np.tensordot(x, y, (0, 0)),
        lambda: np.einsum(x, [0, *rest], y, [0, *(k + x.ndim for k in rest)]),
    )
    times = map(duration, (literal, dense, own))
    row(
        "x".join(map(str, shape)), *times, ratio(dense / own), duration(whole), ratio(dense / whole)
    )


def counts(size, order, rank):
    x, y = (TensorTT.random([size] * order, rank, seed) for seed in (0, 1))
    plan = x.plan(y, 0, 0)
    dense = "too large"
    if plan.dense_flops <= 10**9:
        a, b = np.asarray(x), np.asarray(y)
        dense = duration(least_times(lambda: np.tensordot(a, b, (0, 0)))[0])
    own = duration(least_times(lambda: x.contract(y, 0, 0))[0])
    row(
        size,
        order,
        rank,
        f"{plan.dense_flops:.0e}",
        f"{plan.flops:,}",
        f"{plan.total_flops:,}",
        dense,
        own,
    )


def main():
    table(
        "Figure 4a: Example 2",
        "Shape",
        "Literal sum",
        "`tensordot`",
        "`ttcp`",
        "Speed-up",
        "`ttcp`, then dense",
        "Speed-up",
    )
    for shape in [(20, 20, 20), (20, 20, 20, 5), (20, 20, 20, 5, 4)]:
        example_2(shape)
    table(
        "Figure 4b: multiply-adds and times",
        "I",
        "N",
        "R",
        "Dense",
        "K",
        "TTCP in all",
        "`tensordot`",
        "`contract`",
    )
    for case in [
        (10, 3, 5),
        (10, 4, 5),
        (10, 5, 5),
        (100, 5, 5),
        (1000, 3, 5),
        (1000, 5, 2),
        (1000, 5, 5),
        (1000, 5, 20),
        (1000, 10, 5),
    ]:
        counts(*case)
