"""What the routes of rounding have in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..base import memory
from ..base.dtypes import ROUNDOFF, Array, DType
from ..base.linalg import narrowed
from ..base.scaling import spread, to_float
from ..decomposition.unfolding import ADVICE
from ..environment import squared_lengths
from ..sites import Site

_CANCELLATION_NOISE = 4 * ROUNDOFF


@dataclass(frozen=True)
class Rounded:
    cores: tuple[Array, ...]
    loss: float  # of this rounding alone
    relative_error: float  # with rounding noise; 0 if the tensor is nothing but that noise
    is_estimated: bool = False

    @classmethod
    def assemble(
        cls,
        cores: Sequence[Array],
        dtype: DType,
        exponent: int,
        loss: float,
        noise: float,
        norm: float,
    ) -> "Rounded":
        """From left-orthonormal cores of the tensor divided by `2**exponent`."""
        final = tuple(spread(narrowed(cores, dtype), exponent, dtype))
        return cls(
            final, to_float(loss, exponent), max(loss, noise) / norm if norm > 4 * noise else 0.0
        )


def cancellation_noise(carry: Array, right: Array) -> float:
    """Where terms of `carry @ right` cancel, their rounding errors do not, and are no rank."""
    return _CANCELLATION_NOISE * math.sqrt(squared_lengths(carry.T) @ squared_lengths(right))


def advanced(site: Site, carry: Array, held: int = 0) -> Array:
    """`carry` times the site, unfolded at its right bond, if that fits beside `held` bytes."""
    _, size, width = site.shape
    memory.require(
        held + 3 * len(carry) * size * width * carry.itemsize, "The compressed train", ADVICE
    )
    return site.after(carry).reshape(-1, width)
