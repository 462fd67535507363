"""Check the mode names that users pass in, and tell them from the defaults."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from .._support.hottbox import Mode, ModeError
from .arguments import is_sequence

_LIKE_A_DEFAULT = re.compile(r"mode-\d+")


class GivenName(str):
    """A user's name that reads like the default at its place, which `Mode` could not tell apart."""

    __slots__ = ()


class UnderscoredName(GivenName):
    """A user's name whose every hyphen was an underscore, until `Mode` replaced it."""

    __slots__ = ()


class NumberedName(str):
    """A name whose number a product added, and which the next product may therefore replace."""

    __slots__ = ()


def named_modes(names: Any, order: int) -> list[Mode]:
    if not is_sequence(names):
        raise ModeError(f"mode_names must be a list of strings, got {names!r}.")
    if len(names) != order:
        raise ModeError(f"Got {len(names)} mode names for a tensor of order {order}.")
    modes = [Mode(name) for name in names]
    mark_given(modes, dict(enumerate(names)))
    return modes


def mark_given(modes: Sequence[Mode], typed: Mapping[int, str]) -> None:
    """Mark the names just set that would pass for defaults, unless they are defaults handed on."""
    is_renumbered = any(
        name != f"mode-{k}" and _LIKE_A_DEFAULT.fullmatch(modes[k].name)
        for k, name in typed.items()
    )
    for k, name in typed.items():
        if isinstance(shown := shown_name(name), UnderscoredName):
            modes[k]._name = shown
        elif is_renumbered and modes[k].name == f"mode-{k}":
            modes[k]._name = GivenName(modes[k].name)


def new_mode(name: str, labels: Sequence[Any] | None, is_given: bool = False) -> Mode:
    mode = Mode(name).set_index(None if labels is None else list(labels))
    mode._name = shown_name(name)
    if is_given and not isinstance(mode.name, GivenName):
        mode._name = GivenName(mode.name)
    return mode


def shown_name(name: str) -> str:
    """The name as `Mode` has it, marked with what we know of it."""
    if isinstance(name, GivenName | NumberedName):
        return name
    shown = Mode(name).name
    return UnderscoredName(shown) if "_" in name and "-" not in name else shown


def typed_name(mode: Mode) -> str:
    """The name as the user spelt it."""
    return mode.name.replace("-", "_") if isinstance(mode.name, UnderscoredName) else str(mode.name)


def is_marked(mode: Mode) -> bool:
    return type(mode.name) is GivenName
