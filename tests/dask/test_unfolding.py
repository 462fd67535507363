"""Chunks of rows that are projected apart, on small arrays, with the size thresholds lowered."""

import collections

import numpy as np
import pytest

from hottbox_ttcp import TTSVD, TensorTT
from hottbox_ttcp._dask import ttsvd, unfolding
from hottbox_ttcp._numerics.decomposition import narrow_routes
from hottbox_ttcp._numerics.decomposition import unfolding as in_memory
from tests.helpers import gaussian, relative_error, traced_memory
from tests.numerics.decomposition.test_routes import KINDS

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


@pytest.fixture(autouse=True)
def _synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def _lowered(monkeypatch):
    monkeypatch.setattr(unfolding, "_LEAST_SAMPLED", 0)
    monkeypatch.setattr(unfolding, "_LEAST_SHRINKING", 2)
    monkeypatch.setattr(ttsvd, "_SAMPLED_COLUMNS", 1)
    monkeypatch.setattr(ttsvd, "_TYPICAL_RANK", 2)
    monkeypatch.setattr(narrow_routes, "_SAMPLE", 12)
    monkeypatch.setattr(in_memory, "_WORTH_SAMPLING", 0)


@pytest.mark.usefixtures("_lowered")
@pytest.mark.parametrize("width", [1, 4])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_projection_by_chunks_of_rows_is_the_plain_one(width, dtype):
    x = gaussian((8, 9, 5, 6), dtype=dtype)
    basis = np.linalg.qr(gaussian((72, width), 1, dtype))[0]
    basis[:9], basis[9:] = 0, np.linalg.qr(basis[9:])[0]
    lazy = da.from_array(x, ((1, 7), (2, 4, 3), (3, 2), (6,)))
    assert unfolding.can_stay_apart(lazy, 2, width)
    rest, loss = unfolding.DaskUnfolding(lazy, 2, in_memory.untracked).project(basis, True)
    expected = basis.conj().T @ x.reshape(72, 30)
    np.testing.assert_allclose(rest.compute(), expected.reshape(width, 5, 6), atol=1e-13)
    assert loss == pytest.approx(np.linalg.norm(x.reshape(72, 30) - basis @ expected))


@pytest.mark.usefixtures("_lowered")
@pytest.mark.parametrize("eps", [1e-2, 1e-11])
@pytest.mark.parametrize("kind", KINDS)
def test_structured_data_meets_eps_and_reports_its_error(kind, eps):
    x = KINDS[kind]((7, 12, 20, 24), np.random.default_rng(0))
    svd = TTSVD(eps=eps).fit(da.from_array(x, (4, 11, 20, 13)))
    error = relative_error(svd.tt_, x)
    assert error <= eps
    assert svd.relative_error_ == pytest.approx(error, rel=1e-5, abs=1e-14)


def test_data_chunked_along_every_mode_is_read_once_and_not_joined():
    truth, reads = TensorTT.random((256, 64, 32, 32), 3, seed=0), collections.Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = truth.to_dask((128, 32, 16, 16)).map_blocks(counted, meta=np.empty((0,) * 4))
    with traced_memory() as usage:
        train = TTSVD(eps=1e-6).fit_transform(lazy)
    assert train.rank == (3, 3, 3)
    assert (train - truth).frob_norm <= 1e-13
    assert sorted(collections.Counter(reads.values()).items()) == [(1, 12), (2, 4)]  # the sample
    assert usage.peak < 0.25 * lazy.nbytes


def test_the_blocks_gram_matrices_are_not_all_held():
    x = gaussian((300, 2, 2, 2, 2, 2, 40))
    lazy = da.from_array(x, (300, 1, 1, 1, 1, 1, 20))
    with traced_memory() as usage:
        gram = unfolding.DaskUnfolding(lazy, 1, in_memory.untracked).gram()
    np.testing.assert_allclose(gram, x.reshape(300, -1) @ x.reshape(300, -1).T, atol=1e-10)
    assert usage.peak < 16 * gram.nbytes  # of 64
