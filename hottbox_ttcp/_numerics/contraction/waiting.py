"""A product that keeps its operands, and builds its own cores only when they are asked for."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape
from ..base.scaling import ldexp
from ..bound import EXACT, Bound
from ..sites import ProductSite
from ..train import Train
from .norm import network_norm
from .site_assembly import assemble, build_cores, build_scaled, sweep_flops
from .slot_plan import Plan, plan_line

_WHAT = "Building this product"
_ADVICE = (
    "Compress it instead, by round with eps or rank, or round the operands first. For contract, "
    "decomposing with first_mode set to the contracted mode leaves the ranks unchanged."
)
COST_OF_A_NODE = 2**11  # in entries: what each use of a waiting product spends on bookkeeping


class Product(Train):
    """The train that `plan` makes of `parts`, plain trains whose cores are the network's nodes."""

    is_waiting = True

    def __init__(self, plan: Plan, parts: Sequence[Train], layout: Shape, error: Bound) -> None:
        self.plan, self.parts, self.layout, self.error = plan, parts, layout, error
        self.core_shapes = plan.core_shapes

    @cached_property
    def cores(self) -> tuple[Array, ...]:  # type: ignore[override]
        return build_cores(self.plan, self.parts, _WHAT, _ADVICE)

    def alike(self, *, layout: Shape | None = None, error: Bound | None = None) -> "Product":
        error = self.error if error is None else error
        return Product(self.plan, self.parts, layout or self.layout, error)

    def mapped(self, function: Callable[[Array], Array]) -> "Product":
        parts = [part.mapped(function) for part in self.parts]
        return Product(self.plan, parts, self.layout, self.error)

    @property
    def dtype(self) -> DType:
        return self.parts[0].dtype

    @property
    def held_bytes(self) -> int:
        sizes = {id(core): core.nbytes for part in self.parts for core in part.cores}
        return sum(sizes.values()) + self.nbytes * ("cores" in vars(self))

    @cached_property
    def nodes(self) -> tuple[list[Array], int]:
        """The nodes' arrays, fit for a sweep, and the power of two that they omit."""
        steadied = [part.steadied() for part in self.parts]
        return [core for cores, _ in steadied for core in cores], sum(e for _, e in steadied)

    def sites(self) -> tuple[Sequence[ProductSite], int]:
        return self._sites_of(self.plan)

    def steady_sites(self) -> tuple[Sequence[ProductSite], int]:
        """The cheapest sites for a matrix of few rows, which gains little from narrow bonds."""
        if any(len(slot.mode) > 1 for slot in self.plan.slots):  # a matrix, never narrowed
            return self.sites()
        wide = plan_line(self.plan.network, self.plan.line, narrow=False)
        is_rival = [slot.mode for slot in wide.slots] == [slot.mode for slot in self.plan.slots]
        return self._sites_of(min(self.plan, wide, key=sweep_flops) if is_rival else self.plan)

    def _sites_of(self, plan: Plan) -> tuple[Sequence[ProductSite], int]:
        cores, exponent = self.nodes
        sites, shift = assemble(plan, cores)
        return sites, exponent + shift

    @cached_property
    def scaled_norm(self) -> tuple[float, int]:
        cores, exponent = self.nodes
        norm, shift = network_norm(self.plan, cores)
        return norm, exponent + shift


def realised(
    plan: Plan, parts: Sequence[Train], error: Bound, layout: Shape | None = None
) -> Train:
    """The train of a plan: built if that takes about the room that waiting would, else waiting.

    So a chain of products cannot nest without end.
    """
    layout = plan.layout if layout is None else layout
    held = sum(core.size + COST_OF_A_NODE for part in parts for core in part.cores)
    if plan.new_entries <= held and plan.largest_merge <= 2 * held:
        return Train(build_cores(plan, parts, _WHAT, _ADVICE), layout, error)
    advice = "Round the operands first, or store the paired modes in the same order."
    memory.require(
        max(plan.ranks, default=1) * parts[0].dtype.itemsize, "One bond of this product", advice
    )
    return Product(plan, [part.alike(error=EXACT) for part in parts], layout, error)


def scalar(plan: Plan, parts: Sequence[Train]) -> np.number:
    """The value of a network that leaves nothing open."""
    advice = "Round the operands first, or store the paired modes in the same order."
    (core,), exponent = build_scaled(plan, parts, "This contraction", advice)
    return ldexp(core.ravel(), exponent)[0]


def evaluated(plan: Plan, parts: Sequence[Train], error: Bound) -> Train | np.number:
    return realised(plan, parts, error) if plan.network.order else scalar(plan, parts)
