"""Look up modes, and carry their names and index labels through operations."""

import itertools
import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

from ._checks.arguments import is_integer, is_sequence
from ._numerics.base.dtypes import Array, Shape
from ._support.errors import BadModeError
from ._support.hottbox import Mode, TensorModeError, TensorShapeError
from ._support.text import abbreviated

ModeLike: TypeAlias = int | str
ModesLike: TypeAlias = ModeLike | Sequence[ModeLike] | Array
Names: TypeAlias = tuple[str | None, ...]
Labels: TypeAlias = tuple[Any, ...] | None

_DEFAULT_NAME = re.compile(r"mode-\d+")


@dataclass(slots=True)
class Metadata:
    """A record of the modes, never changed. `None` stands for a default name, or for no labels.

    Tuples join and slice far faster than HOTTBOX's `Mode` objects can be made, so trains make
    those only when asked.
    """

    names: Names
    labels: tuple[Labels, ...]

    @classmethod
    def default(cls, order: int) -> "Metadata":
        return cls((None,) * order, (None,) * order)

    @classmethod
    def of_modes(cls, modes: Sequence[Mode]) -> "Metadata":
        # Mode's properties would cost more than the rest of an end-mode contraction.
        labels = [None if mode._index is None else tuple(mode._index) for mode in modes]
        return cls(_without_defaults(tuple([mode._name for mode in modes])), tuple(labels))

    def __add__(self, other: "Metadata") -> "Metadata":
        """The modes of both; a name that `other` repeats gets a number."""
        names = _distinct(self.names, other.names) if any(self.names) else other.names
        return Metadata(self.names + names, self.labels + other.labels)

    def shown_names(self) -> list[str]:
        return [f"mode-{k}" if name is None else name for k, name in enumerate(self.names)]

    def to_modes(self) -> list[Mode]:
        return [
            Mode(name).set_index(None if labels is None else list(labels))
            for name, labels in zip(self.shown_names(), self.labels, strict=True)
        ]

    def take(self, modes: Sequence[int]) -> "Metadata":
        return Metadata(tuple(self.names[m] for m in modes), tuple(self.labels[m] for m in modes))

    def without(self, modes: Sequence[int]) -> "Metadata":
        names, labels = list(self.names), list(self.labels)
        for mode in sorted(modes, reverse=True):
            del names[mode], labels[mode]
        return Metadata(tuple(names), tuple(labels))

    def kept(self, keep_meta: int) -> "Metadata":
        """HOTTBOX's levels: 1 keeps the names, 2 the labels too, anything else nothing."""
        default = Metadata.default(len(self.names))
        return {1: Metadata(self.names, default.labels), 2: self}.get(keep_meta, default)

    def indexed(self, keys: Iterable[int | slice | None]) -> "Metadata":
        """What is left after basic indexing."""
        modes = zip(self.names, self.labels, strict=True)
        kept = []
        for key in keys:
            name, labels = (None, None) if key is None else next(modes)
            if not isinstance(key, int):
                kept.append((name, labels[key] if labels and key else None))
        return Metadata(tuple(name for name, _ in kept), tuple(labels for _, labels in kept))

    def find(self, mode: object) -> int:
        """The position of a mode given by number or by name."""
        order = len(self.names)
        if type(mode) is int or is_integer(mode):
            position = operator.index(mode)  # type: ignore[arg-type]
            if not -order <= position < order:
                raise BadModeError(f"Mode {mode} is out of range for a tensor of order {order}.")
            return position % order
        if not isinstance(mode, str):
            raise TypeError(f"A mode is an integer or a mode's name, got {mode!r}.")
        names, wanted = self.shown_names(), Mode(mode).name
        matches = [k for k, name in enumerate(names) if name == wanted]
        if not matches:
            raise BadModeError(f"Unknown mode {mode!r}: the modes are {abbreviated(names)}.")
        if len(matches) > 1:
            raise BadModeError(
                f"The name {mode!r} is ambiguous: modes {matches} have it. Give the mode's number."
            )
        return matches[0]

    def find_all(self, modes: Any) -> Shape:
        """The positions of one mode, or of a sequence of different modes."""
        if type(modes) is int or not is_sequence(modes):
            return (self.find(modes),)
        found = tuple(map(self.find, modes))
        if len(set(found)) < len(found):
            repeated = next(mode for k, mode in enumerate(found) if mode in found[:k])
            raise BadModeError(f"Mode {repeated} is repeated in {abbreviated(list(modes))}.")
        return found

    def permutation(self, modes: Any, name: str) -> Shape:
        found = self.find_all(modes)
        if len(found) != len(self.names):
            raise BadModeError(
                f"{name} must list each of the {len(self.names)} modes once, got {len(found)}."
            )
        return found

    def transposition(self, order: Any) -> Shape:
        """The argument of `transpose`, which by default reverses the modes."""
        return self.permutation(range(len(self.names))[::-1] if order is None else order, "order")


def require_pair(x: Metadata, y: Metadata, modes: Shape, sizes: Shape) -> None:
    """Check that a mode of x and a mode of y, with these sizes, index the same things."""
    a, b = x.labels[modes[0]], y.labels[modes[1]]
    if sizes[0] == sizes[1] and (a is None or b is None or _same_labels(a, b)):
        return
    first = f"mode {modes[0]} ({x.shown_names()[modes[0]]!r}) of the first operand"
    second = f"mode {modes[1]} ({y.shown_names()[modes[1]]!r}) of the second"
    if sizes[0] != sizes[1]:
        raise TensorShapeError(
            f"The sizes differ: {first} has size {sizes[0]}, but {second} has size {sizes[1]}."
        )
    raise TensorModeError(
        f"The index labels differ: {first} has {abbreviated(list(a or ()))}, but {second} has "
        f"{abbreviated(list(b or ()))}. Align them, or drop them with reset_mode_index."
    )


def common_metadata(metas: Sequence[Metadata], shapes: Sequence[Shape]) -> Metadata:
    """The modes of an elementwise result. A name that the operands disagree on is dropped."""
    common, shape = metas[0], shapes[0]
    for meta, other in zip(metas[1:], shapes[1:], strict=True):
        if other != shape:
            raise TensorShapeError(
                f"The shapes must be equal, got {abbreviated(shape)} and {abbreviated(other)}."
            )
        for mode, size in enumerate(shape):
            require_pair(common, meta, (mode, mode), (size, size))
        labels = (a or b for a, b in zip(common.labels, meta.labels, strict=True))
        common = Metadata(common.names, tuple(labels))
    given = (set(names) - {None} for names in zip(*(meta.names for meta in metas), strict=True))
    return Metadata(tuple(s.pop() if len(s) == 1 else None for s in given), common.labels)


def _same_labels(a: tuple[Any, ...], b: tuple[Any, ...]) -> bool:
    # NaN and NaT equal nothing, but as labels they match their like.
    try:
        return a == b or all(p == q or (p != p and q != q) for p, q in zip(a, b, strict=True))
    except (TypeError, ValueError):  # labels that refuse to compare, such as pandas.NA
        return repr(a) == repr(b)


@lru_cache(maxsize=64)
def _without_defaults(names: tuple[str, ...]) -> Names:
    return tuple(None if _DEFAULT_NAME.fullmatch(name) else name for name in names)


@lru_cache(maxsize=64)
def _distinct(first: Names, second: Names) -> Names:
    """`second`, with the lowest free number after each name that `first` has too."""
    clashes, taken, names = set(first) - {None}, {*first, *second}, []
    for name in second:
        if name in clashes:
            name = next(new for k in itertools.count(2) if (new := f"{name}-{k}") not in taken)
            taken.add(name)
        names.append(name)
    return tuple(names)
