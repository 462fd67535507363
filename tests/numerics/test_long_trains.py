"""Answers that fit in a float, from trains whose partial products do not."""

import numpy as np
import pytest

from hottbox_ttcp import TensorTT
from tests.helpers import assert_close, multiply_out, random_cores


def lopsided(cores, factor):
    """The same tensor, with its first half scaled by `factor` and its second by the inverse."""
    half = len(cores) // 2
    return TensorTT.from_cores(
        [c * factor for c in cores[:half]] + [c / factor for c in cores[half:]]
    )


@pytest.mark.parametrize(("dtype", "factor"), [(float, 1e150), (complex, 1e-250), ("f", 1e25)])
def test_every_operation_on_a_sum_of_opposite_scalings(dtype, factor, every_product):
    a, b = (random_cores((2, 3, 2, 3, 2, 3), 2, seed, dtype) for seed in (0, 1))
    z, dense = lopsided(a, factor) + lopsided(b, 1 / factor), multiply_out(a) + multiply_out(b)
    tolerance = 200 * np.finfo(dtype).eps
    for result, expected in [
        (z, dense),
        (z.frob_norm, np.linalg.norm(dense)),
        (z.round(), dense),
        (z * z, dense * dense),
        (z.inner(z), np.vdot(dense, dense)),
        (z.sum([0, 1, 2]), dense.sum((0, 1, 2))),
        (z[:, :, 0, 1, 1], dense[:, :, 0, 1, 1]),
        (z.entries(list(np.ndindex(z.shape))), dense.ravel()),
        (z.relayout([3, 0, 5, 1, 4, 2]), dense),
        (z.mode_n_product(np.eye(2) / factor, 0, inplace=False) * factor, dense),
        *((z.contract(z, m, m), np.tensordot(dense, dense, (m, m))) for m in (0, 2, 5, [1, 4])),
        (z.contract(z, 2, 2, eps=1e-5), np.tensordot(dense, dense, (2, 2))),
    ]:
        assert_close(result, expected, tolerance)


@pytest.mark.parametrize("factor", [1, 100, 0.01])
def test_order_1000(factor):
    x = TensorTT.random([3] * 1000, 3, seed=0)
    z = lopsided(x.stored_cores, factor)
    assert z.frob_norm == pytest.approx(1)
    assert z.inner(x) == pytest.approx(1)
    rounded = (z + x).round(1e-10)
    assert max(rounded.stored_rank) == 3
    assert (rounded - 2 * x).frob_norm < 1e-10


def test_a_norm_out_of_range_leaves_the_entries_right():
    ones = TensorTT.from_cores([np.ones((1, 10, 1))] * 1000)
    spike = TensorTT.from_cores([np.eye(10)[:1, :, None]] * 1000)
    assert (ones + spike).entries([[0] * 1000, [1] * 1000]) == pytest.approx([2, 1])
    assert (ones + ones).round(1e-8)[(3,) * 1000] == pytest.approx(2)
    assert ones.inner(spike) == pytest.approx(1)
    assert (ones / 1e300 / 1e300 / 1e300).sum() == pytest.approx(1e100)


def test_a_sum_of_entries_near_the_largest_float():
    z = TensorTT([np.full((4, 1), 1e308), np.full((1, 2), 1e-10)])
    assert z.sum() == pytest.approx(8e298)


def test_a_sum_too_large_for_its_type_says_so():
    z = TensorTT([np.array([1e308])])
    with pytest.raises(OverflowError, match="too large"):
        z + z
