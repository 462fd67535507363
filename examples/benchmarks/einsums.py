"""einsum with batch modes, against opt_einsum, and against `contract`."""

import itertools

import numpy as np
import opt_einsum
from harness import check, duration, least_times, peak_memory, relative_error, report, row, table
from tensorly.datasets import load_covid19_serology, load_indian_pines

from hottbox_ttcp import TTSVD, TensorTT, einsum


def real_data(name, data, eps, subscripts):
    train = TTSVD(eps=eps).fit_transform(data)

    def call():
        return np.asarray(einsum(subscripts, train, train))

    check(relative_error(call(), np.einsum(subscripts, train, train)), 1e-12)
    row(
        f"`{subscripts}` on {name}",
        duration(least_times(call)[0]),
        f"{peak_memory(call) / 1e6:.2g} MB",
    )


def triple_sum():
    """Each call has a first mode of a new size, so that no plan of ours is remembered."""
    order = 50
    tails = [TensorTT.random((10,) * order, 20, seed).stored_cores[1:] for seed in range(3)]
    sizes = itertools.count(10)

    def trains(size):
        return [[np.ones((1, size, 20)), *tail] for tail in tails]

    prepared = [list(map(TensorTT.from_cores, trains(size))) for size in range(10, 200)]

    def ours(size):
        return einsum(*(x for t in prepared[size - 10] for x in (t, range(order))), [])

    def theirs(size):
        arguments = []
        for t, cores in enumerate(trains(size)):
            for k, core in enumerate(cores):
                arguments += [core, [f"{t}:{k}", str(k), f"{t}:{k + 1}"]]
        return opt_einsum.contract(*arguments, [])

    check(abs(ours(next(sizes)) / theirs(10) - 1), 1e-9)
    name = "The sum of `x * y * w`, order 50, I = 10, R = 20, planning included"
    report(name, lambda: ours(next(sizes)), "opt_einsum on the cores", lambda: theirs(10))


def main():
    table("einsum, then dense", "Job", "Time", "Peak memory")
    real_data("Indian Pines at 2e-2", load_indian_pines().tensor, 2e-2, "ijb,ijb->ij")
    real_data("the COVID-19 data", load_covid19_serology().tensor, None, "sar,sbr->sab")
    table("einsum", "Job", "Ours", "Reference", "Its time", "Ours / reference")
    triple_sum()
    x, y = (TensorTT.random((30,) * 5, 5, seed) for seed in (0, 1))
    for name, subscripts, mode in (
        ("End", "abcde,afghi->bcdefghi", 0),
        ("Middle", "abcde,fgchi", 2),
    ):
        report(
            f"{name} modes, order 5, I = 30, R = 5",
            lambda subscripts=subscripts: einsum(subscripts, x, y),
            "`contract`",
            lambda mode=mode: x.contract(y, mode),
        )
