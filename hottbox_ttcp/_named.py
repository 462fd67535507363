"""What `Tensor` and `TensorTT` add alike to HOTTBOX's handling of modes."""

from typing import Any, TypeVar

from ._checks.names import mark_given, new_mode
from ._support.hottbox import Mode

_T = TypeVar("_T", bound="Named")


class Named:
    """Goes before the HOTTBOX class among the bases."""

    _modes: list[Mode]

    def set_mode_names(self: _T, mode_names: dict[Any, str]) -> _T:
        """Rename modes in place, given ``{mode: name}``."""
        super().set_mode_names(mode_names)  # type: ignore[misc]
        mark_given(self._modes, mode_names)
        return self

    def copy_modes(self: _T, tensor: Any) -> _T:
        """Take the mode names and index labels of another tensor."""
        self._modes = [new_mode(mode.name, mode.index) for mode in tensor.modes]
        return self
