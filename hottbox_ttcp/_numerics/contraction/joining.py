"""Write several trains down as one network."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.dtypes import Array, Shape
from ..train import Train
from .network import Network
from .waiting import Product


class Joined(NamedTuple):
    network: Network
    groups: list[list[Shape]]  # per train and stored core, its nodes
    parts: list[Train]  # plain trains of one type, whose cores are the nodes

    @property
    def lines(self) -> tuple[Shape, ...]:
        """Each train's nodes, in the order that it stores them."""
        return tuple(tuple(itertools.chain.from_iterable(groups)) for groups in self.groups)


def join(
    trains: Sequence[Train], labels: Sequence[Sequence[Shape]], sizes: Sequence[int], order: int
) -> Joined:
    """`labels[t][m]` are the edges that make up mode m of train t; those below `order` are open.

    A waiting product brings its own nodes, so nothing is built and nothing nests.
    """
    dtype = np.result_type(*{train.dtype for train in trains})
    nodes: list[Shape] = []
    parts: list[Train] = []
    sizes, groups = list(sizes), []
    for train, own in zip(trains, labels, strict=True):
        start, base = len(nodes), len(sizes)
        if isinstance(train, Product):
            network, slots = train.plan.network, train.plan.slots
            renamed = {
                old: new
                for slot, mode in zip(slots, train.layout, strict=True)
                for old, new in zip(slot.mode, own[mode], strict=True)
            }
            nodes += [tuple(renamed.get(k, base + k) for k in node) for node in network.nodes]
            sizes += network.sizes
            groups.append([tuple(start + node for node in slot.nodes) for slot in slots])
            parts += train.parts
        else:
            nodes += [(base + k, *own[mode], base + k + 1) for k, mode in enumerate(train.layout)]
            sizes += [1, *train.ranks, 1]
            groups.append([(node,) for node in range(start, len(nodes))])
            parts.append(train)
    network = Network(tuple(nodes), tuple(sizes), order)
    return Joined(network, groups, [part.promoted(dtype) for part in parts])


def one_node(array: Array) -> Train:
    """An array as a train of one core, for `join` to split into its axes again."""
    return Train((array.reshape(1, -1, 1),), (0,))
