"""Collect the nodes, edges and labels of a diagram, then render them to fit any axes."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from .._support.optional import require

Point: TypeAlias = tuple[float, float]

INK = "#222222"
ACCENT = "#D55E00"  # the fills and the accent stay distinct to colour-blind readers
BLUE, GREEN, ORANGE, GREY = "#BBD9F0", "#BFE5D3", "#F9D2AE", "#E4E4E4"

# Lengths are in font sizes, so that a diagram scales as a whole.
RADIUS = 1.15
LINE_HEIGHT = 1.3
_FONT_SIZE = 10
_MARGIN = 0.6
_LONGEST_NAME = 40
_ALIGNMENT = {"left": 0.0, "bottom": 0.0, "center": 0.5, "right": 1.0, "top": 1.0}


def text_width(text: str) -> float:
    """A generous estimate, since measuring needs a renderer."""

    def width(char: str) -> float:
        if char in "MWmw@%…" or unicodedata.east_asian_width(char) in ("W", "F"):
            return 1.0
        return 0.78 if char.isupper() or char in "<>=+#&×" else 0.64

    return max(sum(map(width, line)) for line in text.split("\n"))


def shortened(name: str) -> str:
    name = " ".join(name.splitlines())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def new_axes(size: Point, **options: Any) -> Any:
    return require("matplotlib.pyplot", "Drawing").subplots(figsize=size, **options)[1]


@dataclass
class Canvas:
    nodes: list[tuple[Point, str]] = field(default_factory=list)
    edges: list[tuple[Sequence[Point], dict[str, Any]]] = field(default_factory=list)
    labels: list[tuple[Point, str, dict[str, Any]]] = field(default_factory=list)
    extent: list[Point] = field(default_factory=list)

    def node(self, at: Point, label: str, fill: str) -> None:
        self.nodes.append((at, fill))
        self.extent += [(at[0] - RADIUS, at[1] - RADIUS), (at[0] + RADIUS, at[1] + RADIUS)]
        self.text(at, label, size=min(1, 1.7 * RADIUS / max(text_width(label), 1)))

    def edge(
        self, *points: Point, colour: str = INK, width: float = 0.11, style: str = "-"
    ) -> None:
        self.edges.append((points, {"color": colour, "linewidth": width, "linestyle": style}))
        self.extent += points

    def text(
        self,
        at: Point,
        text: str,
        ha: str = "center",
        va: str = "center",
        colour: str = INK,
        size: float = 1.0,
    ) -> None:
        self.labels.append((at, text, {"ha": ha, "va": va, "color": colour, "fontsize": size}))
        width, height = size * text_width(text), size * LINE_HEIGHT * (text.count("\n") + 1)
        x, y = at[0] - width * _ALIGNMENT[ha], at[1] - height * _ALIGNMENT[va]
        self.extent += [(x, y), (x + width, y + height)]

    def ray(self, at: Point, text: str, angle: float) -> None:
        """Text that runs outwards from `at`, the right way up."""
        dx, dy, width = math.cos(angle), math.sin(angle), text_width(text)
        style = {"va": "center", "color": INK, "fontsize": 1.0, "rotation_mode": "anchor"}
        style |= {
            "ha": "right" if dx < 0 else "left",
            "rotation": math.degrees(angle) + 180 * (dx < 0),
        }
        self.labels.append((at, text, style))
        self.extent.append((at[0] + width * dx, at[1] + width * dy))

    @property
    def bottom(self) -> float:
        return min((y for _, y in self.extent), default=0.0)

    def inches(self) -> Point:
        """The figure size at which the text has its natural size."""
        (left, right), (bottom, top) = self._limits()
        return (right - left) * _FONT_SIZE / 72, (top - bottom) * _FONT_SIZE / 72

    def render(self, ax: Any) -> Any:
        if ax is None:
            ax = new_axes(self.inches(), gridspec_kw={"left": 0, "right": 1, "bottom": 0, "top": 1})
        circle = require("matplotlib.patches", "Drawing").Circle
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        fits = (
            room / ax.figure.dpi / need for room, need in zip(box.size, self.inches(), strict=True)
        )
        font = _FONT_SIZE * min(1.2, *fits)
        for points, style in self.edges:
            scaled = style | {"linewidth": style["linewidth"] * font}
            ax.plot(*zip(*points, strict=True), zorder=1, **scaled)
        for at, fill in self.nodes:
            ax.add_patch(circle(at, RADIUS, fc=fill, ec=INK, lw=0.11 * font, zorder=2))
        for at, text, style in self.labels:
            scaled = style | {"fontsize": style["fontsize"] * font}
            ax.text(*at, text, parse_math=False, usetex=False, zorder=3, **scaled)
        # Spare room becomes margin, so that a length of 1 stays one font size.
        for set_limits, ends, room in zip(
            (ax.set_xlim, ax.set_ylim), self._limits(), box.size, strict=True
        ):
            half = room / ax.figure.dpi * 72 / font / 2
            set_limits(sum(ends) / 2 - half, sum(ends) / 2 + half)
        ax.set_aspect("equal")
        ax.set_axis_off()
        return ax

    def _limits(self) -> list[Point]:
        return [(min(v) - _MARGIN, max(v) + _MARGIN) for v in zip(*self.extent, strict=True)]
