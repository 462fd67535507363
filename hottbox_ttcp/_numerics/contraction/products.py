"""The tensor-train contraction product of any modes of two trains."""

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, double
from ..base.linalg import long_product
from ..base.scaling import ldexp, to_float
from ..base.truncation import Target
from ..environment import environments, workspace
from ..rounding.svd_route import Rounded, round_sites
from ..sites import Site
from ..train import LazyBound, Train, product_error
from .line_search import cheapest_line
from .network import Network
from .site_assembly import build_cores, lay
from .slot_plan import Plan, plan_line

_WHAT = "This contraction"
_ADVICE = (
    "Pass eps or rank to compress the result as it is built, round the operands first, or "
    "decompose them with first_mode set to the contracted mode, which leaves the ranks unchanged."
)


def plan_contraction(
    x: Train, y: Train, x_modes: Shape, y_modes: Shape, lazy: bool = False
) -> Plan:
    network = Network.of_contraction(x, y, x_modes, y_modes)
    return plan_line(network, cheapest_line(network, x.order), lazy)


def contract(x: Train, y: Train, x_modes: Shape, y_modes: Shape) -> Train:
    """The exact product, where at least one mode stays open."""
    x, y = x.promoted(y.dtype), y.promoted(x.dtype)
    if len(x_modes) == 1 and (joined := _join_ends(x, y, x_modes[0], y_modes[0])):
        return joined
    plan = plan_contraction(x, y, x_modes, y_modes)
    cores = build_cores(plan, [x, y], _WHAT, _ADVICE)
    return Train(cores, plan.layout, product_error(x, y))


def contract_rounded(
    x: Train, y: Train, x_modes: Shape, y_modes: Shape, target: Target, dtype: DType
) -> Rounded:
    """The product, compressed without building its inflated cores."""
    sites, layout, exponent = _lazy_product(x, y, x_modes, y_modes)
    return round_sites(sites, layout, target, dtype, exponent)


def contraction_gain(x: Train, y: Train, x_modes: Shape, y_modes: Shape) -> float:
    """The product's norm over the product of the norms, even where those are out of range."""
    sites, _, exponent = _lazy_product(x, y, x_modes, y_modes)
    product, first, second = map(environments, (sites, x.sites(), y.sites()))
    exponent += product.exponent - first.exponent - second.exponent
    return product.norm and to_float(product.norm / first.norm / second.norm, exponent)


def contract_fully(x: Train, y: Train, x_modes: Shape, y_modes: Shape) -> np.number:
    """The product where no mode stays open."""
    dtype = np.result_type(x.dtype, y.dtype)
    plan = plan_contraction(x, y, x_modes, y_modes)
    advice = "Round the operands first, or store the paired modes in the same order."
    memory.require(plan.scratch_entries() * dtype.itemsize, _WHAT, advice)
    (site,), exponent = lay(plan, [x, y], dtype)
    return ldexp(site.blocks.ravel(), exponent)[0]


def _lazy_product(
    x: Train, y: Train, x_modes: Shape, y_modes: Shape
) -> tuple[list[Site], Shape, int]:
    """The product's sites in double precision, its layout, and the power of two omitted."""
    dtype = double(np.result_type(x.dtype, y.dtype))
    plan = plan_contraction(x, y, x_modes, y_modes, lazy=True)
    needed = workspace(plan.ranks) + plan.scratch_entries()
    memory.require(needed * dtype.itemsize, _WHAT, _ADVICE)
    sites, exponent = lay(plan, [x, y], dtype)
    return sites, plan.layout, exponent


def _join_ends(x: Train, y: Train, x_mode: int, y_mode: int) -> Train | None:
    """The paper's case, both modes at an end: what the planner would do, without planning.

    None if it is another case, or if the magnitudes need the general route's care.
    """
    if x.order < 2 or y.order < 2:
        return None
    if x.layout[-1] == x_mode:
        left, x_layout = x.cores, x.layout[:-1]
    elif x.layout[0] == x_mode:
        left, x_layout = x.mirrored_cores, x.layout[:0:-1]
    else:
        return None
    if y.layout[0] == y_mode:
        right, y_layout = y.cores, y.layout[1:]
    elif y.layout[-1] == y_mode:
        right, y_layout = y.mirrored_cores, y.layout[-2::-1]
    else:
        return None

    try:
        with np.errstate(all="raise"):
            k = long_product(left[-1][:, :, 0], right[0][0])
            if len(k) <= k.shape[1]:  # K goes into the neighbour that leaves the smaller bond
                core = _absorb(k, right[1])
                cores = (*left[:-1], core, *right[2:])
            else:
                core = _absorb(k.T, left[-2].T).T
                cores = (*left[:-2], core, *right[1:])
    except FloatingPointError:
        return None
    offset = x.order - 1
    layout = [mode - (mode > x_mode) for mode in x_layout]
    layout += [mode - (mode > y_mode) + offset for mode in y_layout]
    error = LazyBound(lambda: product_error(x, y), x, y) if x.error or y.error else 0.0
    return Train(cores, tuple(layout), error)


def _absorb(matrix: Array, core: Array) -> Array:
    """`matrix @ core`, reading a mirrored core in place."""
    memory.require(core.nbytes // len(core) * len(matrix), _WHAT, _ADVICE)
    left, size, right = core.shape
    if core.flags.f_contiguous:
        return (core.T.reshape(-1, left) @ matrix.T).reshape(right, size, -1).T
    return (matrix @ core.reshape(left, -1)).reshape(-1, size, right)
