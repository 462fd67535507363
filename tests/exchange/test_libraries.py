import hottbox.core
import numpy as np
import pandas as pd
import pytest
from hottbox.errors import ModeError

from hottbox_ttcp import TTSVD, TensorTT, load, ttcp
from tests.helpers import (
    assert_close,
    gaussian,
    memory_limit,
    multiply_out,
    random_cores,
    train_and_dense,
)

FACTORS = [gaussian((size, 3), size, complex) for size in (4, 2, 6)]
WEIGHTS, CORE = gaussian(3), gaussian((3, 3, 3))
CP = np.einsum("r,ir,jr,kr->ijk", WEIGHTS, *FACTORS)
TUCKER = np.einsum("pqr,ip,jq,kr->ijk", CORE, *FACTORS)


def test_from_hottbox():
    cp = hottbox.core.TensorCPD(FACTORS, WEIGHTS, list("abc")).set_mode_index({1: [5, 6]})
    assert_close(TensorTT.convert(cp), CP)
    assert TensorTT.convert(cp).modes == cp.modes
    assert_close(TensorTT.convert(hottbox.core.TensorTKD(FACTORS, CORE)), TUCKER)
    assert_close(
        TensorTT.convert(hottbox.core.TensorCPD(FACTORS[:1], WEIGHTS)), FACTORS[0] @ WEIGHTS
    )
    assert_close(ttcp(cp, CP, "b", 1), np.tensordot(CP, CP, (1, 1)))
    with pytest.raises(ModeError, match="1 mode names"):
        TensorTT.convert(hottbox.core.TensorTT([np.eye(2), np.eye(2)], ["a"]))


def test_conversion_has_no_dense_step():
    with memory_limit("1 MB"):
        cp = TensorTT.convert(hottbox.core.TensorCPD([np.ones((50, 3))] * 40, np.ones(3)))
        tucker = TensorTT.convert(
            hottbox.core.TensorTKD([np.ones((999, 2))] * 6, np.ones((2,) * 6))
        )
    assert cp[(0,) * 40] == 3
    assert tucker[(0,) * 6] == pytest.approx(64)


def test_a_small_part_of_a_tucker_core_counts_if_a_factor_magnifies_it():
    factor = np.diag([1, 1e15])
    assert_close(
        TensorTT.convert(hottbox.core.TensorTKD([factor] * 2, np.diag([1, 1e-30]))), np.eye(2)
    )


def test_to_hottbox():
    z, dense = train_and_dense((2, 3, 4), layout=(2, 0, 1))
    plain = z.set_mode_names({0: "a"}).set_mode_index({0: [1, 2]}).to_hottbox()
    assert type(plain) is hottbox.core.TensorTT
    assert plain.modes == z.modes
    assert_close(plain.reconstruct().data, dense)


def test_tensorly():
    tl = pytest.importorskip("tensorly")
    z, dense = train_and_dense((2, 3, 4), dtype=complex, layout=(2, 0, 1))
    assert_close(tl.tt_to_tensor(z.to_tensorly()), dense)
    assert_close(TensorTT.convert(z.to_tensorly()), dense)
    assert_close(TensorTT.convert(tl.cp_tensor.CPTensor((WEIGHTS, FACTORS))), CP)
    assert_close(TensorTT.convert(tl.tucker_tensor.TuckerTensor((CORE, FACTORS))), TUCKER)


def test_teneva():
    teneva = pytest.importorskip("teneva")
    cores = teneva.rand([3, 4, 5], 2, seed=0)
    assert_close(TensorTT.convert(cores), teneva.full(cores))


@pytest.mark.parametrize("shape", [(5,), (2, 3), (2, 3, 4, 5)])
def test_quimb(shape):
    qtn = pytest.importorskip("quimb.tensor")
    z, dense = train_and_dense(shape, dtype=complex, layout=np.roll(range(len(shape)), 1))
    mps = z.to_quimb()
    assert isinstance(mps, qtn.MatrixProductState)
    assert_close(np.reshape(mps.to_dense(), shape), dense)
    for tensor in mps:
        tensor.transpose_(*tensor.inds[::-1])
    mps.exponent = 2.5
    assert_close(TensorTT.convert(mps), dense * 10**2.5)


def test_a_periodic_mps_is_refused():
    qtn = pytest.importorskip("quimb.tensor")
    with pytest.raises(ValueError, match="periodic"):
        TensorTT.convert(qtn.MPS_rand_state(4, 2, cyclic=True))


def test_xarray(tmp_path):
    xarray = pytest.importorskip("xarray")
    coords = {"time": pd.date_range("2020", periods=3), "site_id": ["p", "q"]}
    array = xarray.DataArray(gaussian((3, 2, 4)), coords, ["time", "site_id", "band"])
    z = ttcp(array, TTSVD(first_mode="site_id").fit_transform(array), "band", "band")
    assert_close(z, np.tensordot(array.data, array.data, (2, 2)))
    assert z.mode_names == ["time", "site-id", "time-2", "site-id-2"]
    z.save(tmp_path / "z")
    assert [mode.index for mode in load(tmp_path / "z").modes] == [*map(list, coords.values())] * 2


def test_lists_of_cores_convert_and_dense_data_does_not():
    cores = random_cores((2, 3), 2)
    assert_close(TensorTT.convert(cores), multiply_out(cores))
    with pytest.raises(TypeError, match="TTSVD"):
        TensorTT.convert(np.ones((2, 2)))


@pytest.mark.parametrize(
    ("method", "package"),
    [
        ("to_tensorly", "tensorly"),
        ("to_quimb", "quimb"),
        ("to_dask", "dask"),
        ("draw", "matplotlib"),
    ],
)
def test_a_missing_library_gets_its_install_command(method, package, without):
    without(package)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(TensorTT.random((2, 2), 1), method)()
