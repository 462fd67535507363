"""The plan of a contraction, as users see it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ._diagrams import draw_contraction
from ._numerics.base.dtypes import Shape
from ._numerics.base.memory import format_bytes
from ._numerics.contraction.network import Merge, Network
from ._numerics.contraction.products import plan_contraction
from ._numerics.contraction.slot_plan import Plan, Slot
from ._operands import Pairing
from ._pickling import State, plain
from ._support.text import abbreviated, count
from ._ttcp import as_trains

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ContractionPlan:
    """What an exact contraction would do. Get one from `TensorTT.plan`.

    Attributes
    ----------
    layout, stored_rank, nbytes
        Those of the result.
    flops : int
        The multiply-adds that take in the contracted cores: the paper's count, for K.
    total_flops : int
        All multiply-adds, including those that merge K into its neighbours.
    dense_flops : int
        The multiply-adds of the standard product.

    Examples
    --------
    >>> x = TensorTT.random((1000,) * 5, rank=5, seed=0)
    >>> x.plan(x, 0, 0)
    shape          (1000, 1000, 1000, 1000, 1000, 1000, 1000, 1000)
    layout         (3, 2, 1, 0, 4, 5, 6, 7)
    stored rank    (5, 5, 5, 5, 5, 5, 5)
    memory         1.28 MB (dense: 8.00e+24 B)
    multiply-adds  25,000 for K, 150,000 in all (dense: 1.00e+27)
    """

    def __init__(self, pairing: Pairing) -> None:
        x, y = as_trains(pairing)
        plan = plan_contraction(x, y, pairing.x_modes, pairing.y_modes)
        self._plan, self._x_order = plan, x.order
        self._names = pairing.meta.shown_names()
        self._core_names = [
            *map(pairing.x.meta.shown_names().__getitem__, x.layout),
            *map(pairing.y.meta.shown_names().__getitem__, y.layout),
        ]
        self._shape = tuple(plan.network.sizes[: plan.network.order])
        self._itemsize = np.result_type(x.dtype, y.dtype).itemsize

        self.layout: Shape = plan.layout
        self.stored_rank: Shape = plan.ranks
        self.nbytes: int = sum(plan.core_sizes()) * self._itemsize
        self.flops: int = plan.summing_flops()
        self.total_flops: int = sum(merge.flops for merge in plan.merges)
        self.dense_flops: int = math.prod([*self._shape, *(x.shape[m] for m in pairing.x_modes)])

    def __repr__(self) -> str:
        dense_bytes = format_bytes(math.prod(self._shape) * self._itemsize)
        rows = {
            "shape": abbreviated(self._shape),
            "layout": abbreviated(self.layout),
            "stored rank": abbreviated(self.stored_rank),
            "memory": f"{format_bytes(self.nbytes)} (dense: {dense_bytes})",
            "multiply-adds": f"{count(self.flops)} for K, {count(self.total_flops)} in all "
            f"(dense: {count(self.dense_flops)})",
        }
        return "\n".join(f"{name:15}{value}" for name, value in rows.items())

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the joined trains, K and the result, on `ax` or a new figure; return the axes."""
        return draw_contraction(self._plan, self._x_order, self._core_names, self._names, ax)

    def __getstate__(self) -> State:
        return vars(self) | {"_plan": plain(self._plan)}

    def __setstate__(self, state: State) -> None:
        plan = plain(state["_plan"])
        slots = [Slot(**s | {"merges": [Merge(**m) for m in s["merges"]]}) for s in plan["slots"]]
        self.__dict__.update(state, _plan=Plan(Network(**plan["network"]), slots))
