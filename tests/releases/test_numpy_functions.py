"""NumPy calls a method of the same name if there is one, so a new method can change these."""

import numpy as np
import pytest

from hottbox_ttcp import Tensor
from tests.helpers import train_and_dense

TRAIN, DENSE = train_and_dense((2, 3, 4), layout=(1, 2, 0))

ON_BOTH = {
    "mean": np.mean,
    "mean, axis": lambda a: np.mean(a, axis=1),
    "mean, axes": lambda a: np.mean(a, (0, -1), keepdims=True),
    "mean, dtype": lambda a: np.mean(a, dtype=np.float32),
    "mean, out": lambda a: np.mean(a, 0, out=np.empty((3, 4))),
    "mean, where": lambda a: np.mean(a, where=DENSE > 0),
    "average": lambda a: np.average(a, axis=2),
    "reshape": lambda a: np.reshape(a, (6, -1)),
    "reshape, order": lambda a: np.reshape(a, 24, order="F"),
    "round": np.round,
    "round, decimals": lambda a: np.round(a, 2),
    "tensordot": lambda a: np.tensordot(a, a, (1, 1)),
    "einsum": lambda a: np.einsum("ijk,ljk->il", a, a),
    "norm": np.linalg.norm,
    "norm, axis": lambda a: np.linalg.norm(a, axis=0),
    "allclose": lambda a: np.allclose(a, DENSE),
    "ndim": np.ndim,
}
ON_A_TENSOR = {
    "sum": np.sum,
    "sum, axis": lambda a: np.sum(a, axis=1),
    "sum, axes": lambda a: np.sum(a, (0, 2), np.float32, keepdims=True, initial=1),
    "minus an array": lambda a: a - DENSE[0],
    "from an array": lambda a: 2 * DENSE - a,
    "times an array": lambda a: a * DENSE,
    "over an array": lambda a: a / DENSE,
    "times a NumPy scalar": lambda a: a * np.float64(2),
    "a NumPy scalar times": lambda a: np.float64(2) * a,
    "over a NumPy scalar": lambda a: a / np.int8(2),
    "minus a NumPy scalar": lambda a: a - np.float64(2),
}


def assert_as_on_the_array(function, operand):
    result, expected = function(operand), function(DENSE)
    assert type(result) is type(expected)
    assert np.shape(result) == np.shape(expected)
    assert np.allclose(result, expected)


@pytest.mark.parametrize("name", ON_BOTH)
def test_on_a_train(name):
    assert_as_on_the_array(ON_BOTH[name], TRAIN)


@pytest.mark.parametrize("name", ON_BOTH | ON_A_TENSOR)
def test_on_a_tensor(name):
    assert_as_on_the_array((ON_BOTH | ON_A_TENSOR)[name], Tensor(DENSE))
