"""TT-SVD against one copy of the data, against the first release, and at its two extremes."""

import numpy as np
import peers
import released
from decomposition import MAIN, low_rank
from harness import check, duration, least_times, ratio, relative_error, report, row, table
from sklearn.utils.extmath import randomized_svd
from tensorly.datasets import load_kinetic

from hottbox_ttcp import TTSVD


def sums(power=1):
    return sum(np.ix_(*[np.arange(28.0) ** power] * 5))


CASES = {
    **dict(list(MAIN.items())[:4]),
    "The same": (lambda: 1 / (1 + sums()), 1e-6),
    "sqrt(1+i1+...+i5), 28^5": (lambda: np.sqrt(1 + sums()), 1e-13),
    "1/sqrt(1+i1^2+...+i5^2), 28^5": (lambda: 1 / np.sqrt(1 + sums(2)), 1e-9),
    "Indian Pines": MAIN["Indian Pines"],
    "Kinetic": (lambda: np.array(load_kinetic().tensor, float, order="C"), 5e-2),
}


def compare(name, x, eps):
    ours, earlier = TTSVD(eps=eps), released.package.TTSVD(eps=eps)
    check(relative_error(ours.fit_transform(x), x), eps)
    own, before, copy = least_times(lambda: ours.fit(x), lambda: earlier.fit(x), x.copy)
    row(
        name,
        f"{eps:.0e}",
        duration(own),
        ratio(own / copy),
        ratio(before / copy),
        ratio(before / own),
    )


def main():
    table(
        "TT-SVD in copies",
        "Input",
        "eps",
        "Ours",
        "In copies",
        f"{released.COMMIT}, in copies",
        "Speed-up",
    )
    for name, (make, eps) in CASES.items():
        compare(name, make(), eps)

    table("Extremes", "Input", "Ours", "Reference", "Its time", "Ours / reference")
    u, v = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 3000, 3000)))[0]
    values = 1 / np.arange(1, 3001)
    matrix, capped = u * values @ v, TTSVD(rank=50)
    excess = capped.fit(matrix).tt_.error_bound / np.linalg.norm(values[50:]) - 1
    check(excess, 0.01)
    name = f"3000 x 3000, singular values 1/k, `rank=50` ({excess:.2%} above the best error)"
    report(name, lambda: capped.fit(matrix), "`randomized_svd`", lambda: randomized_svd(matrix, 50))
    small, svd = low_rank((6,) * 4, 3), TTSVD(eps=1e-4)
    report(
        "6^4, rank 3", lambda: svd.fit(small), "teneva", lambda: peers.teneva_svd(small, 1e-4, None)
    )
