"""Algorithm 2: decompose the dense operands, contract, and keep `eps` for the result."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ._backends import decompose, dense_dot
from ._numerics.base.dtypes import ROUNDOFF, DType, Shape, core_dtype, double
from ._numerics.base.scaling import to_float
from ._numerics.base.truncation import Target, resolution
from ._numerics.contraction.products import contract
from ._numerics.contraction.waiting import Product
from ._numerics.rounding.routes import Method, round_train
from ._numerics.train import Train, inverse, other_modes
from ._operands import Operand, Pairing
from ._support.errors import warn_if_missed

_FIRST_SHARE = 1 / 16  # of eps, for each dense operand; enough where little cancels
_MOST_SPENT = 1 / 2  # of eps, on both operands together; rounding the result gets the rest


def product(
    pairing: Pairing, target: Target, layout: Shape | None = None, method: Method = "auto"
) -> Train | np.number:
    if not pairing.meta.names:
        return _scalar(pairing)
    modes = pairing.x_modes, pairing.y_modes
    if target.is_exact:
        return contract(*as_trains(pairing), *modes, layout)
    x, y, spent = _within(pairing, target.eps or 0.0)
    exact = cast(Train, contract(x, y, *modes, layout))
    return compressed(exact, target, method, _result_type(pairing), spent)


def compressed(
    train: Train, target: Target, method: Method, dtype: "DType | None" = None, spent: float = 0.0
) -> Train:
    """Round a train that has already `spent` a relative error, and warn if `eps` is missed."""
    # With |z - exact| <= spent |z|, the exact norm is at least (1 - spent) |z|.
    eps = target.eps and max(target.eps * (1 - spent) - spent, target.eps / 4)
    rounded, error = round_train(train, replace(target, eps=eps), method, dtype)
    warn_if_missed(target, rounded, (error + spent) / max(1 - spent, 0.5))
    return rounded


def _scalar(pairing: Pairing) -> Train | np.number:
    sides = [(pairing.x, pairing.x_modes), (pairing.y, pairing.y_modes)]
    for (first, own), (second, other) in (sides, sides[::-1]):
        if (
            first.is_train
            and not second.is_train
            and (isinstance(second.data, np.ndarray) or not isinstance(first.data, Product))
        ):
            return dense_dot(first.data, second.data.transpose([other[k] for k in inverse(own)]))
    return contract(*as_trains(pairing), pairing.x_modes, pairing.y_modes)


def as_trains(pairing: Pairing) -> tuple[Train, Train]:
    """The operands as exact trains."""
    if pairing.x.is_train and pairing.y.is_train:
        return pairing.x.data, pairing.y.data
    return _decomposed(pairing, None)[:2]


def _result_type(pairing: Pairing) -> DType:
    return np.result_type(core_dtype(pairing.x.data.dtype), core_dtype(pairing.y.data.dtype))


def _decomposed(pairing: Pairing, eps: float | None) -> tuple[Train, Train, float]:
    """The operands as trains, and the error that this gives their product, over `|x| |y|`."""
    x_modes, y_modes = _zipping_order(pairing)
    dtype = _result_type(pairing)
    # Cores narrowed now would put their rounding errors into a result that can do better.
    target = Target(eps, precision=dtype if eps is not None or dtype == double(dtype) else None)
    x, dx = _as_train(pairing.x, x_modes, target)
    is_same = pairing.y.data is pairing.x.data and y_modes == x_modes
    y, dy = (x, dx) if is_same else _as_train(pairing.y, y_modes, target)
    return x, y, dx + dy + dx * dy


def _as_train(operand: Operand, modes: Shape, target: Target) -> tuple[Train, float]:
    """A train with `modes` stored first, unless it is one already, and its error over its norm."""
    if operand.is_train:
        return operand.data, 0.0
    found = decompose(operand.data, modes + other_modes(operand.data.ndim, modes), target)
    return found.train, found.relative_error / math.sqrt(1 - found.relative_error**2)


def _zipping_order(pairing: Pairing) -> tuple[Shape, Shape]:
    """The pairs in the order that a train operand stores them, from its nearer end."""
    pairs = list(zip(pairing.x_modes, pairing.y_modes, strict=True))
    for side, operand in enumerate((pairing.x, pairing.y)):
        if operand.is_train:
            places = [operand.data.positions[modes[side]] for modes in pairs]
            is_late = 2 * sum(places) > len(places) * (operand.data.order - 1)
            pairs = [p for _, p in sorted(zip(places, pairs, strict=True), reverse=is_late)]
    return tuple(m for m, _ in pairs), tuple(n for _, n in pairs)


def _within(pairing: Pairing, eps: float) -> tuple[Train, Train, float]:
    """Trains for the operands, and the relative error that decomposing gives the product.

    The product can be far smaller than the operands, which shows only once it is formed. So the
    first try is a guess, the second follows from its norm, and the third is exact.
    """
    if eps == 0 or (pairing.x.is_train and pairing.y.is_train):
        return *as_trains(pairing), 0.0
    allowed = _MOST_SPENT * eps / (1 + eps)
    tolerance = _FIRST_SHARE * eps / (1 + eps)
    tries_left = 2
    while True:
        x, y, error = _decomposed(pairing, tolerance)
        gain = gain_of(contract(x, y, pairing.x_modes, pairing.y_modes), x, y)
        if gain == 0 and 0 in (x.norm, y.norm):
            return x, y, 0.0
        noise, unit = resolution(_result_type(pairing)), 4 * ROUNDOFF
        if error <= allowed * gain or error <= noise or tolerance <= noise:
            return x, y, max(error, unit) / max(gain, unit)
        tries_left -= 1
        tolerance = min(tolerance, allowed * gain) / 4 if tries_left else 0.0


def gain_of(product: Any, *factors: Train) -> float:
    """A product's norm over those of its factors, even where they are out of range."""
    gain, exponent = product.scaled_norm
    for norm, shift in (factor.scaled_norm for factor in factors):
        gain, own = math.frexp(gain and gain / norm)
        exponent += own - shift
    return to_float(gain, exponent)
