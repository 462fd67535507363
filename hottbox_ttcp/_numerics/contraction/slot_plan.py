"""Plan, from shapes alone, how a network laid along a line becomes a train.

The rank at a cut is the product of the edges that cross it. Where that is more than the modes on
one side can fill, the neighbouring nodes merge instead, and their modes travel to their places
as edges.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ..base.dtypes import Shape
from .network import Merge, Network, merge_order


@dataclass(frozen=True)
class Slot:
    """One place on the line: the nodes merged there, and the mode that it shows, if any.

    A slot without nodes holds an identity matrix, which ends a travelling mode.
    """

    mode: int | None
    nodes: Sequence[int]
    merges: list[Merge]
    rank: int  # of the bond to its right


@dataclass(frozen=True)
class Plan:
    network: Network
    slots: list[Slot]

    @property
    def layout(self) -> Shape:
        return tuple(slot.mode for slot in self.slots if slot.mode is not None)

    @property
    def ranks(self) -> Shape:
        return tuple(slot.rank for slot in self.slots[:-1])

    @property
    def merges(self) -> list[Merge]:
        return [merge for slot in self.slots for merge in slot.merges]

    def core_sizes(self) -> list[int]:
        return [
            left * (1 if slot.mode is None else self.network.sizes[slot.mode]) * slot.rank
            for left, slot in zip((1, *self.ranks), self.slots, strict=True)
        ]

    def new_entries(self) -> int:
        """How many entries the cores have that are not views of the operands' own."""
        return sum(
            size
            for size, slot in zip(self.core_sizes(), self.slots, strict=True)
            if len(slot.nodes) != 1 or size != self.network.size(slot.nodes[0])
        )

    def scratch_entries(self) -> int:
        """An estimate of what merging holds at one time: two operands, reordered, and a result."""
        return 3 * max((merge.size for merge in self.merges), default=0)

    def summing_flops(self) -> int:
        """The multiply-adds of the products that take in a contracted core."""
        untouched = {n for n in range(len(self.network.nodes)) if not self.network.is_open(n)}
        flops = 0
        for merge in self.merges:
            if not untouched.isdisjoint((merge.first, merge.second)):
                flops += merge.flops
                untouched -= {merge.first, merge.second}
        return flops


def plan_line(network: Network, line: Sequence[int], lazy: bool = False) -> Plan:
    """Plan a train with the modes in the order of `line`.

    Contracted nodes merge into a neighbour. If `lazy`, they get a slot of their own where that
    keeps the neighbour small.
    """
    opens = [place for place, node in enumerate(line) if network.is_open(node)]
    if not opens:
        return Plan(network, [Slot(None, line, merge_order(network, line), 1)])
    widths, edge_counts = _cuts(network, line)
    modes = [network.nodes[line[place]][1] for place in opens]
    sizes = [network.sizes[mode] for mode in modes]

    # Between two open nodes, cut on the narrower side of the contracted ones.
    inner = [min(a + 1, b, key=widths.__getitem__) for a, b in itertools.pairwise(opens)]
    cuts = [0, *inner, len(line)]
    ranks = _attainable([widths[c] for c in cuts], sizes, [edge_counts[c] <= 1 for c in cuts])
    kept = [k for k, cut in enumerate(cuts) if ranks[k] == widths[cut]]

    def slot(mode: int | None, start: int, stop: int, rank: int) -> Slot:
        return Slot(mode, line[start:stop], merge_order(network, line[start:stop]), rank)

    slots = []
    for first, end in itertools.pairwise(kept):
        start, stop = cuts[first], cuts[end]
        if end - first > 1:
            growing = (k for k in range(first, end - 1) if ranks[k + 1] != ranks[k] * sizes[k])
            centre = next(growing, end - 1)
            for k in range(first, end):
                slots.append(slot(modes[k], start, stop if k == centre else start, ranks[k + 1]))
            continue
        place, size = opens[first], sizes[first]
        if lazy and start < place and widths[place] <= widths[start] * size:
            slots.append(slot(None, start, place, widths[place]))
            start = place
        if lazy and place + 1 < stop < len(line) and widths[place + 1] <= widths[stop] * size:
            slots.append(slot(modes[first], start, place + 1, widths[place + 1]))
            slots.append(slot(None, place + 1, stop, widths[stop]))
        else:
            slots.append(slot(modes[first], start, stop, widths[stop]))
    return Plan(network, slots)


def _cuts(network: Network, line: Sequence[int]) -> tuple[list[int], list[int]]:
    """Before each node and after the last: the product and the number of the crossing edges."""
    crossing: set[int] = set()
    widths, counts = [1], [0]
    for node in line:
        width = widths[-1]
        for label in network.edges(node):
            if label in crossing:
                crossing.remove(label)
                width //= network.sizes[label]
            elif label >= network.order:
                crossing.add(label)
                width *= network.sizes[label]
        widths.append(width)
        counts.append(len(crossing))
    return widths, counts


def _attainable(widths: list[int], sizes: list[int], is_native: list[bool]) -> list[int]:
    """Lower each rank to a neighbouring rank times the mode between, where that is less.

    An operand's own bond stays as it is, so that its cores can be shared.
    """
    ranks = list(widths)
    for k in range(1, len(sizes)):
        if not is_native[k]:
            ranks[k] = min(ranks[k], ranks[k - 1] * sizes[k - 1])
    for k in range(len(sizes) - 1, 0, -1):
        if not is_native[k]:
            ranks[k] = min(ranks[k], ranks[k + 1] * sizes[k])
    return ranks
