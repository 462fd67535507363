"""Factorisations of thin matrices, built on matrix products where that is as accurate.

All of it runs on NumPy's BLAS. SciPy's wheel brings a second thread pool, and alternating between
the two makes both several times slower.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from .dtypes import ROUNDOFF, Array, DType, as_double
from .scaling import energy

SMALL = 2**14  # up to this many entries, one LAPACK call beats any sequence of products

_SHORT_SUM = 2048  # terms, over which BLAS loses only a few units in the last place
_EXACT_NORM = 256  # rows
_WELL_CONDITIONED = 1e-3  # a Gram matrix with this least eigenvalue loses at most three digits
_NEARLY_ORTHOGONAL = 0.1


def adjoint(matrix: Array) -> Array:
    return matrix.conj().T if matrix.dtype.kind == "c" else matrix.T


def long_product(a: Array, b: Array) -> Array:
    """`a @ b`, summed pairwise. BLAS adds in a row, and loses digits on many like terms."""
    terms = a.shape[-1]
    if terms <= _SHORT_SUM:
        return np.matmul(a, b, order="C")
    half = terms // 2
    product = long_product(a[..., :half], b[..., :half, :])
    product += long_product(a[..., half:], b[..., half:, :])
    return product


def householder_factor(matrix: Array) -> Array:
    """A square `F` with `F F^H = A A^H`, for a wide `A`."""
    reflectors, _ = np.linalg.qr(matrix.T, mode="raw")
    return reflectors[:, : len(matrix)] * _lower_triangle(len(matrix))


@lru_cache(maxsize=16)
def _lower_triangle(size: int) -> Array:
    return np.tri(size, dtype=bool)


def whole_basis(matrix: Array, least: float) -> Array | None:
    """Orthonormal columns that span `matrix`, if all its singular values provably exceed `least`.

    That takes a fraction of the time of finding them.
    """
    is_tall = len(matrix) > matrix.shape[1]
    basis, square = (
        np.linalg.qr(matrix) if is_tall else (np.eye(len(matrix)), householder_factor(matrix))
    )
    with suppress(np.linalg.LinAlgError):
        if energy(np.linalg.inv(square)) * least**2 < 1 / 4:
            return basis.astype(matrix.dtype, copy=False)
    return None


def svd(matrix: Array) -> tuple[Array, Array]:
    """The left singular vectors and the singular values."""
    try:
        if matrix.shape[1] > 2 * matrix.shape[0]:
            matrix = householder_factor(matrix)  # spares the long right vectors
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        import scipy.linalg

        vectors, values, _ = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return vectors, values


def gram_svd(gram: Array) -> tuple[Array, Array]:
    """The `svd` of a matrix from its Gram matrix; values below 1e-8 of the largest are noise."""
    try:
        squares, vectors = np.linalg.eigh(gram)
        squares, vectors = squares[::-1], np.ascontiguousarray(vectors[:, ::-1])
    except np.linalg.LinAlgError:
        vectors, squares = svd(gram)
    return vectors, np.sqrt(np.maximum(squares, 0))


def gram_of(blocks: Iterable[Array], transform: Array | None = None) -> Array:
    """`M M^H` for `M = transform @ A`, where `blocks` are the column blocks of `A`."""
    parts = blocks if transform is None else (transform @ block for block in blocks)
    products = (long_product(part, adjoint(part)) for part in parts)
    total = next(products)
    for product in products:
        total += product
    return total


def exceeds(gram: Array, bound: float) -> bool:
    """Whether every eigenvalue is above `bound`, at a tenth of the cost of finding them."""
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] -= bound
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def accurate_factor(
    gram: Array,
    transformed_gram: Callable[[Array], Array],
    transformed_energy: Callable[[Array], float] | None = None,
) -> Array:
    """`F` with `F F^H = A A^H`, each row as accurate as Householder QR would give it.

    `gram` is `A A^H` and `transformed_gram(T)` is that of `T A`. One Gram matrix resolves half
    the digits. In its eigenbasis the weak directions have rows of their own, so a second one,
    scaled to a unit diagonal, resolves the other half. `transformed_energy(T)`, the squared norm
    of `T A`, is a cheaper way to find that the weak directions are empty, as in a sum of trains.
    """
    lengths, inverse, unit = _equilibrate(gram)
    if exceeds(unit, _WELL_CONDITIONED):
        return lengths[:, None] * np.linalg.cholesky(unit)
    rotation, values = gram_svd(unit)
    transform = adjoint(rotation) * inverse
    # Directions that hold nothing but rounding noise would only make every later step larger.
    noise = (8 * ROUNDOFF) ** 2 * unit.trace().real
    live = max(1, int(np.count_nonzero(values**2 > _WELL_CONDITIONED)))
    is_gap = live < len(values) and values[live] ** 2 < len(values) * ROUNDOFF * values[0] ** 2
    if transformed_energy and is_gap and transformed_energy(transform[live:]) <= noise:
        return lengths[:, None] * rotation[:, :live] * values[:live]

    second = transformed_gram(transform)
    live = max(1, int(np.count_nonzero(np.cumsum(second.diagonal().real[::-1]) > noise)))
    second_lengths, _, unit = _equilibrate(second[:live, :live])
    vectors, values = gram_svd(unit)
    return (lengths[:, None] * rotation[:, :live] * second_lengths) @ (vectors * values)


def orthonormalise(matrix: Array, gram: Array | None = None) -> tuple[Array, Array]:
    """`Q, R` with `Q R = matrix` and orthonormal columns in `Q`; `R` need not be triangular.

    `gram` is that of the columns, if it is known.
    """
    rows, columns = matrix.shape
    if matrix.size > SMALL and rows >= 4 * columns:
        gram = long_product(adjoint(matrix), matrix) if gram is None else gram
        if found := _cholesky_qr(matrix, gram):
            return found
        lengths, inverse, unit = _equilibrate(gram)
        rotation, _ = gram_svd(unit)
        rotated = matrix @ (inverse[:, None] * rotation)
        if found := _cholesky_qr(rotated, long_product(adjoint(rotated), rotated)):
            return found[0], found[1] @ adjoint(rotation) * lengths
    q, r = np.linalg.qr(matrix)
    return q, r


def _cholesky_qr(matrix: Array, gram: Array) -> tuple[Array, Array] | None:
    """Safe only for columns that are nearly orthogonal, whatever their lengths; else None."""
    lengths, inverse, unit = _equilibrate(gram)
    if not exceeds(unit, _NEARLY_ORTHOGONAL):
        return None
    upper = adjoint(np.linalg.cholesky(unit))
    return matrix @ (inverse[:, None] * np.linalg.inv(upper)), upper * lengths


def _equilibrate(gram: Array) -> tuple[Array, Array, Array]:
    """The rows' lengths, their inverses (0 for a zero row) and the unit rows' Gram matrix."""
    lengths = np.sqrt(gram.diagonal().real)
    inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    return lengths, inverse, inverse[:, None] * gram * inverse


def narrowed(cores: Sequence[Array], dtype: DType) -> list[Array]:
    """Left-orthonormal double cores, moved to values that `dtype` holds; the last is not.

    Each core makes up for what rounding did to the span of the one before. The errors that remain
    are orthogonal, where those of a plain cast can add up along the whole train.
    """
    moved = list(cores)
    if dtype.char in "fF":
        for k in range(len(moved) - 1):
            exact = moved[k].reshape(-1, moved[k].shape[2])
            moved[k] = as_double(moved[k].astype(dtype))
            drift = adjoint(exact) @ (exact - moved[k].reshape(exact.shape))
            moved[k + 1] = moved[k + 1] + np.tensordot(drift, moved[k + 1], 1)
    return moved


def spectral_norm(matrix: Array) -> float:
    """The largest singular value, or for a large matrix a proven bound within 10% above it."""
    matrix = as_double(matrix if len(matrix) <= matrix.shape[1] else matrix.T)
    if len(matrix) > _EXACT_NORM:
        magnitudes = np.abs(matrix)
        rows, columns = magnitudes.sum(axis=1), magnitudes.sum(axis=0)
        above = math.sqrt(min(rows.max() * columns.max(), np.vdot(magnitudes, magnitudes)))
        if above * np.linalg.norm(columns) <= 1.1 * np.linalg.norm(matrix @ columns):
            return above
    return math.sqrt(max(np.linalg.eigvalsh(matrix @ adjoint(matrix))[-1], 0))
