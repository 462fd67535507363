"""Carry out a plan: turn the arrays of a network into a line of sites."""

import math
from collections.abc import Sequence

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape
from ..base.linalg import long_product
from ..base.scaling import normalised, spread
from ..sites import Site
from ..train import Train
from .network import Network
from .slot_plan import Plan, Slot, plan_line

_MODE = -1  # stands for a site's own mode among its edges


def plan_relayout(train: Train, layout: Shape) -> Plan:
    return plan_line(Network.of_train(train), [train.positions[mode] for mode in layout])


def relayout(train: Train, layout: Shape) -> Train:
    """The same tensor, exactly, with its cores in another order."""
    if layout == train.layout:
        return train
    cores = build_cores(
        plan_relayout(train, layout),
        [train],
        "Storing the train in this order",
        "Use stored_cores and layout as they are, or lower the ranks with round first.",
    )
    return Train(cores, layout, train.error)


def build_cores(plan: Plan, trains: Sequence[Train], what: str, advice: str) -> tuple[Array, ...]:
    """The exact cores of the network of these trains, which have one type."""
    dtype = trains[0].dtype
    memory.require((plan.new_entries() + plan.scratch_entries()) * dtype.itemsize, what, advice)
    sites, exponent = lay(plan, trains, dtype)
    merged = next((k for k, slot in enumerate(plan.slots) if slot.merges), -1)
    return tuple(spread([site.build() for site in sites], exponent, dtype, at=merged))


def lay(plan: Plan, trains: Sequence[Train], dtype: DType) -> tuple[list[Site], int]:
    """A site for each slot, and the power of two that they omit."""
    sizes = plan.network.sizes
    arrays, exponent = _arrays(plan, trains, dtype)
    sites = []
    cut: list[int] = []  # the edges that make up the current bond, slowest first

    def size(labels: Sequence[int]) -> int:
        return math.prod(sizes[label] for label in labels)

    for slot in plan.slots:
        tensor, labels, shift = _tensor(plan.network, slot, arrays)
        exponent += shift
        passing = [label for label in cut if label not in labels]
        left = [label for label in cut if label in labels]
        right = [label for label in labels if label != _MODE and label not in cut]
        axes = [labels.index(label) for label in (*left, _MODE, *right) if label in labels]
        blocks = tensor.transpose(axes).reshape(1, size(left), -1, size(right))
        rows = np.arange(size(cut)).reshape([sizes[label] for label in cut])
        rows = rows.transpose([cut.index(label) for label in passing + left])
        sites.append(Site(blocks, rows.reshape(-1, size(left)), slot.mode is not None))
        cut = passing + right
    return sites, exponent


def _arrays(plan: Plan, trains: Sequence[Train], dtype: DType) -> tuple[list[Array], int]:
    """The trains' cores and their omitted exponent: rescaled only if the merges need it."""
    merged = {node for slot in plan.slots if slot.merges for node in slot.nodes}
    arrays: list[Array] = []
    exponent = 0
    for train in trains:
        factors = (core for node, core in enumerate(train.cores, len(arrays)) if node in merged)
        cores, shift = train.tamed_for(factors)
        arrays += [core.astype(dtype, copy=False) for core in cores]
        exponent += shift
    return arrays, exponent


def _tensor(network: Network, slot: Slot, arrays: Sequence[Array]) -> tuple[Array, list[int], int]:
    """The slot's nodes as one array, its labels, and the power of two that it omits."""
    if not slot.nodes:
        assert slot.mode is not None
        size = network.sizes[slot.mode]
        identity = np.eye(size, dtype=arrays[0].dtype).squeeze()
        return identity, [_MODE, slot.mode] if size > 1 else [], 0

    tensors = {node: (arrays[node].squeeze(), network.edges(node)) for node in slot.nodes}
    exponent = 0
    for merge in slot.merges:
        (a, a_labels), (b, b_labels) = tensors[merge.first], tensors.pop(merge.second)
        (a, a_shift), (b, b_shift) = normalised(a), normalised(b)
        exponent += a_shift + b_shift
        shared = [label for label in a_labels if label in b_labels]
        axes = [a_labels.index(s) for s in shared], [b_labels.index(s) for s in shared]
        labels = [label for label in a_labels + b_labels if label not in shared]
        tensors[merge.first] = _tensordot(a, b, *axes), labels
    ((tensor, labels),) = tensors.values()
    return tensor, [_MODE if label == slot.mode else label for label in labels], exponent


def _tensordot(a: Array, b: Array, a_axes: list[int], b_axes: list[int]) -> Array:
    a, b = np.moveaxis(a, a_axes, range(len(a_axes))), np.moveaxis(b, b_axes, range(len(b_axes)))
    terms = math.prod(a.shape[: len(a_axes)])
    product = long_product(a.reshape(terms, -1).T, b.reshape(terms, -1))
    return product.reshape(a.shape[len(a_axes) :] + b.shape[len(b_axes) :])
