"""TT-SVD of a Dask array.

A step needs whole columns of its unfolding, and so must join the chunks along the modes that it
splits off. It takes those modes from whichever end of the train makes that cheaper; the errors
stay orthogonal either way. What a step leaves is kept on the workers, so only the first reads
the input: once if a sample predicts the cores, and otherwise two to four times.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._numerics.base import memory
from .._numerics.base.dtypes import Array, Shape, double
from .._numerics.base.scaling import finite_exponent, is_moderate
from .._numerics.base.truncation import Rule, Target
from .._numerics.decomposition import ttsvd
from .._numerics.decomposition.narrow_routes import split_by_stream
from .._numerics.decomposition.split import RuleFor, Split
from .._numerics.decomposition.splitting import split, split_by_gram, split_matrix
from .._numerics.decomposition.ttsvd import Decomposition
from .._numerics.decomposition.unfolding import ADVICE, Track
from .reading import dask_ldexp, dask_peak
from .unfolding import DaskUnfolding, can_stay_apart

_ENOUGH_ROWS = 128  # for one step to shrink data of a typical rank many times over
_TYPICAL_RANK = 16
_SAMPLED_COLUMNS = 256


@dataclass(frozen=True)
class _Step:
    """The modes to split off next. From the right end, the array is seen mirrored."""

    is_mirrored: bool
    rank: int
    sizes: Shape
    unfolding: DaskUnfolding

    def facing(self, rule: Rule) -> Rule:
        return replace(rule, caps=rule.caps[::-1]) if self.is_mirrored else rule

    def by_gram(self, gram: Array, rule: Rule) -> Split:
        return split_by_gram(self.unfolding, gram, self.rank, self.sizes, self.facing(rule))

    def by_stream(self, rule_for: RuleFor) -> tuple[Split, float] | None:
        return split_by_stream(
            self.unfolding,
            self.rank,
            self.sizes,
            lambda norm: self.facing(rule_for(norm)),
            split_matrix,
        )


def decompose(array: Any, layout: Shape, target: Target, track: Track) -> Decomposition:
    if array.ndim == 1:  # the one core is the data
        return ttsvd.decompose(_gather(array), layout, target)
    dtype = target.core_type(array.dtype)
    rest = array.transpose(layout)[None, ..., None]  # (left bond, modes still to do, right bond)
    rule_for = partial(target.rule, bonds=array.ndim - 1, dtype=dtype)
    step, exponent = _next_step(rest, track, is_streamed=True), 0
    if streamed := step.by_stream(rule_for):
        found, norm = streamed
    else:
        step = _next_step(rest, track)
        gram = step.unfolding.gram()
        if not is_moderate(gram.trace().real, gram.dtype) and (
            exponent := finite_exponent(dask_peak(rest))
        ):
            step = _next_step(dask_ldexp(rest, -exponent), track)
            gram = step.unfolding.gram()
        norm = math.sqrt(gram.trace().real)
        found = step.by_gram(gram, rule_for(norm))

    rule, left, right = rule_for(norm), Split.nothing(), Split.nothing()
    while True:
        if step.is_mirrored:
            right, rest = right.then(found), found.rest.T
        else:
            left, rest = left.then(found), found.rest
        if rest.ndim == 3 or rest.size <= math.prod(array.chunksize):
            break
        step = _next_step(rest, track)
        caps = rule.caps[len(left.cores) : len(rule.caps) - len(right.cores)]
        found = step.by_gram(step.unfolding.gram(), replace(rule, caps=caps))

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


def _next_step(rest: Any, track: Track, is_streamed: bool = False) -> _Step:
    options = [
        (_footprint(view, lead, is_streamed), is_mirrored, lead)
        for is_mirrored, view in enumerate((rest, rest.T))
        for lead in range(2, rest.ndim - 1)
        if lead == 2 or math.prod(view.shape[: lead - 1]) < _ENOUGH_ROWS
    ]
    _, is_mirrored, lead = min(options)
    view = rest.T if is_mirrored else rest
    unfolding = DaskUnfolding(view, lead, track)
    return _Step(bool(is_mirrored), len(view), view.shape[1:lead], unfolding)


def _footprint(view: Any, lead: int, is_streamed: bool) -> float:
    """About how many entries a step holds at once: joined chunks, Gram matrices, what it leaves."""
    rows, chunk = math.prod(view.shape[:lead]), math.prod(view.chunksize)
    joined = rows * math.prod(view.chunksize[lead:])
    left = view.size * min(1, _TYPICAL_RANK / rows)
    # A streamed step has no Gram matrix, but its first blocks must have columns to sample.
    if not is_streamed or chunk < _SAMPLED_COLUMNS * rows:
        return joined + 8 * rows**2 + left
    if can_stay_apart(view, lead, _TYPICAL_RANK):
        return chunk + left * math.prod(view.numblocks[:lead])
    return joined + left


def _gather(array: Any) -> Array:
    memory.require(array.nbytes, "The decomposition", ADVICE)
    return array.compute()
