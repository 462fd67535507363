"""TT-SVD of a Dask array.

A step needs whole columns of its unfolding, and so must join the chunks along the modes that it
splits off. It takes those modes from whichever end of the train makes that cheaper; the errors
stay orthogonal either way. What a step leaves is kept on the workers, so only the first reads
the input: twice, or three times for a tight `eps`.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._distributed import DaskUnfolding, dask_ldexp, dask_peak
from ._numerics import decomposition, memory
from ._numerics.decomposition import Decomposition
from ._numerics.scaling import finite_exponent, is_moderate
from ._numerics.splitting import Split, split, split_by_gram
from ._numerics.truncation import Target
from ._numerics.types import Array, Shape, core_dtype, double
from ._numerics.unfolding import ADVICE, Track

_ENOUGH_ROWS = 128  # for one step to shrink data of a typical rank many times over
_TYPICAL_RANK = 16


@dataclass(frozen=True)
class _Step:
    """The first pass of a step. From the right end, it sees the array mirrored."""

    is_mirrored: bool
    shape: Shape  # of the rows: the bond, then the modes to split off
    unfolding: DaskUnfolding
    gram: Array


def decompose(array: Any, layout: Shape, target: Target, track: Track) -> Decomposition:
    if array.ndim == 1:  # the one core is the data
        return decomposition.decompose(_gather(array), layout, target)
    dtype = core_dtype(array.dtype)
    rest = array.transpose(layout)[None, ..., None]  # (left bond, modes still to do, right bond)
    step, exponent = _begin_step(rest, track), 0
    if not is_moderate(step.gram.trace().real, double(dtype)):
        exponent = finite_exponent(dask_peak(rest))
        step = _begin_step(dask_ldexp(rest, -exponent), track) if exponent else step
    norm = math.sqrt(step.gram.trace().real)
    rule = target.rule(norm, array.ndim - 1, dtype)

    left, right = Split.nothing(), Split.nothing()
    while True:
        caps = rule.caps[len(left.cores) : len(rule.caps) - len(right.cores)]
        open_bonds = replace(rule, caps=caps[::-1] if step.is_mirrored else caps)
        rank, *sizes = step.shape
        found = split_by_gram(step.unfolding, step.gram, rank, sizes, open_bonds)
        if step.is_mirrored:
            right, rest = right.then(found), found.rest.T
        else:
            left, rest = left.then(found), found.rest
        if rest.ndim == 3 or rest.size <= math.prod(array.chunksize):
            break
        step = _begin_step(rest, track)

    rank, *sizes, last, bond = rest.shape
    left = left.then(split(_gather(rest), rank, sizes, rule.after(len(left.cores))))
    centre = np.array(left.rest, double(dtype), order="C").reshape(-1, last, bond)
    return Decomposition.assemble(
        [*left.cores, centre, *(core.T for core in right.cores[::-1])],
        left.spectra + right.spectra[::-1],
        layout=layout,
        dtype=dtype,
        norm=norm,
        loss=math.hypot(left.loss, right.loss),
        exponent=exponent,
    )


def _begin_step(rest: Any, track: Track) -> _Step:
    options = [
        (_footprint(view, lead), is_mirrored, lead)
        for is_mirrored, view in enumerate((rest, rest.T))
        for lead in range(2, rest.ndim - 1)
        if lead == 2 or math.prod(view.shape[: lead - 1]) < _ENOUGH_ROWS
    ]
    _, is_mirrored, lead = min(options)
    view = rest.T if is_mirrored else rest
    unfolding = DaskUnfolding(view, lead, track)
    return _Step(bool(is_mirrored), view.shape[:lead], unfolding, unfolding.gram())


def _footprint(view: Any, lead: int) -> float:
    """About how many entries a step holds at once: joined chunks, Gram matrices, what it leaves."""
    rows = math.prod(view.shape[:lead])
    joined = rows * math.prod(view.chunksize[lead:])
    return joined + 8 * rows**2 + view.size * min(1, _TYPICAL_RANK / rows)


def _gather(array: Any) -> Array:
    memory.require(array.nbytes, "The decomposition", ADVICE)
    return array.compute()
