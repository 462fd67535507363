"""The cores of a product and the edges between them, as shapes alone."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..base.dtypes import Shape
from ..train import Train


@dataclass(frozen=True)
class Network:
    """Each node is a core, with the labels of its (left, *middle, right) edges.

    A label below `order` is *open*: an edge of the result. Any other is summed over; it joins two
    or more nodes, or has size 1.
    """

    nodes: tuple[Shape, ...]
    sizes: Shape  # by label
    order: int

    @classmethod
    def of_train(cls, train: Train) -> "Network":
        """The stored cores of a train; mode k is label k."""
        bonds = itertools.pairwise(range(train.order, 2 * train.order + 1))
        nodes = ((a, mode, b) for (a, b), mode in zip(bonds, train.layout, strict=True))
        return cls(tuple(nodes), (*train.shape, 1, *train.ranks, 1), train.order)

    @cached_property
    def edges(self) -> list[Shape]:
        """Each node's labels, without those of size 1, which join nothing."""
        sizes = self.sizes
        return [tuple([label for label in node if sizes[label] > 1]) for node in self.nodes]

    @cached_property
    def open_labels(self) -> list[int | None]:
        """Each node's open label. Only the nodes of matrices have several, and need no search."""
        return [label if (label := min(node)) < self.order else None for node in self.nodes]

    def size(self, labels: Iterable[int]) -> int:
        return math.prod([self.sizes[label] for label in labels])

    def entries(self, node: int) -> int:
        return self.size(self.nodes[node])

    def cuts(self, groups: Sequence[Iterable[int]]) -> list[Shape]:
        """After each group of labels, those that it or an earlier one shares with a later one."""
        groups = [[label for label in group if self.sizes[label] > 1] for group in groups]
        last = {label: k for k, group in enumerate(groups) for label in group}
        cuts: list[Shape] = [()]
        for k, group in enumerate(groups):
            cuts.append(tuple(sorted({label for label in (*cuts[-1], *group) if last[label] > k})))
        return cuts[1:]
