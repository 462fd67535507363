"""Contraction, reconstruction and rounding of trains."""

import numpy as np
import peers
from harness import best_time, duration, measure, ours, ratio, relative_error, row, speedup, table

from hottbox_ttcp import TensorTT


def pair(shape, rank):
    return [TensorTT.random(shape, rank, seed) for seed in (0, 1)]


def timed_contraction(x, y, mode):
    def error_of(z):
        indices = np.random.default_rng(0).integers(x.shape[0], size=(5, z.order))
        sums = [
            np.asarray(x[(*i[:mode], slice(None), *i[mode:])])
            @ np.asarray(y[(*j[:mode], slice(None), *j[mode:])])
            for i, j in zip(*np.split(indices, 2, axis=1), strict=True)
        ]
        scale = np.abs(sums).max()  # their squares would underflow at order 100
        return relative_error(z.entries(indices) / scale, sums / scale)

    return ours(lambda: x.contract(y, mode, mode), error_of, 1e-9).seconds


def report(name, seconds, reference, other):
    row(name, duration(seconds), reference, duration(other), ratio(seconds / other))


def contraction():
    x, y = pair((1000,) * 5, 5)
    a, b, core = x.stored_cores[0][0], y.stored_cores[0][0], y.stored_cores[1].reshape(5, -1)
    short = timed_contraction(x, y, 0)
    report(
        "End modes, I = 1000, R = 5, order 5",
        short,
        "its two NumPy products",
        best_time(lambda: a.T @ b @ core)[0],
    )
    report("The same at order 100", timed_contraction(*pair((1000,) * 100, 5), 0), "order 5", short)
    x, y = pair((30,) * 7, 5)
    permute = best_time(peers.torchtt_permute([x, y], 3))[0]
    report(
        "Middle modes, I = 30, R = 5, order 7",
        timed_contraction(x, y, 3),
        "torchTT's `permute` of both",
        permute,
    )


def reconstruction():
    x, y = pair((16,) * 4, 10)
    cases = {"`reconstruct` of 16^6, R = 10": TensorTT.random((16,) * 6, 10, seed=0)}
    for name, modes in (("end", (0, 0)), ("inner", (1, 2))):
        cases[f"The same of a contraction on {name} modes"] = x.contract(y, *modes)
    indices = np.random.default_rng(0).integers(16, size=(1000, 6))
    for name, z in cases.items():
        own = ours(
            z.reconstruct,
            lambda t, z=z: relative_error(t[tuple(indices.T)], z.entries(indices)),
            1e-12,
        )
        report(name, own.seconds, "`numpy.ones`", best_time(lambda z=z: np.ones(z.shape))[0])


def rounding():
    x = TensorTT.random((100,) * 20, 30, seed=0)
    doubled, eps = x + x, 1e-6

    def error_of(cores):
        return (TensorTT.from_cores(cores) - 2 * x).frob_norm / doubled.frob_norm

    calls = peers.rounders(doubled, eps)
    table("Rounding", "Input", "Ours", "Speed-up", *calls)
    own = ours(lambda: doubled.round(eps).stored_cores, error_of, eps)
    others = [measure(call, error_of, eps) for call in calls.values()]
    row("x + x, I = 100, R = 30, order 20, eps 1e-6", own, speedup(own, others), *others)


def main():
    table("Trains", "Operation", "Ours", "Reference", "Its time", "Ours / reference")
    contraction()
    reconstruction()
    rounding()
