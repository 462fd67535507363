"""Sums, products and conversions of trains, each with its rule for the error bound."""

import math
import typing
from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, as_double
from ..base.linalg import long_product
from ..base.scaling import normalised, spread
from ..bound import EXACT, Bound
from ..contraction import products
from ..contraction.error_rules import magnified, product_bound
from ..contraction.site_assembly import plan_relayout, relayout
from ..contraction.waiting import Product
from ..train import Train, inverse

_ADVICE = "Lower the operands' ranks with round first."


def random_train(shape: Shape, ranks: Shape, rng: np.random.Generator) -> Train:
    """Gaussian cores, scaled alike to a Frobenius norm of 1."""
    shapes = list(zip((1, *ranks), shape, (*ranks, 1), strict=True))
    _require(shapes, np.dtype(float), "This train", "Ask for lower ranks.")
    cores = [rng.standard_normal(shape) / math.sqrt(shape[1] * shape[2]) for shape in shapes]
    norm, exponent = Train.in_order(cores).scaled_norm
    log_norm = math.log2(norm) + exponent
    for core in cores:
        core *= 2 ** (-log_norm / len(cores))
    return Train.in_order(cores)


def constant(like: Train, value: complex, dtype: DType) -> Train:
    ones = tuple(np.ones((1, size, 1), dtype) for _, size, _ in like.core_shapes)
    return scale(Train(ones, like.layout), value, dtype)


def transpose(train: Train, order: Shape) -> Train:
    new_mode = inverse(order)
    return train.alike(layout=tuple(new_mode[mode] for mode in train.layout))


def conjugate(train: Train) -> Train:
    if train.dtype.kind != "c":
        return train
    return train.mapped(np.conj)


def cast(train: Train, dtype: DType) -> Train:
    """The train in another type; what a narrower one rounds away joins the error bound."""
    if np.can_cast(train.dtype, dtype):
        return train.promoted(dtype)
    if isinstance(train, Product):
        parts = [cast(part, dtype) for part in train.parts]
        lost = product_bound(parts).value()
        exact_parts = [part.alike(error=EXACT) for part in parts]
        return Product(
            train.plan, exact_parts, train.layout, Bound(train.error_bound + lost, train.error)
        )
    try:
        with np.errstate(all="raise"):
            cores = [core.astype(dtype) for core in train.cores]
    except FloatingPointError:  # the cores are out of range, which the tensor need not be
        cores = spread(*train.balanced(), dtype)
    exact = Train(train.cores, train.layout)
    lost = add([Train(tuple(cores), train.layout), scale(exact, -1, train.dtype)]).norm
    return Train(tuple(cores), train.layout, Bound(train.error_bound + lost, train.error))


def scale(
    train: Train, factor: complex, dtype: DType, divide: bool = False, shift: int = 0
) -> Train:
    """The train times `factor`, or over it, and times `2**shift`, as a train of type `dtype`."""
    train = train.promoted(dtype)
    number = as_double(np.array([factor]))
    mantissa, exponent = normalised(number)
    if divide:
        mantissa, exponent = 1 / mantissa, -exponent
    exponent += shift
    error = train.error.times(float(abs(mantissa[0])), exponent)
    if isinstance(train, Product):
        longest = max(range(len(train.parts)), key=lambda k: train.parts[k].order)
        parts = list(train.parts)
        parts[longest] = scale(parts[longest], factor, dtype, divide, shift)
        return Product(train.plan, parts, train.layout, error)
    tamed, owed = train.tamed_for([train.cores[-1], number])
    last, own = normalised(as_double(tamed[-1]))
    cores = spread([*tamed[:-1], last * mantissa], exponent + own + owed, dtype)
    return Train(tuple(cores), train.layout, error)


def with_unit_norm(train: Train) -> Train:
    norm, exponent = train.scaled_norm
    if norm == 0:
        raise ZeroDivisionError("Cannot normalise a train that is zero.")
    return scale(train, norm, train.dtype, divide=True, shift=-exponent)


def add(trains: Sequence[Train]) -> Train:
    """The sum, whose ranks are the sums of the ranks."""
    trains = _aligned(trains)
    cores = _side_by_side(trains)
    with np.errstate(over="ignore"):
        cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    if not np.isfinite(cores[-1]).all():
        raise OverflowError(f"The sum is too large for {trains[0].dtype}. Scale the data down.")
    errors = [train.error for train in trains]
    return Train(tuple(cores), trains[0].layout, Bound(sum(map(Bound.value, errors)), *errors))


def stack(trains: Sequence[Train]) -> Train:
    """The trains along a new last mode."""
    trains = _aligned(trains)
    count, first = len(trains), trains[0]
    _require([(count, count)], first.dtype, "The stack", "Stack fewer trains.")
    cores = (*_side_by_side(trains), np.eye(count, dtype=first.dtype)[:, :, None])
    errors = [train.error for train in trains]
    error = Bound(math.hypot(*map(Bound.value, errors)), *errors)
    return Train(cores, (*first.layout, first.order), error)


def multiply(x: Train, y: Train) -> Train:
    """The elementwise product, whose ranks are the products of the ranks."""
    first, second = _aligned([x, y])
    return products.multiply(first, second, product_bound([x, y]))


def mode_product(train: Train, matrix: Array, mode: int) -> Train:
    """Definition 5: `matrix` applied to one mode."""
    matrix = np.array(matrix) if train.error or isinstance(train, Product) else matrix  # it is kept
    error = magnified(train.error, matrix)
    if isinstance(train, Product):
        return typing.cast(Train, products.with_factors(train, {mode: matrix}, error))
    train = train.promoted(matrix.dtype)
    position = train.positions[mode]
    left, _, right = train.cores[position].shape
    _require([(left, len(matrix), right)], train.dtype, "The mode-n product", _ADVICE)
    tamed, owed = train.tamed_for([train.cores[position], matrix])
    (core, shift), (matrix, exponent) = normalised(tamed[position]), normalised(matrix)
    cores = list(tamed)
    cores[position] = long_product(matrix, core)
    cores = spread(cores, exponent + shift + owed, train.dtype, position)
    return Train(tuple(cores), train.layout, error)


def _aligned(trains: Sequence[Train]) -> list[Train]:
    """The trains in one type and in one layout: that of theirs which keeps them smallest."""
    dtype = np.result_type(*{train.dtype for train in trains})
    layouts = list(dict.fromkeys(train.layout for train in trains))

    def entries(layout: Shape) -> int:
        return sum(plan_relayout(train, layout).entries for train in trains)

    layout = min(layouts[:4], key=entries) if len(layouts) > 1 else layouts[0]
    return [relayout(train, layout).promoted(dtype) for train in trains]


def _side_by_side(trains: Sequence[Train]) -> list[Array]:
    """Block-diagonal cores, whose last bond picks one of the trains."""
    dtype = trains[0].dtype
    groups = list(zip(*(train.cores for train in trains), strict=True))
    ranks = [1] + [sum(core.shape[2] for core in group) for group in groups]
    shapes = [(ranks[k], group[0].shape[1], ranks[k + 1]) for k, group in enumerate(groups)]
    _require(shapes, dtype, "The result", _ADVICE)
    cores = [np.concatenate(groups[0], axis=2)]
    for group, shape in zip(groups[1:], shapes[1:], strict=True):
        cores.append(np.zeros(shape, dtype))
        row = column = 0
        for core in group:
            cores[-1][row : row + core.shape[0], :, column : column + core.shape[2]] = core
            row, column = row + core.shape[0], column + core.shape[2]
    return cores


def _require(shapes: Sequence[Shape], dtype: DType, what: str, advice: str) -> None:
    memory.require(sum(map(math.prod, shapes)) * dtype.itemsize, what, advice)
