"""Tensor networks as shapes alone, and the order in which to merge their nodes."""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ..base.dtypes import Shape
from ..train import Train, inverse


@dataclass(frozen=True)
class Network:
    """Each node is a core, with the labels of its (left, middle, right) edges.

    Label `k < order` is the open edge of the result's mode `k`; any other joins two nodes or has
    size 1.
    """

    nodes: list[Shape]
    sizes: list[int]  # by label
    order: int

    @classmethod
    def of_train(cls, train: Train) -> "Network":
        sizes = list(train.shape)
        return cls(_chain(train, range(train.order), sizes), sizes, train.order)

    @classmethod
    def of_contraction(cls, x: Train, y: Train, x_modes: Shape, y_modes: Shape) -> "Network":
        """X's cores, then Y's; the result's modes are numbered as by `numpy.tensordot`."""
        x_open, y_open = other_modes(x.order, x_modes), other_modes(y.order, y_modes)
        order = len(x_open) + len(y_open)
        sizes = [x.shape[m] for m in x_open] + [y.shape[m] for m in y_open]
        sizes += [x.shape[m] for m in x_modes]
        x_labels = [k if k < len(x_open) else k + len(y_open) for k in inverse(x_open + x_modes)]
        y_labels = [k + len(x_open) for k in inverse(y_open + y_modes)]
        return cls(_chain(x, x_labels, sizes) + _chain(y, y_labels, sizes), sizes, order)

    def is_open(self, node: int) -> bool:
        return self.nodes[node][1] < self.order

    def edges(self, node: int) -> list[int]:
        """A node's labels, without those of size 1, which join nothing."""
        return [label for label in self.nodes[node] if self.sizes[label] > 1]

    def size(self, node: int) -> int:
        left, middle, right = self.nodes[node]
        return self.sizes[left] * self.sizes[middle] * self.sizes[right]


@dataclass(frozen=True)
class Merge:
    """Contract two tensors over all that they share; the result takes the place of the first."""

    first: int
    second: int
    flops: int
    size: int


def other_modes(order: int, modes: Sequence[int]) -> Shape:
    taken = set(modes)
    return tuple(mode for mode in range(order) if mode not in taken)


def merge_order(network: Network, nodes: Sequence[int]) -> list[Merge]:
    """Merge `nodes` into one, always taking the cheapest product next.

    On two trains joined mode by mode, that zips them up from an end in linear time.
    """
    if len(nodes) < 2:
        return []
    sizes = {node: network.size(node) for node in nodes}
    shared = _shared_sizes(network, nodes)
    merges: list[Merge] = []
    queue: list[tuple[int, int, int]] = []

    def cost(a: int, b: int) -> int:
        return sizes[a] * sizes[b] // shared[a].get(b, 1)

    def merge(a: int, b: int) -> None:
        flops = cost(a, b)
        sizes[a] = flops // shared[a].pop(b, 1)
        merges.append(Merge(a, b, flops, sizes[a]))
        del sizes[b]
        for c, size in shared.pop(b).items():
            if c != a:
                del shared[c][b]
                shared[a][c] = shared[c][a] = shared[a].get(c, 1) * size
        for c in shared[a]:
            heapq.heappush(queue, (cost(a, c), a, c))

    queue += sorted((cost(a, b), a, b) for a in nodes for b in shared[a] if a < b)
    while queue:
        flops, a, b = heapq.heappop(queue)
        if a in sizes and b in sizes and flops == cost(a, b):  # else a merge has outdated it
            merge(a, b)
    first, *disconnected = sorted(sizes, key=sizes.__getitem__)
    for node in disconnected:
        merge(first, node)
    return merges


def _shared_sizes(network: Network, nodes: Sequence[int]) -> dict[int, dict[int, int]]:
    """For each pair of neighbours among `nodes`, the product of the edges between them."""
    shared: dict[int, dict[int, int]] = {node: {} for node in nodes}
    owners: dict[int, int] = {}
    for node in nodes:
        for label in network.edges(node):
            if (other := owners.setdefault(label, node)) != node:
                size = shared[node].get(other, 1) * network.sizes[label]
                shared[node][other] = shared[other][node] = size
    return shared


def _chain(train: Train, mode_labels: Sequence[int], sizes: list[int]) -> list[Shape]:
    """The nodes of a train; its bonds get new labels, whose sizes are appended to `sizes`."""
    bonds = itertools.pairwise(range(len(sizes), len(sizes) + train.order + 1))
    sizes += [1, *train.ranks, 1]
    return [
        (left, mode_labels[mode], right)
        for (left, right), mode in zip(bonds, train.layout, strict=True)
    ]
