"""Grow a cross approximation until fresh points confirm it, or something else ends the fit."""

import enum
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..algebra.entries import entries
from ..algebra.selection import with_new_modes
from ..base import memory
from ..base.dtypes import Array, Shape, core_dtype
from ..base.scaling import frobenius
from ..base.truncation import UNCAPPED, Target, noise_floor, resolution
from ..bound import Bound, times
from ..contraction.site_assembly import relayout
from ..decomposition.ttsvd import decompose
from ..rounding.routes import round_train
from ..train import Train, other_modes
from .checking import check, neighbours, uniform_points
from .oracle import BudgetSpentError, Oracle
from .skeleton import Skeleton

_POINTS = 1200  # in one check, at least
_MOST_POINTS = 20_000
_LANDMARKS = 17  # along the grid's diagonal, with its two far corners
_FIRST_POINTS = 500
_MOST_TRIES = 40  # batches of those, to find a value other than zero
_WHOLE_GRID = 4096  # entries, up to which sampling would save nothing
_ROUNDING_SHARE = 1 / 4  # of eps
_GOAL = 0.6  # of eps, which leaves room for the luck of the draw
_ONE_POINTS_SHARE = 1 / 16  # of eps
_GLOBAL_PIVOTS = 2  # after each failed check
_FRUITLESS = 3
_NEIGHBOURS = 400
_PATIENCE = 6  # checks in a row with no progress and hardly a new pivot

# Where the user sets neither a budget nor a rank.
_RANK_TO_TRY = 64
_MOST_EVALUATIONS = 3 * 10**7
_MOST_INDICES = 10**9


class Outcome(enum.Enum):
    CONVERGED = enum.auto()
    BUDGET = enum.auto()
    CAP = enum.auto()
    STALLED = enum.auto()
    ZERO = enum.auto()


class Fit(NamedTuple):
    train: Train
    relative_error: float  # infinite if there was no budget left to measure it
    evaluations: int
    outcome: Outcome


Report: TypeAlias = Callable[[int, float], None]  # the evaluations so far, and the latest error


def fit_cross(
    function: Callable[[Array], Array],
    shape: Shape,
    target: Target,
    budget: int | None,
    start: Array,
    rng: np.random.Generator,
    report: Report = lambda *_: None,
) -> Fit:
    """A train in order of `function`, which takes a (k, order) array of indices."""
    limit = budget or min(_MOST_EVALUATIONS, _MOST_INDICES // len(shape))
    oracle = Oracle(function, shape, limit)
    if math.prod(shape) <= min(limit, max(_WHOLE_GRID, *shape)):
        train, error, outcome = _from_whole_grid(oracle, target)
    else:
        fitter = _Fitter(oracle, target, rng, report, is_open_ended=not (budget or target.caps))
        train, error, outcome = fitter.run(start.astype(np.min_scalar_type(max(shape))))
    if outcome is not Outcome.ZERO and error <= _reachable(target, train):
        outcome = Outcome.CONVERGED
    report(oracle.count, error)
    # An error as large as the function says nothing about how large that is.
    bound = Bound(times(error, train.norm) if error < 1 else math.inf, is_estimated=True)
    return Fit(train.alike(error=bound), error, oracle.count, outcome)


def _reachable(target: Target, train: Train) -> float:
    """An `eps` of zero asks for rounding level."""
    return target.eps or 100 * noise_floor(train.dtype, train.order)


def _from_whole_grid(oracle: Oracle, target: Target) -> tuple[Train, float, Outcome]:
    shape = oracle.shape
    modes = [mode for mode, size in enumerate(shape) if size > 1] or [0]
    sizes = [shape[mode] for mode in modes]
    memory.require(48 * math.prod(shape), "The function on its whole grid", "Use smaller modes.")
    points = np.zeros((math.prod(shape), len(shape)), np.min_scalar_type(max(shape)))
    points[:, modes] = np.indices(sizes).reshape(len(sizes), -1).T
    values = oracle(points)
    exact = decompose(values.reshape(sizes), tuple(range(len(sizes))), Target()).train
    exact = with_new_modes(exact, other_modes(len(shape), modes))
    train, error = round_train(
        relayout(exact, tuple(range(len(shape)))), target, "svd", oracle.dtype
    )
    error = max(error, noise_floor(train.dtype, len(modes)) / 16)
    return train, error, _why_short(train, target) if values.any() else Outcome.ZERO


def _why_short(train: Train, target: Target) -> Outcome:
    is_capped = any(map(operator.eq, train.ranks, target.caps or ()))
    return Outcome.CAP if is_capped else Outcome.STALLED


@dataclass
class _Fitter:
    oracle: Oracle
    target: Target
    rng: np.random.Generator
    report: Report
    is_open_ended: bool
    history: list[tuple[int, float]] = field(default_factory=list)  # the rank and error at checks
    missed: list[Array] = field(default_factory=list)  # points that an earlier train got wrong
    best: Train | None = None
    is_rough: bool = False  # whether a search has found the train far off somewhere
    typical: float = 0.0  # the root mean square of the first sample

    def run(self, start: Array) -> tuple[Train, float, Outcome]:
        oracle, skeleton = self.oracle, None
        reserve = min(_POINTS, oracle.limit // 5)
        oracle.limit -= reserve
        # Chance finds neither a corner nor the diagonal, where many functions do something special.
        parts = np.linspace(0, 1 - 1e-12, min(_LANDMARKS, reserve // 8))
        start = np.concatenate([start, np.outer(parts, oracle.shape).astype(start.dtype)])
        try:
            if skeleton := self._first_skeleton(start):
                outcome = self._refine(skeleton, start, max(reserve, 8))
            else:
                outcome = Outcome.ZERO
        except BudgetSpentError:
            outcome = Outcome.BUDGET
        if outcome is None:
            return _from_whole_grid(oracle, self.target)
        if outcome is Outcome.CONVERGED:
            return cast(Train, self.best), self.history[-1][1], outcome

        oracle.limit += reserve
        dtype = core_dtype(oracle.dtype if oracle.count else float)
        zero = Train.in_order(np.zeros((1, size, 1), dtype) for size in oracle.shape)
        options = [
            self._rounded(skeleton.train()) if skeleton else zero,
            *filter(None, [self.best]),
        ]
        if reserve < 2 * len(options):
            return options[0], math.inf, outcome
        errors = [
            check(train, oracle, reserve // len(options), self.rng).error for train in options
        ]
        train, error = options[np.argmin(errors)], min(errors)
        if outcome is Outcome.STALLED:
            outcome = _why_short(train, self.target)
        elif outcome is Outcome.ZERO and error:
            outcome = Outcome.BUDGET
        # Interpolating noise can do worse than saying nothing.
        return (train, error, outcome) if error <= 1 else (zero, 1.0, outcome)

    def _first_skeleton(self, start: Array) -> Skeleton | None:
        """Through a large value: the best of a sample, then uphill along its fibres."""
        oracle, shape = self.oracle, self.oracle.shape
        count = max(1, min(_FIRST_POINTS, oracle.limit // 10))
        points = np.concatenate([start, uniform_points(shape, count, self.rng)])
        for _ in range(_MOST_TRIES):
            if (values := np.abs(oracle(points))).any() or oracle.count + count > oracle.limit:
                break
            points = uniform_points(shape, count, self.rng)
        if not values.any():
            return None
        self.typical = frobenius(values) / math.sqrt(len(values))
        first, height = points[values.argmax()], values.max()
        while True:
            skeleton = Skeleton(oracle, first, self.rng)
            if oracle.count + 1 + 4 * sum(shape) > oracle.limit:
                return skeleton
            higher = skeleton.best_point().astype(first.dtype)
            if (reached := abs(oracle(higher[None])[0])) < 4 * height:
                return skeleton
            first, height = higher, reached

    def _refine(self, skeleton: Skeleton, start: Array, points: int) -> Outcome | None:
        """None once so much of the grid is known that the rest is the cheaper way to be sure."""
        oracle, order = self.oracle, len(self.oracle.shape)
        # Pivots are not the best basis, so some beyond a cap improve what rounding makes of them.
        caps = [cap + cap // 4 + 2 for cap in self.target.caps or (UNCAPPED,) * (order - 1)]
        eps = max(self.target.eps or 0, resolution(oracle.dtype))
        tightening, next_check = 1 / math.sqrt(order), 32
        total = fruitless = 0  # the pivots at the last global search, and searches that added none
        while True:
            tolerance = tightening * eps * max(self.typical, 1e-4 * oracle.largest)
            has_grown = skeleton.grow(tolerance, caps)
            self.report(oracle.count, self.history[-1][1] if self.history else math.inf)
            rank = max(skeleton.ranks, default=1)
            if math.prod(oracle.shape) <= min(
                oracle.limit, (10 if self.is_rough else 3) * oracle.count
            ):
                return None
            if has_grown and rank < next_check:
                continue
            raw = skeleton.train()
            if not has_grown and fruitless < _FRUITLESS:
                limit = 10 * max(tolerance, eps * oracle.largest * tightening)
                limit = min(limit, _ONE_POINTS_SHARE * eps * raw.norm)  # where peaks hold the norm
                if len(missed := self._missed(raw, start, limit)):
                    total, earlier = sum(skeleton.ranks), total
                    fruitless = 0 if total > earlier else fruitless + 1
                    skeleton.consider(missed)
                    continue
            train = self._rounded(raw)
            more = min(oracle.count // 10, _MOST_POINTS, oracle.limit - oracle.count)
            error, worst = check(train, oracle, max(points, more), self.rng)
            if fruitless == _FRUITLESS:  # known misses count, though a check may not see them
                known = np.unique(np.concatenate([start, *oracle.witnesses]), axis=0)
                lost = frobenius(oracle(known) - entries(train, known))
                error = max(error, math.exp(min(math.log(lost or 1e-320) - train.log_norm, 0)))
            is_done = error <= _GOAL * _reachable(self.target, train) and not has_grown
            if is_done or all(error < earlier for _, earlier in self.history):
                self.best = train
            self.history.append((rank, error))
            if is_done:
                return Outcome.CONVERGED
            if self._is_stalled() or (
                not has_grown and self._is_capped(skeleton, caps, train, raw)
            ):
                return Outcome.STALLED
            if has_grown:
                next_check = rank * 3 // 2
            else:
                tightening *= min(max(_GOAL * eps / error / 2, 1e-2), 1 / 2)
                skeleton.consider(worst[:_GLOBAL_PIVOTS])

    def _missed(self, train: Train, start: Array, limit: float) -> Array:
        """The worst of the known points that are off by more than `limit`, and of some near them.

        A random check seldom lands on the edge of a support, or on a kink; the searches do.
        """
        oracle = self.oracle
        points = np.concatenate([start, *oracle.witnesses])
        values = oracle(points)
        count = min(_NEIGHBOURS * (10 if self.is_rough else 1), (oracle.limit - oracle.count) // 10)
        weights = np.sqrt(np.abs(values) / oracle.largest) + 1e-300
        picks = self.rng.choice(len(points), count, p=weights / weights.sum())
        centres = points[picks]
        if self.missed:  # misses come in clusters
            centres[: count // 2] = self.rng.choice(self.missed, count // 2)
        if count:
            oracle.witness(near := neighbours(centres, oracle.shape, self.rng))
            points, values = np.concatenate([points, near]), np.append(values, oracle(near))
        misses = np.abs(values - entries(train, points))
        self.is_rough |= bool(misses.max() > oracle.largest / 1000)
        worst = np.argsort(-misses)[:_GLOBAL_PIVOTS]
        found = points[worst[misses[worst] > limit]]
        self.missed.extend(found)
        return found

    def _rounded(self, train: Train) -> Train:
        target = replace(self.target, eps=_ROUNDING_SHARE * (self.target.eps or 0))
        return round_train(train, target, "svd", self.oracle.dtype)[0]

    def _is_capped(self, skeleton: Skeleton, caps: Sequence[int], train: Train, raw: Train) -> bool:
        """Whether the cap, and not the pivots, accounts for the error."""
        if _why_short(train, self.target) is not Outcome.CAP:
            return False
        lost = math.exp(math.log(train.error_bound or 1e-320) - raw.log_norm)
        return lost > self.history[-1][1] / 2 or all(map(operator.eq, skeleton.ranks, caps))

    def _is_stalled(self) -> bool:
        rank, _ = self.history[-1]

        def is_flat(checks: int) -> bool:
            errors = [error for _, error in self.history]
            return len(errors) > checks and min(errors[-checks:]) > 0.7 * min(errors[:-checks])

        if self.is_open_ended and rank >= _RANK_TO_TRY and is_flat(2):
            return True
        return is_flat(_PATIENCE) and rank <= self.history[-_PATIENCE][0] + 1
