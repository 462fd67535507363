"""What a step of Algorithm 1 gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ..base.dtypes import Array
from ..base.truncation import Rule

RuleFor: TypeAlias = Callable[[float], Rule]  # given the norm of the data


@dataclass(frozen=True)
class Split:
    """Left-orthonormal cores, and the array that they leave, whose first axis is their bond."""

    cores: list[Array]
    rest: Any
    losses: list[float]  # per bond, and orthogonal to each other
    spectra: list[Array]  # per bond: the singular values kept, then any dropped that were found
    gram: Array | None = None  # of the rest, where that came free
    is_exact_basis: bool = True  # false if the cores only approximate the singular vectors

    @classmethod
    def nothing(cls, rest: Any = None) -> "Split":
        return cls([], rest, [], [])

    def then(self, step: "Split") -> "Split":
        """This split, followed by one of its rest."""
        losses, spectra = self.losses + step.losses, self.spectra + step.spectra
        return Split(self.cores + step.cores, step.rest, losses, spectra)

    @property
    def loss(self) -> float:
        return math.hypot(*self.losses)

    @property
    def ranks(self) -> list[int]:
        return [core.shape[2] for core in self.cores]

    def basis(self) -> Array:
        """The cores as one matrix with orthonormal columns."""
        basis = self.cores[0].reshape(-1, self.cores[0].shape[2])
        for core in self.cores[1:]:
            basis = (basis @ core.reshape(len(core), -1)).reshape(-1, core.shape[2])
        return basis


def at_last(loss: float, sizes: Sequence[int]) -> list[float]:
    """The losses of several bonds that were measured together."""
    return [0.0] * (len(sizes) - 1) + [loss]
