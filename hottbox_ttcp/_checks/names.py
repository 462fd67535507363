"""Check the mode names that users pass in."""

from typing import Any

from .._support.hottbox import Mode, ModeError
from .arguments import is_sequence


def named_modes(names: Any, order: int) -> list[Mode]:
    if not is_sequence(names):
        raise ModeError(f"mode_names must be a list of strings, got {names!r}.")
    if len(names) != order:
        raise ModeError(f"Got {len(names)} mode names for a tensor of order {order}.")
    return [Mode(name) for name in names]
