"""Products that keep their operands, and the layouts that they get."""

import numpy as np
import pytest

from hottbox_ttcp import TTSVD, TensorTT, ttcp
from hottbox_ttcp._numerics.contraction import waiting
from tests.helpers import (
    assert_close,
    distance,
    gaussian,
    hilbert,
    memory_limit,
    traced_memory,
    train_and_dense,
)


def test_a_middle_contraction_works_without_being_built():
    x, y = (TensorTT.random((100,) * 10, 20, seed) for seed in (0, 1))
    with traced_memory() as usage:
        z = x.contract(y, 5)
    assert usage.peak < x.nbytes / 10
    assert z.nbytes == x.plan(y, 5).nbytes > 100 * x.nbytes

    index = (1, 2, 3, 4, 5, 6, 7, 8, 9)
    corner = [
        np.asarray(t[(*index[:4], slice(3), slice(None), slice(3), *index[6:])]) for t in (x, y)
    ]
    expected = np.tensordot(*corner, (1, 1))
    key = (*index[:4], slice(3), slice(3), *index[6:]) * 2
    others = [k for k in range(10) if k != 5]
    squares = np.sum(np.multiply(*(np.asarray(t.contract(t, others)) for t in (x, y))))
    with memory_limit("100 MB"), traced_memory() as usage:
        assert_close(z[key], expected)
        assert_close((-2 * z.transpose().conj())[key[::-1]], -2 * expected.T)
        assert z.entries([(*index[:4], 0, 0, *index[6:]) * 2]) == pytest.approx(
            expected.flat[0], rel=1e-10, abs=0
        )
        assert z.frob_norm**2 == pytest.approx(squares)
        assert z.inner(z) == pytest.approx(squares)
        assert z.sum() == pytest.approx(np.vdot(x.sum(others), y.sum(others)))
        assert z.contract(np.ones(100), 4, 0).sum() == pytest.approx(z.sum())
        assert z.contract(x, 3, 7).frob_norm > 0
        assert "5.18 MB of float64 (a product that waits; 783 MB if built)" in repr(z)
    assert usage.peak < 60e6


def test_blocks_of_a_waiting_product():
    pytest.importorskip("dask")
    x = TensorTT.random((60,) * 4, 50, seed=0)
    with memory_limit("50 MB"):
        assert_close(
            (x * x).to_dask(5)[:5, :5, :5, 5:10].compute(), np.asarray(x[:5, :5, :5, 5:10]) ** 2
        )


def test_a_chain_of_products_does_not_nest_without_end():
    x, dense = train_and_dense((6,) * 4, 6)
    z, turn = x * x, np.linalg.qr(gaussian((6, 6)))[0]
    for _ in range(200):
        z = z.contract(turn, 3, 0)
        assert not isinstance(z._train, waiting.Product) or len(z._train.parts) < 20
    assert_close(z, dense**2 @ np.linalg.matrix_power(turn, 200), 1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_any_layout_can_be_asked_for(seed, every_product):
    rng = np.random.default_rng(seed)
    (x, a), (y, b) = (
        train_and_dense((3, 2, 3, 4), 3, k, layout=rng.permutation(4)) for k in (0, 1)
    )
    modes = rng.permutation(4)[: rng.integers(4)]
    layout = tuple(rng.permutation(8 - 2 * len(modes)))
    for z in (x.contract(y, modes, layout=layout), ttcp(a, y, modes, layout=layout, eps=1e-10)):
        assert z.layout == layout == x.plan(y, modes, layout=layout).layout
        assert_close(z, np.tensordot(a, b, (modes, modes)), 1e-10)


@pytest.mark.parametrize("sites", [3, 8])
def test_a_product_of_operators_keeps_its_sites_together(sites):
    identity = TensorTT.from_cores([np.eye(2)[None], np.eye(2)[:, :, None]] * sites)
    a = (identity + 1e-9 * TensorTT.random((2,) * 2 * sites, 32, seed=0)).round()
    modes = range(1, 2 * sites, 2), range(0, 2 * sites, 2)
    for z in (a.contract(a, *modes, eps=1e-6), a.contract(a, *modes).round(rank=4).round(1e-6)):
        assert max(z.stored_rank) == 2
        assert_close(np.reshape(z, (2**sites, -1)), np.eye(2**sites), 1e-6)


def test_a_matrix_on_an_inner_mode_is_a_mode_product():
    x = TensorTT.random((1000,) * 5, 20, seed=0)
    assert x.plan(gaussian((1000, 1000)), 2, 0).nbytes == x.nbytes


def test_a_rank_that_the_modes_cannot_fill_costs_nothing():
    x = TensorTT.random((10,) * 3, (8000, 10), seed=0)
    with memory_limit("100 MB"):
        assert_close(x.contract(x, 2, eps=1e-3), np.tensordot(x, x, (2, 2)), 1e-3)


@pytest.mark.parametrize("modes", [0, 1, 3, [0, 1], [2, 3], [1, 2]])
def test_the_bound_uses_the_spectral_norm_of_the_unfolding(modes):
    x = TensorTT.random((5, 6, 7, 4), 5, seed=0)
    y = x.round(rank=3)
    rows = np.atleast_1d(modes)
    unfolding = np.moveaxis(np.asarray(x), rows, range(len(rows))).reshape(
        np.take(x.shape, rows).prod(), -1
    )
    norm = np.linalg.norm(unfolding, "fro" if modes == [1, 2] else 2)
    assert x.contract(y, modes).error_bound == pytest.approx(y.error_bound * norm)


def test_the_bound_of_a_chain_holds_and_needs_no_norm_of_the_chain():
    a = hilbert((3, 3, 3))
    z = link = TTSVD(rank=2).fit_transform(a)
    exact = a
    for _ in range(8):
        previous, z, exact = z, z.contract(link, -1, 0), np.tensordot(exact, a, 1)
        assert distance(z, exact) <= z.error_bound < 100 * distance(z, exact)
    assert "scaled_norm" not in vars(previous._train)


def test_a_waiting_product_is_narrowed_through_its_operands():
    x, dense = train_and_dense((9,) * 4, 40)
    with memory_limit("20 MB"):
        narrow = (x * x).astype(np.float32)
    assert narrow.dtype == np.float32
    assert distance(narrow.astype(float), dense**2) <= narrow.error_bound < 1e-6 * x.frob_norm**2


@pytest.mark.parametrize("weight", [1e12, 1e30])
def test_an_unevenly_scaled_bond_in_single_precision(weight):
    cores = [gaussian(shape) for shape in [(1, 10, 16), (16, 10, 16), (16, 10, 16), (16, 10, 1)]]
    expected = np.asarray(TensorTT.from_cores(cores)) ** 2
    weights = np.repeat([weight, 1 / weight], 8)
    cores[1], cores[2] = cores[1] * weights, cores[2] / weights[:, None, None]
    x = TensorTT.from_cores([core.astype(np.float32) for core in cores])
    assert_close(x * x, expected, 1e-5)
    assert not np.asarray(x * (0 * x)).any()
