"""TT-SVD of an array in memory or in a memory map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base import memory
from ..base.dtypes import Array, DType, Shape, as_double, double
from ..base.linalg import SMALL, narrowed
from ..base.scaling import energy, finite_exponent, is_moderate, ldexp, peak, spread, to_float
from ..base.truncation import Target
from ..bound import Bound
from ..train import Train
from .split import Split
from .splitting import MOST_MERGED_ROWS, first_split, split
from .unfolding import Track, tiles, untracked


@dataclass(frozen=True)
class Decomposition:
    train: Train
    relative_error: float
    spectra: list[Array]

    @classmethod
    def assemble(
        cls,
        cores: Sequence[Array],
        spectra: Sequence[Array],
        *,
        layout: Shape,
        dtype: DType,
        norm: float,
        loss: float,
        exponent: int,
        is_estimated: bool = False,
    ) -> "Decomposition":
        """From the decomposition of the data divided by `2**exponent`."""
        train = Train(
            tuple(spread(cores, exponent, dtype)),
            layout,
            Bound(to_float(loss, exponent), is_estimated=is_estimated),
        )
        if exponent:
            with np.errstate(over="ignore"):
                spectra = [ldexp(values, exponent) for values in spectra]
        return cls(train, loss / norm if norm else 0.0, list(spectra))


def decompose(
    array: Array, layout: Shape, target: Target, track: Track = untracked
) -> Decomposition:
    """Algorithm 1 on the modes of `array` in the order `layout`."""
    dtype, sizes = target.core_type(array.dtype), [array.shape[mode] for mode in layout]
    array = np.atleast_1d(array.transpose(layout).squeeze())
    least_rest = array.size // max(len(array), MOST_MERGED_ROWS)  # of the first step, at rank 1
    memory.require(8 * least_rest, "Decomposing data of this size", "Use a Dask cluster.")
    rule_for = partial(target.rule, bonds=len(sizes) - 1, dtype=dtype)
    if first := first_split(array, sizes[:-1], rule_for, track):
        (found, norm), exponent = first, 0
    else:
        array, norm, exponent = _in_range(array, track)
        found = Split.nothing(array)
    done, rank = len(found.cores), found.cores[-1].shape[2] if found.cores else 1
    found = found.then(split(found.rest, rank, sizes[done:-1], rule_for(norm).after(done), track))
    last = np.array(found.rest, double(dtype), order="C").reshape(-1, sizes[-1], 1)
    return Decomposition.assemble(
        narrowed([*found.cores, last], dtype),
        found.spectra,
        layout=layout,
        dtype=dtype,
        norm=norm,
        loss=found.loss,
        exponent=exponent,
    )


def _in_range(array: Array, track: Track) -> tuple[Array, float, int]:
    """The array at a safe scale, its norm there, and the power of two omitted."""
    squares, exponent = _energy(array, track), 0
    if not is_moderate(squares, double(array.dtype)) and (exponent := finite_exponent(peak(array))):
        nbytes = array.size * double(array.dtype).itemsize
        memory.require(nbytes, "Rescaling data of this magnitude", "Scale it towards 1 first.")
        array = ldexp(as_double(array), -exponent)
        squares = _energy(array, track)
    return array, math.sqrt(squares), exponent


def _energy(array: Array, track: Track) -> float:
    if array.size <= SMALL:
        return energy(as_double(array))
    return sum(energy(as_double(array[index])) for index in track(tiles(array), "norm"))
