"""The singular values of a decomposition."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.base.dtypes import Array
from .._support.optional import require
from .canvas import new_axes

_MOST_IN_LEGEND = 32  # bonds; more get a colour bar
_LEGEND_ROWS = 16
_MOST_MARKED = 40  # values kept that still get a marker each


def plot_spectra(spectra: Sequence[Array], ranks: Sequence[int], ax: Any) -> Any:
    """A curve per bond: solid where kept, faint where dropped, and a dashed line at the cut."""
    matplotlib = require("matplotlib", "Plotting")
    ax = (
        new_axes((6 + 1.2 * (len(spectra) > _LEGEND_ROWS), 3.8), layout="constrained")
        if ax is None
        else ax
    )
    colours = matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, len(spectra)))
    longest = max(map(len, spectra), default=0)
    for bond, (values, rank, colour) in enumerate(zip(spectra, ranks, colours, strict=True)):
        index = np.arange(1, len(values) + 1)
        label = f"bond {bond}: rank {rank}"
        marker = "o" if rank <= _MOST_MARKED else ""
        ax.plot(index, values, color=colour, alpha=0.35)
        ax.plot(index[:rank], values[:rank], color=colour, marker=marker, ms=4, label=label)
        ax.axvline(rank + 0.5, color=colour, linestyle="--", linewidth=0.8, alpha=0.5)
    if any(values.any() for values in spectra):
        ax.set_yscale("log", nonpositive="mask")
    if longest > 6 * max(ranks, default=0):
        ax.set_xscale("log")  # else the values kept would be a sliver at the left
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            require("matplotlib.ticker", "Plotting").MaxNLocator(integer=True)
        )
    ax.set(xlabel="index (dashed: the cut; faint: dropped)", ylabel="singular value")
    if len(spectra) > _MOST_IN_LEGEND:
        scale = matplotlib.cm.ScalarMappable(
            matplotlib.colors.Normalize(-0.5, len(spectra) - 0.5),
            matplotlib.colors.ListedColormap(colours),
        )
        ax.figure.colorbar(scale, ax=ax, label="bond")
    elif spectra:  # beside the curves, which it would hide
        columns = -(-len(spectra) // _LEGEND_ROWS)
        ax.legend(fontsize="x-small", ncols=columns, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
