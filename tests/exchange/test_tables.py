import hottbox.core
import numpy as np
import pandas as pd
import pytest
from hottbox.errors import ModeError

from hottbox_ttcp import Tensor, TensorTT
from tests.helpers import gaussian

LABELS = [["a", "b"], [2019, 2020, 2021], [0.5, 1.5]]
INDEX = pd.MultiIndex.from_product(LABELS, names=["site_id", "year", None])
SERIES = pd.Series(np.arange(12.0), INDEX)


@pytest.mark.parametrize(
    "form", [lambda s: s, pd.Series.to_frame, pd.Series.unstack, lambda s: s.unstack([1, 2])]
)
def test_a_multiindex_converts_by_label_in_any_order(form):
    table = form(SERIES).sample(frac=1, random_state=0)
    x = Tensor.convert(table.convert_dtypes())
    if table.index.nlevels == 1:
        x = x.sel(site_id=LABELS[0])
    assert np.array_equal(x, np.arange(12).reshape(2, 3, 2))
    assert x.mode_names == ["site-id", "year", "mode-2"]
    assert [mode.index for mode in x.modes] == LABELS


def test_missing_and_repeated_combinations_are_named():
    with pytest.raises(ValueError, match=r"missing.*\('a', 2020, 1.5\)"):
        Tensor.convert(SERIES.drop(INDEX[3]))
    with pytest.raises(ValueError, match=r"\('a', 2019, 1.5\).*repeated"):
        Tensor.convert(pd.concat([SERIES, SERIES.iloc[1:2]]))


def test_arrays_and_tensors_are_copied():
    plain = hottbox.core.Tensor(np.ones((2, 3)), mode_names=["a", "b"])
    for source in (plain, plain.data):
        x = Tensor.convert(source)
        assert type(x) is Tensor
        assert not np.shares_memory(x.data, plain.data)
    assert Tensor.convert(plain) == plain
    with pytest.raises(TypeError, match="reconstruct"):
        Tensor.convert(TensorTT.random((2, 2), 1))


def test_to_xarray_and_back():
    xarray = pytest.importorskip("xarray")
    coords = {"time": pd.date_range("2020", periods=3), "site": ["p", "q"]}
    array = xarray.DataArray(gaussian((3, 2, 4)), coords, ["time", "site", "band"])
    assert Tensor.convert(array).to_xarray().identical(array)
    with pytest.raises(ModeError, match="distinct"):
        Tensor(np.eye(2), mode_names=["a", "a"]).to_xarray()


def test_levels_with_numbers_for_names():
    x = Tensor.convert(SERIES.rename_axis([1, 2, 0]))
    assert (x.mode_names, [mode.index for mode in x.modes]) == (["1", "2", "0"], LABELS)
    assert Tensor.convert(pd.Series([1, 2], pd.MultiIndex.from_arrays([["b", "a"]]))).data[0] == 2
