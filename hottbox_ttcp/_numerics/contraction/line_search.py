"""Search for the line of two joined trains that has the fewest entries.

Runs of cores move as units: an *arm* is a run of open cores, and a *joint* a run of contracted
cores whose partners are a run too. An edge that passes by an arm multiplies its ranks, so the
price of a line is the number of entries that passing edges add to the arms.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .network import Network

_SEARCH_STEPS = 12_000  # enough to try every line for two separate pairs of modes


@dataclass(frozen=True)
class _Unit:
    nodes: range
    links: list[tuple[int, int]]  # (unit, edge size): the one before, the one after, a partner
    is_arm: bool
    entries: tuple[int, int, int]  # of the first core, of those between, of the last


def cheapest_line(network: Network, x_order: int) -> tuple[float, list[int]]:
    """The price and nodes of the line of two plain trains that gives the smallest train.

    It is the best of a few natural orders, unless a bounded search of all finds a better one.
    """
    units = _units(network, x_order)
    x_count = sum(unit.nodes.start < x_order for unit in units)
    best_price, best = math.inf, []
    for order in _natural_orders(units, x_count):
        price, line = _walk(units, order)
        if price < best_price:
            best_price, best = price, line
        if price == 0:
            return 0, best
    found = _search(units, best_price)
    return _walk(units, found) if found else (best_price, best)


def _units(network: Network, x_order: int) -> list[_Unit]:
    nodes, sizes = network.nodes, network.sizes
    partners: dict[int, int] = {}
    owners: dict[int, int] = {}
    for node, (_, label, _) in enumerate(nodes):
        if (other := owners.setdefault(label, node)) != node:
            partners[node], partners[other] = other, node

    def continues(node: int) -> bool:
        if node in (0, x_order) or (node in partners) != (node - 1 in partners):
            return False
        return node not in partners or abs(partners[node] - partners[node - 1]) == 1

    starts = [node for node in range(len(nodes)) if not continues(node)]
    runs = [range(*ends) for ends in itertools.pairwise([*starts, len(nodes)])]
    unit_of = [k for k, run in enumerate(runs) for _ in run]
    units = []
    for k, run in enumerate(runs):
        # The outer edge of a train has size 1, so it does not matter what it claims to link.
        links = [(max(k - 1, 0), sizes[nodes[run[0]][0]]), (k + 1, sizes[nodes[run[-1]][2]])]
        if run[0] in partners:
            links.append((unit_of[partners[run[0]]], math.prod(sizes[nodes[n][1]] for n in run)))
        first, *between, last = map(network.entries, (*run, run[-1]) if len(run) == 1 else run)
        entries = first, sum(between), last
        units.append(_Unit(run, links, run[0] not in partners, entries))
    return units


def _place(unit: _Unit, placed: int, width: int) -> tuple[int, int, bool]:
    """Put `unit` after the units in the bit set `placed`, whose cut has rank `width`.

    Returns the price, the new width, and whether the unit is better reversed.
    """
    after = width
    for other, size in unit.links:
        after = after // size if placed >> other & 1 else after * size
    if not unit.is_arm:
        return 0, after, False
    (before, head), (behind, tail) = unit.links
    first, between, last = unit.entries
    if len(unit.nodes) == 1:
        return width * after * first // (head * tail) - first, after, False

    def price(neighbour: int, near: int, far: int, opening: int, closing: int) -> int:
        passing = width // near if placed >> neighbour & 1 else width * near
        ends = width * opening // near + after * closing // far
        return passing * ends + passing**2 * between - (first + between + last)

    forward = price(before, head, tail, first, last)
    backward = price(behind, tail, head, last, first)
    return min(forward, backward), after, backward < forward


def _walk(units: Sequence[_Unit], order: Sequence[int]) -> tuple[int, list[int]]:
    """The price and the nodes of a line of units."""
    total, placed, width = 0, 0, 1
    line: list[int] = []
    for position, k in enumerate(order):
        price, width, is_reversed = _place(units[k], placed, width)
        if price == 0 and all(size == 1 for _, size in units[k].links):
            # Either way is free; follow the direction in which its train is being walked.
            is_reversed = order[position + 1 : position + 2] == [k - 1] and k > 0
            is_reversed |= position > 0 and order[position - 1] == k + 1
        total += price
        placed |= 1 << k
        line += units[k].nodes[::-1] if is_reversed else units[k].nodes
    return total, line


def _natural_orders(units: Sequence[_Unit], x_count: int) -> Iterator[list[int]]:
    """One train after the other, joints facing (the paper's order) first."""
    x, y = list(range(x_count)), list(range(x_count, len(units)))
    x = x if units[x[0]].is_arm else x[::-1]
    y = y if units[y[-1]].is_arm else y[::-1]
    for first, second in itertools.product((x, x[::-1]), (y, y[::-1])):
        yield first + second


def _search(units: Sequence[_Unit], to_beat: float) -> list[int] | None:
    """Dijkstra's search over the sets of units placed so far, which alone fix the next price."""
    everything = (1 << len(units)) - 1
    prices: dict[int, float] = {}
    queue: list[tuple[int, int, int, list[int]]] = [(0, 0, 1, [])]
    steps = 0
    while queue and steps < _SEARCH_STEPS:
        total, placed, width, order = heapq.heappop(queue)
        if placed == everything:
            return order
        if total > prices.get(placed, 0):
            continue
        for k, unit in enumerate(units):
            if not placed >> k & 1:
                steps += 1
                price, after, _ = _place(unit, placed, width)
                grown = placed | 1 << k
                if total + price < prices.get(grown, to_beat):
                    prices[grown] = total + price
                    heapq.heappush(queue, (total + price, grown, after, [*order, k]))
    return None
