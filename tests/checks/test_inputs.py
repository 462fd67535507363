"""Ordinary arrays in every disguise, and bad ones."""

import warnings

import numpy as np
import pytest

from hottbox_ttcp import TTSVD, AccuracyWarning, Tensor, TensorTT, stack, ttcp
from hottbox_ttcp._numerics.decomposition import splitting
from tests.helpers import (
    assert_close,
    gaussian,
    hilbert,
    low_rank,
    plain_ttsvd,
    relative_error,
    train_and_dense,
)


class Wrapped:
    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


def read_only(array):
    array = array.copy()
    array.setflags(write=False)
    return array


def as_matrix(array):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        return np.matrix(array)


DISGUISES = {
    "fortran": np.asfortranarray,
    "permuted": lambda a: np.ascontiguousarray(np.moveaxis(a, 0, -1)).transpose(
        -1, *range(a.ndim - 1)
    ),
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "broadcast": lambda a: np.broadcast_to(a[:1], a.shape),
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
    "unmasked": np.ma.masked_array,
    "list": np.ndarray.tolist,
    "__array__": Wrapped,
    **{t: lambda a, t=t: a.astype(t) for t in ("uint8", "uint16", "int64", "bool", "float16", "g")},
}


def integers(shape):
    return np.indices(shape).sum(axis=0) % 2 * 250.0 * (np.arange(shape[-1]) % 3 > 0)


@pytest.mark.parametrize("shape", [(4, 5, 6), (24, 6, 90, 85)])
@pytest.mark.parametrize("name", DISGUISES)
def test_the_same_numbers_give_the_same_result(name, shape):
    held = DISGUISES[name](integers(shape))
    clean = np.array(np.asarray(held), float, order="C")
    reference = TTSVD(eps=1e-10).fit(clean)
    for train in (TTSVD(eps=1e-10).fit_transform(held), reference.transform(held)):
        assert (train.rank, train.dtype) == (reference.rank_, np.float64)
        assert_close(train, clean)
    assert_close(TTSVD(rank=4, first_mode=2).fit_transform(held), clean)
    modes = [range(1, len(shape))] * 2
    for result in (ttcp(held, held, *modes), Tensor(clean).contract(held, *modes)):
        assert_close(result, np.tensordot(clean, clean, modes))
    assert np.array_equal(np.asarray(held), clean)


@pytest.mark.parametrize("disguise", [*DISGUISES.values(), as_matrix], ids=[*DISGUISES, "matrix"])
def test_the_same_numbers_as_cores_and_matrices(disguise):
    held = disguise(integers((3, 3)))
    clean = np.array(np.asarray(held), float)
    train, dense = train_and_dense((3, 4))
    assert_close(train.mode_n_product(held, 0), clean @ dense)
    assert_close(TTSVD().fit_transform(held), clean)
    assert_close(stack([held, held]), np.stack([clean, clean], -1))
    if isinstance(held, np.ndarray):
        assert_close(TensorTT([held, held]), clean @ clean)
        assert_close(Tensor(held).vectorise(), clean.ravel())


@pytest.mark.parametrize("shape", [(5,), (1, 5), (5, 1), (150, 150), (4, 5000), (5000, 4), (1, 1)])
def test_changing_the_input_later_changes_no_result(shape):
    x = gaussian(shape)
    expected, train = x.copy(), TTSVD().fit_transform(x)
    x[...] = 0
    assert_close(train, expected)


def with_entry(value):
    array = np.ones((3, 3), type(value))
    array[1, 2] = value
    return array


BAD = {
    "masked": (np.ma.masked_equal(with_entry(5.0), 5), ValueError, "masked"),
    "masked rows": (list(np.ma.masked_equal(with_entry(5.0), 5)), ValueError, "masked"),
    "nan": (with_entry(np.nan), ValueError, "NaN"),
    "inf": (with_entry(-np.inf), ValueError, "infinity"),
    "complex inf": (with_entry(complex(0, np.inf)), ValueError, "infinity"),
    "strings": (np.full((3, 3), "1"), TypeError, "strings"),
    "objects": (np.ones((3, 3), object), TypeError, "objects"),
    "dates": (np.zeros((3, 3), "M8[D]"), TypeError, "numeric"),
    "ragged": ([[1, 2, 3], [1], [2]], ValueError, "ragged"),
    "empty": (np.ones((3, 0)), ValueError, "size 0"),
    "function": (np.sin, TypeError, "TTCross"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_data_is_refused_everywhere(name):
    bad, error, message = BAD[name]
    good = np.eye(3)
    svd = TTSVD().fit(good)
    calls = [
        svd.fit,
        svd.transform,
        lambda x: ttcp(x, good, 0, 0),
        lambda x: svd.tt_.contract(x, 0, 0, eps=0.1),
        lambda x: svd.tt_.mode_n_product(x, 0),
        lambda x: Tensor(good).contract(x, 0, 0),
    ]
    if isinstance(bad, np.ndarray):
        calls += [lambda x: TensorTT([x, good]), lambda x: svd.decompose(Tensor(x), (1,))]
    for call in calls:
        with pytest.raises(error, match=message):
            call(bad)
    assert_close(svd.tt_, good)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [(float, 1e200), (float, 1e-200), (complex, 1e300), (np.float32, 1e30), (np.float32, 1e-30)],
)
@pytest.mark.parametrize("shape", [(6, 7, 8), (40, 30, 35, 30)])
def test_scale_changes_no_rank(shape, dtype, scale):
    x = hilbert(shape)
    reference = TTSVD(eps=1e-4).fit(x)
    svd = TTSVD(eps=1e-4).fit((x * scale).astype(dtype))
    for train in (svd.tt_, svd.tt_.round(1e-6)):
        assert train.rank == reference.rank_
        assert_close(np.asarray(train).astype(complex) / scale, x, 1e-4)
        assert train.frob_norm / scale == pytest.approx(np.linalg.norm(x), 1e-4)
    assert svd.tt_.error_bound / scale == pytest.approx(reference.tt_.error_bound, 1e-2)
    assert svd.singular_values_[0][0] / scale == pytest.approx(reference.singular_values_[0][0])


@pytest.mark.parametrize("shape", [(4, 5, 6), (30, 40, 1000), (3000, 4, 5)])
@pytest.mark.parametrize("options", [{}, {"eps": 1e-8}, {"rank": 3}])
def test_degenerate_data_has_rank_1(shape, options):
    spike = np.zeros(shape)
    spike[1, 2, 3] = 7
    for x in (np.zeros(shape), np.full(shape, 0.1), spike):
        svd = TTSVD(**options).fit(x)
        assert svd.rank_ == svd.tt_.round().rank == (1, 1)
        assert svd.relative_error_ < 1e-13
        assert np.abs(np.asarray(svd.tt_) - x).max() < 1e-12


@pytest.mark.parametrize("eps", [1e-3, 1e-12])
def test_entries_spanning_the_whole_range_of_floats(eps):
    i, j, k = np.indices((70, 60, 50)) / 2
    x = np.exp(-((i - j) ** 2) / 9 - (i + k) ** 2)
    train = TTSVD(eps=eps).fit_transform(x)
    assert train.rank == plain_ttsvd(x, eps)[0]
    assert_close(
        train.contract(train, 1, 1, eps=eps)[:3, :3], np.tensordot(x[:3, :, :3], x, (1, 1)), 9 * eps
    )


@pytest.mark.parametrize("size", [16, 400])
@pytest.mark.parametrize("eps", [0.25, 0.5, 0.6])
def test_repeated_singular_values_stay_within_eps(size, eps):
    train = TTSVD(eps=eps).fit_transform(np.eye(size))
    assert relative_error(train, np.eye(size)) <= eps
    assert train.rank[0] <= size - int(eps**2 * size) + 1


def test_the_error_of_complex_data_falls_with_the_rank():
    x = gaussian((30, 30, 30), dtype=complex)
    errors = [relative_error(TTSVD(rank=r).fit_transform(x), x) for r in (1, 5, 15, 29, 30)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-14


@pytest.mark.parametrize(("dtype", "eps"), [(np.float32, 1e-10), (np.float64, 1e-18)])
def test_eps_below_the_types_precision_warns_and_inflates_nothing(dtype, eps):
    x = low_rank((20, 30, 40), 3, dtype=dtype)
    exact = TTSVD().fit_transform(x)
    for call in (lambda: TTSVD(eps=eps).fit_transform(x), lambda: (exact + exact).round(eps) / 2):
        with pytest.warns(AccuracyWarning, match=f"precision that {np.dtype(dtype)}"):
            train = call()
        assert train.rank == (3, 3)
        assert_close(train, x, 20 * np.finfo(dtype).eps)
    with pytest.warns(AccuracyWarning, match="precision"):
        assert ttcp(x, x, 0, 0, eps=eps).stored_rank == (3, 3, 3)


def test_a_driver_that_fails_to_converge_is_replaced(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("did not converge")

    x = hilbert((30, 30, 30))
    monkeypatch.setattr(np.linalg, "svd", fail)
    monkeypatch.setattr(np.linalg, "eigh", fail)
    assert_close(TTSVD(eps=1e-10).fit_transform(x).round(1e-9), x, 2e-9)


def test_an_interrupted_fit_leaves_the_old_one(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    svd = TTSVD().fit(np.eye(3))
    before = dict(vars(svd))
    monkeypatch.setattr(splitting, "svd", interrupt)
    with pytest.raises(KeyboardInterrupt):
        svd.fit(np.ones((4, 4, 4)))
    assert all(vars(svd)[name] is value for name, value in before.items())


def test_as_many_modes_as_numpy_allows():
    x = gaussian((3, 4)).reshape(3, *[1] * 30, 4)
    assert_close(TTSVD().fit_transform(x), x)
    with pytest.raises(ValueError, match="NumPy's limit"):
        TensorTT.random([1] * 70, 2).reconstruct()


def test_sizes_past_any_integer_type():
    z = TensorTT.from_cores([np.ones((1, 100, 1))] * 3000)
    assert z.size == 10**6000
    assert "8.00e+6000 B" in repr(z)
    assert z.frob_norm == np.inf
    assert z[(5,) * 3000] == 1
    assert z != np.ones(3)
    assert (np.float64(2) * z)[(0,) * 3000] == 2
    with pytest.raises(MemoryError, match=r"8.00e\+6000 B"):
        np.asarray(z)
