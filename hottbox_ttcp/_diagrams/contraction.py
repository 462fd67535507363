"""The steps of a contraction (Figure 3 of the paper)."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._support.text import count
from .canvas import ACCENT, BLUE, GREEN, GREY, LINE_HEIGHT, ORANGE, RADIUS, Canvas, Point
from .picture import Picture
from .rows import LEG, Core, caption, draw_row, pitch, visible

_CAPTION = 2 * LINE_HEIGHT + 0.5
_GAP = 2.0
_LETTERS = "XYWVUTSR"


_Node: TypeAlias = tuple[int, int]  # an operand, and one of its cores


@dataclass(frozen=True)
class _Row:
    """An operand, left to right as it is drawn."""

    nodes: list[_Node]
    cores: list[Core]
    shown: list[int | None]


def draw_contraction(picture: Picture, flops: int, ax: Any) -> Any:
    order = len(picture["result"]["labels"])
    rows = [row["labels"] for row in picture["operands"]]
    holders = Counter(label for labels in rows for label in labels)
    is_pair = len(rows) == 2 and all(len(set(labels)) == len(labels) for labels in rows)
    if is_pair and all(number == 1 + (label >= order) for label, number in holders.items()):
        return _in_three_steps(picture, flops).render(ax)
    return _by_indices(picture).render(ax)


def _by_indices(picture: Picture) -> Canvas:
    """Wires between many trains would cross, so here an edge shows its index at each end."""
    rows = [
        [
            Core(*_style(t, k), caption(name, size), rank)
            for k, (name, size, rank) in enumerate(
                zip(row["names"], row["sizes"], row["ranks"], strict=True)
            )
        ]
        for t, row in enumerate(picture["operands"])
    ]
    rows.append(_result(picture))
    shown = [visible(len(cores)) for cores in rows]
    step = pitch(
        [cores[k] for cores, own in zip(rows, shown, strict=True) for k in own if k is not None]
    )
    canvas = Canvas()
    _title(canvas, "1. The operands; edges with the same index are joined")
    for t, (cores, own) in enumerate(zip(rows, shown, strict=True)):
        if t == len(rows) - 1:
            _title(canvas, f"2. {_result_title(picture)}")
        draw_row(canvas, cores, own, (0, canvas.bottom - RADIUS - 0.8), step)
    return canvas


def _result_title(picture: Picture) -> str:
    return "The result, as stored" if picture["result"]["labels"] else "The result, a scalar"


def _in_three_steps(picture: Picture, flops: int) -> Canvas:
    first, second = picture["operands"]
    x, y = (_operand(picture, t) for t in (0, 1))
    owners = {label: k for k, label in enumerate(first["labels"])}
    pairs = [((0, owners[a]), (1, k)) for k, a in enumerate(second["labels"]) if a in owners]
    rungs = [
        caption(
            " = ".join(dict.fromkeys((first["names"][j], second["names"][k]))), first["sizes"][j]
        )
        for (_, j), (_, k) in pairs
    ]
    result = _result(picture)
    shown = visible(len(result), [k for k, core in enumerate(result) if core.fill == ORANGE])
    drawn = [row.cores[k] for row in (x, y) for k in row.shown if k is not None]
    step = pitch(drawn + [result[k] for k in shown if k is not None], rungs[:2] + rungs[-2:])

    canvas = Canvas()
    if pairs:
        _title(canvas, "1. The trains, joined at the contracted modes")
        _joined(canvas, x, y, pairs, rungs, step)
        _title(canvas, f"2. The contracted cores give K: {count(flops)} multiply-adds")
        _with_k(canvas, x, y, pairs, step)
    else:
        _title(canvas, "1. The trains; an outer product joins no modes")
        _joined(canvas, x, y, pairs, rungs, step)
    _title(canvas, f"{2 + bool(pairs)}. {_result_title(picture)}")
    draw_row(canvas, result, shown, (0, canvas.bottom - RADIUS - 0.8), step)
    return canvas


def _operand(picture: Picture, t: int) -> _Row:
    row = picture["operands"][t]
    names = dict(zip(picture["result"]["labels"], picture["result"]["names"], strict=True))
    described = zip(row["labels"], row["sizes"], row["ranks"], strict=True)
    cores = [
        Core(*_style(t, k), caption(names[label], size) if label in names else None, rank)
        for k, (label, size, rank) in enumerate(described)
    ]
    shown = visible(len(cores), [k for k, core in enumerate(cores) if not core.leg])
    return _Row([(t, k) for k in range(len(cores))], cores, shown)


def _style(t: int, k: int) -> tuple[str, str]:
    """The label and fill of core k of operand t."""
    return f"{_LETTERS[t % len(_LETTERS)]}{k}", (BLUE, GREEN)[t % 2]


def _result(picture: Picture) -> list[Core]:
    """A core keeps its operand's label and colour, unless the contraction merged into it."""
    row, cores = picture["result"], []
    for k, origin in enumerate(picture["origins"]):
        leg = caption(row["names"][k], row["sizes"][k]) if row["labels"] else None
        merged = ("Z", ORANGE) if row["nodes"][k] else ("I", GREY)
        cores.append(Core(*(_style(*origin) if origin else merged), leg, row["ranks"][k]))
    return cores


def _title(canvas: Canvas, text: str) -> None:
    canvas.text((-RADIUS - 1, canvas.bottom - _GAP * bool(canvas.extent)), text, "left", "top")


def _rows(
    canvas: Canvas,
    x: _Row,
    y: _Row,
    pairs: Sequence[tuple[_Node, _Node]],
    step: float,
    height: float,
    only_open: bool = False,
) -> dict[_Node, Point]:
    """X above Y, shifted to line up the first pair; return where each visible node is."""
    columns = [
        {row.nodes[k]: c for c, k in enumerate(row.shown) if k is not None} for row in (x, y)
    ]
    shifts = (
        columns[0][a] - columns[1][b] for a, b in pairs if a in columns[0] and b in columns[1]
    )
    shift = next(shifts, 0)
    has_legs = any(core.leg for core in x.cores)
    top = canvas.bottom - 0.8 - (LEG + _CAPTION if has_legs else RADIUS + 0.6)
    places: dict[_Node, Point] = {}
    for row, offset, level in ((x, -shift, top), (y, shift, top - height)):
        origin = max(offset, 0) * step, level
        drawn = draw_row(canvas, row.cores, row.shown, origin, step, row is x, only_open)
        places |= {row.nodes[k]: (left, level) for k, left in drawn.items()}
    return places


def _joined(
    canvas: Canvas,
    x: _Row,
    y: _Row,
    pairs: Sequence[tuple[_Node, _Node]],
    rungs: Sequence[str],
    step: float,
) -> None:
    places = _rows(canvas, x, y, pairs, step, height=9 if pairs else 4)
    for (a, b), text in zip(pairs, rungs, strict=True):
        # Each edge drops straight past its caption before it turns, so none crosses a caption.
        path = []
        if a in places:
            left, top = places[a]
            path += [(left, top), (left, top - RADIUS - _CAPTION - 0.4)]
            canvas.text((left + 0.4, top - RADIUS - 0.3), text, "left", "top", ACCENT)
        if b in places:
            right, bottom = places[b]
            path += [(right, bottom + RADIUS + 0.6), (right, bottom)]
        if path:
            canvas.edge(*path, colour=ACCENT, width=0.24, style="-" if len(path) == 4 else ":")


def _with_k(
    canvas: Canvas, x: _Row, y: _Row, pairs: Sequence[tuple[_Node, _Node]], step: float
) -> None:
    """The network again, with one node in the place of each joint's contracted cores."""
    height = 9.0
    places = _rows(canvas, x, y, pairs, step, height, only_open=True)
    top = max(level for _, level in places.values())
    joints = [joint for joint in _joints(pairs) if not joint.isdisjoint(places)]
    closed = {node for pair in pairs for node in pair}
    centres: dict[_Node, Point] = {}
    last = -math.inf
    for number, (middle, joint) in enumerate(
        sorted(
            (statistics.mean(places[n][0] for n in joint if n in places), sorted(joint))
            for joint in joints
        ),
        1,
    ):
        last = max(middle, last + 3 * RADIUS)
        canvas.node((last, top - height / 2), f"K{number}" if len(joints) > 1 else "K", ORANGE)
        centres |= dict.fromkeys(joint, (last, top - height / 2))
    for row, sign, side in ((x, 1, "bottom"), (y, -1, "top")):
        for a, b in itertools.pairwise(row.nodes):
            if (a in closed) == (b in closed) or a not in places or b not in places:
                continue
            core, gone = (b, a) if a in closed else (a, b)
            (left, level), towards = places[core], places[gone][0] - places[core][0]
            bend = left + 0.8 * towards
            canvas.edge(
                (left, level), (bend, level), (bend, level - sign * (RADIUS + 0.9)), centres[gone]
            )
            rank = count(row.cores[a[1]].rank)
            canvas.text((left + towards / 2, level + 0.3 * sign), rank, va=side, size=0.9)


def _joints(pairs: Sequence[tuple[_Node, _Node]]) -> list[set[_Node]]:
    """The contracted cores, in groups that touch each other."""
    joints: list[set[_Node]] = []
    for pair in pairs:
        near = {(t, k + step) for t, k in pair for step in (-1, 1)}
        touching = [joint for joint in joints if joint & near]
        joints = [joint for joint in joints if not joint & near] + [set(pair).union(*touching)]
    return joints
