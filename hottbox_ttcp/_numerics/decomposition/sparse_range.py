"""The dominant left singular subspace of a large CSC matrix, by subspace iteration."""

import math
from typing import Any

import numpy as np

from ..base import memory
from ..base.dtypes import ROUNDOFF, Array
from ..base.linalg import adjoint
from ..base.scaling import energy, frobenius
from ..base.truncation import Rule
from .subspace import is_resolved, iterated, width_for

_FIRST_WIDTH = 16


_SHARE = 1 / 8  # of a bond's allowance, that the subspace may miss

_MOST_MEASURED = 2**30  # entries of a dense residual that are worth computing
_BLOCK = 2**17  # entries
_PROBES = 32
_MARGIN = 3  # which so many probes fall short of with a chance below 1e-9
_COPIES = 5  # of the projection, for the iteration and for the step that follows


def dominant_range(matrix: Any, rule: Rule, advice: str) -> tuple[Array, Array, float, bool]:
    """An orthonormal `Q`, then `Q^H A`, the norm that they miss, and whether that is estimated."""
    rng, norm = np.random.default_rng(0), frobenius(matrix.data)
    most = min(*matrix.shape, width_for(rule.caps[0]))
    width = min(_FIRST_WIDTH, most)
    while True:
        nbytes = _COPIES * width * sum(matrix.shape) * matrix.dtype.itemsize
        memory.require(nbytes, "The decomposition", advice)
        basis, projected, _ = iterated(matrix, norm, width, rule.caps[0], rng)
        missed, is_estimated = _residual(matrix, basis, projected, norm, rng)
        goal = max(_SHARE * rule.threshold, 4 * math.sqrt(width) * ROUNDOFF * norm * _MARGIN)
        if missed <= goal or width == most:
            return basis, projected, missed, is_estimated
        # What is missed needs at least so many more directions, if none beats the weakest found.
        weakest = np.linalg.eigvalsh(projected @ adjoint(projected))[0]
        needed = (missed**2 - rule.threshold**2) / max(weakest, ROUNDOFF * norm**2)
        width = min(most, max(2 * width, width + int(needed)))


def _residual(
    matrix: Any, basis: Array, projected: Array, norm: float, rng: np.random.Generator
) -> tuple[float, bool]:
    rows, columns = matrix.shape
    if basis.shape[1] == rows:
        return 0.0, False
    if is_resolved(norm, loss := math.sqrt(max(norm**2 - frobenius(projected) ** 2, 0))):
        return loss, False
    if rows * columns <= _MOST_MEASURED:
        step, squares = max(1, _BLOCK // rows), 0.0
        for start in range(0, columns, step):
            ends = matrix.indptr[start : start + step + 1]
            own, column = slice(ends[0], ends[-1]), np.repeat(range(len(ends) - 1), np.diff(ends))
            residual = basis @ projected[:, start : start + step]
            residual[matrix.indices[own], column] -= matrix.data[own]
            squares += energy(residual)
        return math.sqrt(squares), False
    probed = np.hstack([matrix @ rng.standard_normal((columns, 4)) for _ in range(_PROBES // 4)])
    return _MARGIN * math.sqrt(energy(probed - basis @ (adjoint(basis) @ probed)) / _PROBES), True
