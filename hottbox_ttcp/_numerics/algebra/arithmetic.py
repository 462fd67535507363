"""Sums, products and conversions of trains, each with its rule for the error bound."""

import math
from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, as_double
from ..base.linalg import long_product, spectral_norm
from ..base.scaling import normalised, spread, to_float
from ..contraction.site_assembly import plan_relayout, relayout
from ..environment import environments
from ..train import LazyBound, Train, inverse, product_error, times

_ADVICE = "Lower the operands' ranks with round first."


def random_train(shape: Shape, ranks: Shape, rng: np.random.Generator) -> Train:
    """Gaussian cores, scaled alike to a Frobenius norm of 1."""
    shapes = list(zip((1, *ranks), shape, (*ranks, 1), strict=True))
    _require(shapes, np.dtype(float), "This train", "Ask for lower ranks.")
    cores = [rng.standard_normal(shape) / math.sqrt(shape[1] * shape[2]) for shape in shapes]
    swept = environments(Train.in_order(cores).sites())
    log_norm = math.log2(swept.norm) + swept.exponent
    for core in cores:
        core *= 2 ** (-log_norm / len(cores))
    return Train.in_order(cores)


def constant(like: Train, value: complex, dtype: DType) -> Train:
    ones = tuple(np.ones((1, core.shape[1], 1), dtype) for core in like.cores)
    return scale(Train(ones, like.layout), value, dtype)


def transpose(train: Train, order: Shape) -> Train:
    new_mode = inverse(order)
    return Train(train.cores, tuple(new_mode[mode] for mode in train.layout), train.error)


def conjugate(train: Train) -> Train:
    if train.dtype.kind != "c":
        return train
    return Train(tuple(core.conj() for core in train.cores), train.layout, train.error)


def cast(train: Train, dtype: DType) -> Train:
    """The train in another type; what a narrower one rounds away joins the error bound."""
    if np.can_cast(train.dtype, dtype):
        return train.promoted(dtype)
    try:
        with np.errstate(all="raise"):
            cores = [core.astype(dtype) for core in train.cores]
    except FloatingPointError:  # the cores are out of range, which the tensor need not be
        cores = spread(*train.balanced(), dtype)
    exact = Train(train.cores, train.layout)
    lost = add([Train(tuple(cores), train.layout), scale(exact, -1, train.dtype)]).norm
    return Train(tuple(cores), train.layout, train.error_bound + lost)


def scale(train: Train, factor: complex, dtype: DType, divide: bool = False) -> Train:
    """The train times `factor`, or over it, as a train of type `dtype`."""
    train = train.promoted(dtype)
    number = as_double(np.array([factor]))
    tamed, owed = train.tamed_for([train.cores[-1], number])
    mantissa, exponent = normalised(number)
    if divide:
        mantissa, exponent = 1 / mantissa, -exponent
    error = to_float(times(train.error_bound, float(abs(mantissa[0]))), exponent)
    last, shift = normalised(as_double(tamed[-1]))
    cores = spread([*tamed[:-1], last * mantissa], exponent + shift + owed, dtype)
    return Train(tuple(cores), train.layout, error)


def add(trains: Sequence[Train]) -> Train:
    """The sum, whose ranks are the sums of the ranks."""
    trains = _aligned(trains)
    cores = _side_by_side(trains)
    with np.errstate(over="ignore"):
        cores[-1] = cores[-1].sum(axis=2, keepdims=True)
    if not np.isfinite(cores[-1]).all():
        raise OverflowError(f"The sum is too large for {trains[0].dtype}. Scale the data down.")
    return Train(tuple(cores), trains[0].layout, sum(train.error_bound for train in trains))


def stack(trains: Sequence[Train]) -> Train:
    """The trains along a new last mode."""
    trains = _aligned(trains)
    count, first = len(trains), trains[0]
    _require([(count, count)], first.dtype, "The stack", "Stack fewer trains.")
    cores = (*_side_by_side(trains), np.eye(count, dtype=first.dtype)[:, :, None])
    error = math.hypot(*(train.error_bound for train in trains))
    return Train(cores, (*first.layout, first.order), error)


def multiply(x: Train, y: Train) -> Train:
    """The elementwise product, whose ranks are the products of the ranks."""
    error = product_error(x, y)
    x, y = _aligned([x, y])
    (x_cores, x_exponent), (y_cores, y_exponent) = x.tamed, y.tamed
    pairs = list(zip(x_cores, y_cores, strict=True))
    shapes = [(len(a) * len(b), a.shape[1], a.shape[2] * b.shape[2]) for a, b in pairs]
    _require(shapes, x.dtype, "The elementwise product", _ADVICE)
    cores, exponent = [], x_exponent + y_exponent
    for (a, b), shape in zip(pairs, shapes, strict=True):
        (a, a_shift), (b, b_shift) = normalised(a), normalised(b)
        cores.append((a[:, None, :, :, None] * b[None, :, :, None, :]).reshape(shape))
        exponent += a_shift + b_shift
    return Train(tuple(spread(cores, exponent, x.dtype)), x.layout, error)


def mode_product(train: Train, matrix: Array, mode: int) -> Train:
    """Definition 5: `matrix` applied to one mode."""
    train = train.promoted(matrix.dtype)
    position = train.positions[mode]
    left, _, right = train.cores[position].shape
    _require([(left, len(matrix), right)], train.dtype, "The mode-n product", _ADVICE)
    tamed, owed = train.tamed_for([train.cores[position], matrix])
    (core, shift), (matrix, exponent) = normalised(tamed[position]), normalised(matrix)
    cores = list(tamed)
    cores[position] = long_product(matrix, core)
    error = _magnified(train, matrix, exponent) if train.error else 0.0
    cores = spread(cores, exponent + shift + owed, train.dtype, position)
    return Train(tuple(cores), train.layout, error)


def _magnified(train: Train, matrix: Array, exponent: int) -> LazyBound:
    """The train's error bound times the spectral norm of `matrix * 2**exponent`."""
    error, held = train.error_bound, np.array(matrix)  # the user may change theirs
    return LazyBound(lambda: to_float(times(error, spectral_norm(held)), exponent))


def _aligned(trains: Sequence[Train]) -> list[Train]:
    """The trains in one type and in one layout: that of theirs which keeps them smallest."""
    dtype = np.result_type(*{train.dtype for train in trains})
    layouts = list(dict.fromkeys(train.layout for train in trains))

    def entries(layout: Shape) -> int:
        return sum(sum(plan_relayout(train, layout).core_sizes()) for train in trains)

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
