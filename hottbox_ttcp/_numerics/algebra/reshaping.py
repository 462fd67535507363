"""Split and merge the modes of a train, in C order."""

import bisect
import itertools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from ..base.dtypes import Shape
from ..base.truncation import Target
from ..bound import Bound
from ..contraction.network import Network
from ..contraction.site_assembly import build_cores, plan_relayout, relayout
from ..contraction.slot_plan import Plan, Slot
from ..rounding.svd_route import round_by_svd
from ..train import Train, other_modes
from .selection import with_new_modes, without_ones

_EARLY_SHARE = 1 / 16  # of eps, for splitting modes that are then merged again


class Block(NamedTuple):
    """A run of old modes and a run of new ones with the same number of entries."""

    old: list[int]
    new: list[int]


def blocks(old: Shape, new: Shape) -> list[Block]:
    """The shortest such runs. Modes of size 1 are in none."""
    sources, goals = ([k for k, size in enumerate(s) if size > 1][::-1] for s in (old, new))
    found, have, want = [], 1, 1
    while sources or goals:
        if have == want:
            found.append(Block([], []))
        if have <= want:
            found[-1].old.append(sources.pop())
            have *= old[found[-1].old[-1]]
        else:
            found[-1].new.append(goals.pop())
            want *= new[found[-1].new[-1]]
    return found


def reshape(train: Train, shape: Shape, eps: float | None = None) -> tuple[Train, float]:
    """The train in a shape of the same size, and the relative error of this step.

    Each block stays where it is stored, so only modes that merge ever move.
    """
    kept = [mode for mode, size in enumerate(shape) if size > 1] or [0]
    train, sizes = without_ones(train)[0], tuple(shape[mode] for mode in kept)
    train, ordered = _gathered(train, blocks(train.shape, sizes) or [Block([0], [0])])
    layout = tuple(mode for block in ordered for mode in block.new)
    wanted = tuple(sizes[mode] for mode in layout)
    finer = _refinement([size for _, size, _ in train.core_shapes], wanted)

    spent = error = 0.0
    if len(finer) > train.order and finer != wanted:
        train, spent = _swept(train, finer, eps and _EARLY_SHARE * eps)
    if eps is None and (groups := _groups([size for _, size, _ in train.core_shapes], wanted)):
        train = _merged(train, groups)
    else:
        train, error = _swept(train, wanted, eps and max(eps - spent, eps / 2))
    result = with_new_modes(train.alike(layout=layout), other_modes(len(shape), kept))
    return result, spent + error


def _gathered(train: Train, found: list[Block]) -> tuple[Train, list[Block]]:
    """The train with the modes of each block side by side and ascending; the blocks as stored."""
    forward = sorted(found, key=lambda b: sum(train.positions[m] for m in b.old) / len(b.old))
    layouts = [tuple(m for block in order for m in block.old) for order in (forward, forward[::-1])]
    if layouts[0] == train.layout:
        return train, forward
    entries = [plan_relayout(train, layout).entries for layout in layouts]
    is_mirrored = entries[1] < entries[0]
    return relayout(train, layouts[is_mirrored]), forward[::-1] if is_mirrored else forward


def _refinement(old: Sequence[int], new: Sequence[int]) -> Shape:
    """The old sizes, split where that keeps the next step from merging more than it needs."""
    ends = list(itertools.accumulate(new, operator.mul))
    sizes, before = [], 1
    for size in old:
        after = before * size
        for end in ends[bisect.bisect_right(ends, before) : bisect.bisect_left(ends, after)]:
            cut = math.lcm(before, end)
            if before < cut < after and after % cut == 0:
                sizes.append(cut // before)
                before = cut
        sizes.append(after // before)
        before = after
    return tuple(sizes)


def _groups(old: Sequence[int], new: Shape) -> list[list[int]] | None:
    """The cores that make up each new mode, if no mode has to be split."""
    found = blocks(tuple(old), new) or [Block([0], [0])]
    return [block.old for block in found] if len(found) == len(new) else None


def _merged(train: Train, groups: Sequence[Sequence[int]]) -> Train:
    if len(groups) == train.order:
        return train
    stored = Train.in_order(train.cores)
    plan = Plan(Network.of_train(stored), [Slot(tuple(group), group) for group in groups])
    advice = "Ask for smaller modes, or round the train first."
    return Train.in_order(build_cores(plan, [stored], "Merging these modes", advice), train.error)


def _swept(train: Train, sizes: Shape, eps: float | None) -> tuple[Train, float]:
    rounded = round_by_svd(*train.sites(), Target(eps), train.dtype, sizes)
    error = Bound(train.error_bound + rounded.loss, train.error)
    return Train.in_order(rounded.cores, error), rounded.relative_error
