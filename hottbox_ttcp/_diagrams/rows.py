"""Draw a row of cores, leaving out the middle of a long one."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .._support.text import count
from .canvas import RADIUS, Canvas, shortened, text_width

LEG = RADIUS + 1.3
_MOST_SHOWN = 12


@dataclass(frozen=True)
class Core:
    label: str
    fill: str
    leg: str | None  # the caption of its open mode, if it has one
    rank: int  # of the bond to its right
    opposite: str | None = None  # the caption of a second mode, on the other side


def caption(name: str, size: str) -> str:
    return f"{shortened(name)}\n{size}"


def visible(length: int, marked: Collection[int] = ()) -> list[int | None]:
    """The cores to show: those at the ends and around some marked ones. `None` is a gap."""
    if length <= _MOST_SHOWN:
        return list(range(length))
    marks = sorted(marked)
    keep = {k + step for k in marks[:2] + marks[-2:] for step in (-1, 0, 1)}
    ends = 2 if marks else 4
    keep |= {*range(ends), *range(length - ends, length)}
    keep |= {k + 1 for k in keep if k + 2 in keep}  # a gap would take as much room
    shown: list[int | None] = []
    for is_kept, run in itertools.groupby(range(length), keep.__contains__):
        shown += run if is_kept else [None]
    return shown


def pitch(cores: Sequence[Core], captions: Sequence[str] = ()) -> float:
    """The distance between cores at which no labels touch."""
    legs = [text_width(text) + 1.2 for text in (*captions, *(core.leg or "" for core in cores))]
    bonds = [text_width(count(core.rank)) + 2 * RADIUS + 1.2 for core in cores]
    return max(5.0, *legs, *bonds)


def draw_row(
    canvas: Canvas,
    cores: Sequence[Core],
    shown: Sequence[int | None],
    origin: tuple[float, float],
    step: float,
    legs_up: bool = False,
    only_open: bool = False,
) -> dict[int, float]:
    """Draw the `shown` cores rightwards from `origin`; return the x of each."""
    left, y = origin
    places = {k: left + column * step for column, k in enumerate(shown) if k is not None}
    sign = 1 if legs_up else -1
    hidden = {k for k in places if only_open and cores[k].leg is None}
    for k, x in places.items():
        if k in hidden:
            continue
        core = cores[k]
        canvas.node((x, y), core.label, core.fill)
        for text, way in ((core.leg, sign), (core.opposite, -sign)):
            if text is not None:
                canvas.edge((x, y), (x, y + way * LEG))
                canvas.text((x, y + way * (LEG + 0.25)), text, va="bottom" if way > 0 else "top")
    for (j, start), (k, end) in itertools.pairwise(places.items()):
        if j in hidden or k in hidden:
            continue
        if k == j + 1:
            canvas.edge((start, y), (end, y))
            _beside_bond(canvas, (start + end) / 2, y, sign, count(cores[j].rank))
        else:
            canvas.edge((start, y), (end, y), style=":")
            _beside_bond(canvas, (start + end) / 2, y, sign, f"… {count(k - j - 1)} more …")
    return places


def _beside_bond(canvas: Canvas, x: float, y: float, sign: int, text: str) -> None:
    canvas.text((x, y + sign * 0.3), text, va="bottom" if sign > 0 else "top", size=0.9)
