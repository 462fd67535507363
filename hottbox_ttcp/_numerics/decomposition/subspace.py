"""Find the dominant columns of a large matrix without factorising it."""

import math
from typing import Any

import numpy as np

from ..base.dtypes import Array
from ..base.linalg import adjoint, orthonormalise, svd
from ..base.scaling import energy
from ..base.truncation import Rule

_SPARE = 10  # columns beyond a cap
_SETTLED = 2e-3  # of the squared error, and of each squared value: a gain that ends the iteration
_FAINTEST = 1e-6  # relative error that a product with the Gram matrix still resolves
_MOST_ITERATIONS = 8
_FIRST_PROBES = 16


def extended(
    basis: Array, block: Array, goal: float, most: int
) -> tuple[Array, Array, float] | None:
    """A basis that starts with `basis` and misses no more of `block` than the energy `goal`.

    Also the block's coordinates, and the energy missed. None if that takes over `most` columns.
    """
    rng, probes = np.random.default_rng(basis.shape[1]), _FIRST_PROBES
    while True:
        part = adjoint(basis) @ block
        residual = block - basis @ part
        residual -= basis @ (correction := adjoint(basis) @ residual)
        if (squares := energy(residual)) <= goal:
            return basis, part + correction, squares
        if not math.isfinite(squares) or basis.shape[1] >= most:
            return None
        found = np.linalg.qr(
            residual @ rng.standard_normal((block.shape[1], min(probes, *block.shape)))
        )[0]
        vectors, values = svd(adjoint(found) @ residual)
        count = min(Rule(math.sqrt(goal / 4), (most - basis.shape[1],)).cut(values)[0], len(values))
        new = found @ vectors[:, :count]
        for _ in range(2):
            new = np.linalg.qr(new - basis @ (adjoint(basis) @ new))[0]
        basis, probes = np.hstack([basis, new]), 2 * probes


def iterated(
    matrix: Any, norm: float, width: int, rank: int, rng: np.random.Generator
) -> tuple[Array, Array, bool]:
    """An orthonormal `Q` of `width` columns, `Q^H A`, and whether its first `rank` values settled.

    Subspace iteration also stops at an error too small for the Gram matrix to resolve.
    """
    start = matrix @ rng.standard_normal((matrix.shape[1], width))
    squares: Any = 0.0
    for _ in range(_MOST_ITERATIONS):
        basis = orthonormalise(start)[0]
        projected = np.asarray(adjoint(basis) @ matrix)
        before, squares = squares, np.linalg.eigvalsh(projected @ adjoint(projected))[::-1][:rank]
        error, gains = norm**2 - squares.sum(), squares - before
        if error <= (_FAINTEST * norm) ** 2:
            break
        if gains.sum() <= _SETTLED * error and (
            rank >= width or (gains <= _SETTLED * squares).all()
        ):
            return basis, projected, True
        start = matrix @ adjoint(projected)
    return basis, projected, False


def is_resolved(norm: float, loss: float) -> bool:
    """Whether a loss that comes from the difference of two squared norms has about nine digits."""
    return loss > 1e-3 * norm


def width_for(cap: int) -> int:
    return cap + cap // 4 + _SPARE
