"""The steps of a contraction (Figure 3 of the paper)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._numerics.contraction.slot_plan import Plan
from .._support.text import count
from .canvas import ACCENT, BLUE, GREEN, GREY, LINE_HEIGHT, ORANGE, RADIUS, Canvas, Point
from .rows import LEG, Core, caption, draw_row, pitch, visible

_CAPTION = 2 * LINE_HEIGHT + 0.5
_GAP = 2.0


@dataclass(frozen=True)
class _Row:
    """An operand, left to right as it is drawn."""

    nodes: list[int]
    cores: list[Core]
    shown: list[int | None]


def draw_contraction(
    plan: Plan, x_order: int, core_names: Sequence[str], names: Sequence[str], ax: Any
) -> Any:
    """`core_names` are the mode names of X's cores and then Y's; `names` are the result's."""
    network = plan.network
    x, y = (_operand(plan, x_order, is_x, core_names) for is_x in (True, False))
    owners = {network.nodes[node][1]: node for node in x.nodes}
    pairs = [(owners[label], n) for n in y.nodes if (label := network.nodes[n][1]) in owners]
    rungs = [caption(core_names[a], network.sizes[network.nodes[a][1]]) for a, _ in pairs]
    result = _result(plan, x_order, names)
    shown = visible(len(result), [k for k, core in enumerate(result) if core.fill == ORANGE])
    drawn = [row.cores[k] for row in (x, y) for k in row.shown if k is not None]
    step = pitch(drawn + [result[k] for k in shown if k is not None], rungs[:2] + rungs[-2:])

    canvas = Canvas()
    if pairs:
        _title(canvas, "1. The trains, joined at the contracted modes")
        _joined(canvas, x, y, pairs, rungs, step)
        _title(
            canvas, f"2. The contracted cores give K: {count(plan.summing_flops())} multiply-adds"
        )
        _with_k(canvas, plan, x, y, pairs, step)
    else:
        _title(canvas, "1. The trains; an outer product joins no modes")
        _joined(canvas, x, y, pairs, rungs, step)
    _title(
        canvas, f"{2 + bool(pairs)}. The result" + (", as stored" if plan.layout else ", a scalar")
    )
    draw_row(canvas, result, shown, (0, canvas.bottom - RADIUS - 0.8), step)
    return canvas.render(ax)


def _operand(plan: Plan, x_order: int, is_x: bool, core_names: Sequence[str]) -> _Row:
    network = plan.network
    nodes = list(range(x_order) if is_x else range(x_order, len(network.nodes)))
    cores = []
    for k, node in enumerate(nodes):
        _, size, rank = (network.sizes[label] for label in network.nodes[node])
        leg = caption(core_names[node], size) if network.is_open(node) else None
        cores.append(Core(f"{'X' if is_x else 'Y'}{k}", BLUE if is_x else GREEN, leg, rank))
    return _Row(nodes, cores, visible(len(nodes), [k for k, c in enumerate(cores) if not c.leg]))


def _result(plan: Plan, x_order: int, names: Sequence[str]) -> list[Core]:
    """A core keeps its operand's label and colour, unless the contraction merged into it."""
    cores = []
    for slot in plan.slots:
        leg = (
            None if slot.mode is None else caption(names[slot.mode], plan.network.sizes[slot.mode])
        )
        if len(slot.nodes) != 1:
            label, fill = ("Z", ORANGE) if slot.nodes else ("I", GREY)
        elif (node := slot.nodes[0]) < x_order:
            label, fill = f"X{node}", BLUE
        else:
            label, fill = f"Y{node - x_order}", GREEN
        cores.append(Core(label, fill, leg, slot.rank))
    return cores


def _title(canvas: Canvas, text: str) -> None:
    canvas.text((-RADIUS - 1, canvas.bottom - _GAP * bool(canvas.extent)), text, "left", "top")


def _rows(
    canvas: Canvas,
    x: _Row,
    y: _Row,
    pairs: Sequence[tuple[int, int]],
    step: float,
    height: float,
    only_open: bool = False,
) -> dict[int, Point]:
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
    places: dict[int, Point] = {}
    for row, offset, level in ((x, -shift, top), (y, shift, top - height)):
        origin = max(offset, 0) * step, level
        drawn = draw_row(canvas, row.cores, row.shown, origin, step, row is x, only_open)
        places |= {row.nodes[k]: (left, level) for k, left in drawn.items()}
    return places


def _joined(
    canvas: Canvas,
    x: _Row,
    y: _Row,
    pairs: Sequence[tuple[int, int]],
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
    canvas: Canvas, plan: Plan, x: _Row, y: _Row, pairs: Sequence[tuple[int, int]], step: float
) -> None:
    """The network again, with one node in the place of all contracted cores."""
    network, height = plan.network, 9.0
    closed = {node for pair in pairs for node in pair}
    places = _rows(canvas, x, y, pairs, step, height, only_open=True)
    spots = [places[node] for node in closed if node in places]
    centre = (
        sum(left for left, _ in spots) / len(spots),
        max(level for _, level in spots) - height / 2,
    )
    canvas.node(centre, "K", ORANGE)
    for row, sign, side in ((x, 1, "bottom"), (y, -1, "top")):
        for a, b in itertools.pairwise(row.nodes):
            if (a in closed) == (b in closed) or a not in places or b not in places:
                continue
            core, gone = (b, a) if a in closed else (a, b)
            (left, level), towards = places[core], places[gone][0] - places[core][0]
            bend = left + 0.8 * towards
            canvas.edge((left, level), (bend, level), (bend, level - sign * (RADIUS + 0.9)), centre)
            rank = count(network.sizes[network.nodes[a][2]])
            canvas.text((left + towards / 2, level + 0.3 * sign), rank, va=side, size=0.9)
