"""Files and pickles that a release wrote open whole."""

import copy
import datetime as dt
import io
import pickle

import numpy as np
import pandas as pd
import pytest

from hottbox_ttcp import AccuracyWarning, Tensor, TensorTT, load
from tests.helpers import DATA, assert_close, distance, hilbert, plain_ttsvd

X = hilbert((3, 4, 5))
DAYS = [dt.date(2020, 1, day) for day in (1, 2, 3)]


def unpickled(name):
    return pickle.loads((DATA / f"27ef796_{name}.pickle").read_bytes())


def assert_modes_of_x(tensor):
    described = [(mode.name, mode.index) for mode in tensor.modes]
    assert described == [("day", DAYS), ("site", list("abcd")), ("mode-2", None)]


def test_a_pickled_tensor():
    for tensor in (unpickled("tensor"), unpickled("unfolded").fold()):
        assert type(tensor) is Tensor
        assert np.array_equal(tensor.data, X)
        assert_modes_of_x(tensor)


def test_a_pickled_train():
    train = unpickled("train")
    assert (type(train), train.layout, train.stored_rank) == (TensorTT, (1, 0, 2), (2, 2))
    assert train.error_bound == pytest.approx(distance(train, X))
    assert_modes_of_x(train)
    assert train.sum("day").mode_names == ["site", "mode-1"]


def test_a_pickled_product():
    product, factor = unpickled("product"), np.asarray(unpickled("train"))
    assert_close(product, np.tensordot(factor, factor, (0, 0)))
    assert product.error_bound == 0.08777314967890566
    assert product.mode_names == ["site", "mode-1", "site-2", "mode-3"]
    assert product.modes[2].index == list("abcd")


def test_a_pickled_decomposer():
    svd = unpickled("ttsvd")
    assert svd.get_params() == {"verbose": False, "eps": None, "rank": 2, "first_mode": "site"}
    ranks, error, spectra = plain_ttsvd(X.transpose(1, 0, 2), cap=2)
    assert (svd.rank_, svd.relative_error_) == (ranks, pytest.approx(error))
    assert_close(svd.singular_values_[0], spectra[0])
    assert_close(svd.transform(X), svd.tt_)
    assert_modes_of_x(svd.tt_)


def test_a_pickled_plan():
    plan = unpickled("plan")
    assert (plan.layout, plan.stored_rank, plan.nbytes) == ((1, 0, 2, 3), (2, 4, 2), 672)
    assert "48 for K, 112 in all (dense: 1,200)" in repr(plan)
    pytest.importorskip("matplotlib")
    assert "day\n3" in [text.get_text() for text in plan.draw().texts]


def test_the_version_1_fixture_opens_whole():
    train = load(DATA / "version_1.npz")
    first, second = np.arange(6.0).reshape(3, 2), np.array([[1, 2j], [0.5, -1]])
    assert np.array_equal(train, (first @ second).T)
    assert (train.layout, train.error_bound, train.mode_names) == ((1, 0), 0.25, ["día", "site"])
    assert train.modes[0].index == [dt.date(2020, 1, 2), pd.Timestamp("2021-03-04", tz="UTC")]
    assert train.modes[1].index == ["a", np.int16(7), (1, 2.5)]


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "hottbox_ttcp" or not module.startswith("hottbox")
        return super().find_class(module, name)


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("name", ["tensor", "unfolded", "train", "product", "ttsvd", "plan"])
def test_a_new_pickle_names_public_classes_only(name, protocol):
    original = unpickled(name)
    original.note = "set by the user"
    twin = PublicUnpickler(io.BytesIO(pickle.dumps(original, protocol))).load()
    assert (type(twin), repr(twin), twin.note) == (type(original), repr(original), original.note)
    if name == "ttsvd":
        assert twin.transform(X) == original.transform(X)
    elif name != "plan":
        assert twin == original


class WithSlots(Tensor):
    __slots__ = ("unit", "unset")


def test_a_subclass_keeps_its_slots():
    tensor = WithSlots(X)
    tensor.unit = "m"
    assert copy.copy(tensor).unit == pickle.loads(pickle.dumps(tensor)).unit == "m"


def test_a_pickled_warning():
    assert pickle.loads(b"chottbox_ttcp._errors\nAccuracyWarning\n.") is AccuracyWarning


def test_the_version_2_fixtures_open_whole():
    matrix, train = (load(DATA / f"version_2_{kind}.npz") for kind in ("matrix", "train"))
    first, second = np.arange(8.0).reshape(2, 2, 2), np.arange(6.0).reshape(2, 3) * 1j
    assert np.array_equal(matrix, (first @ second).reshape(2, 6))
    assert (matrix.column_shape, matrix.error_bound, matrix.error_is_estimated) == (
        (2, 3),
        0.25,
        True,
    )
    assert (list(np.asarray(train)), train.error_bound, train.error_is_estimated) == (
        [1, 2],
        0.5,
        True,
    )
    assert repr(train.modes[0].index) == "[<NA>, 'a']"
    assert train[None].mode_names[1] == "mode-0"
