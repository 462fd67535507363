"""How time and memory grow when the job is ten times as large."""

from functools import partial
from operator import truediv

import numpy as np
from decomposition import low_rank
from harness import least_times, peak_memory, ratio, row, table

from hottbox_ttcp import TTSVD, TensorTT

OPERATIONS = {
    "`contract`, middle modes": lambda x: x.contract(x, x.order // 2, x.order // 2),
    "`contract` with `rank`": lambda x: x.contract(x, x.order // 2, x.order // 2, rank=5),
    "`plan`": lambda x: x.plan(x, x.order // 2, x.order // 2),
    "`inner`": lambda x: x.inner(x),
    "`round` of a sum": lambda x: (x + x).round(1e-8),
    "`entries`": lambda x: x.entries(np.zeros((100, x.order), int)),
    "`sum`": lambda x: x.sum(),
    "`repr` of a product": lambda x: repr(x.contract(x, 0, 0)),
}


def growth(call, small, large):
    calls = partial(call, large), partial(call, small)
    return [ratio(truediv(*costs)) for costs in (least_times(*calls), map(peak_memory, calls))]


def main():
    table(
        "Ten times the train",
        "Operation",
        "Order 200 to 2000: time",
        "memory",
        "I = 300 to 3000: time",
        "memory",
    )
    long = [TensorTT.random([10] * order, 5, seed=0) for order in (200, 2000)]
    wide = [TensorTT.random([size] * 8, 5, seed=0) for size in (300, 3000)]
    for name, call in OPERATIONS.items():
        row(name, *growth(call, *long), *growth(call, *wide))
    table("Ten times the input", "TT-SVD, 20^4 x 25 to 20^4 x 250", "Time", "Memory")
    arrays = [low_rank((20, 20, 20, 20, size), 5) for size in (25, 250)]
    for svd in (TTSVD(eps=1e-4), TTSVD(rank=5)):
        row(f"`{svd}`".replace("verbose=False, ", ""), *growth(svd.fit, *arrays))
