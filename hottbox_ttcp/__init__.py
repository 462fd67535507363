"""Decompose tensors into tensor trains, and contract them without making them dense."""

from ._functions import einsum, einsum_plan, load, stack, ttcp
from ._matrix_tt import MatrixTT
from ._numerics.base.memory import set_memory_limit
from ._pickling import register_former_modules as _register_former_modules
from ._plan import ContractionPlan
from ._support.errors import AccuracyWarning, AlignmentWarning
from ._tensor import Tensor
from ._tensor_tt import TensorTT
from ._ttcross import TTCross
from ._ttsvd import TTSVD

__version__ = "0.1.0"

__all__ = [
    "TTSVD",
    "AccuracyWarning",
    "AlignmentWarning",
    "ContractionPlan",
    "MatrixTT",
    "TTCross",
    "Tensor",
    "TensorTT",
    "einsum",
    "einsum_plan",
    "load",
    "set_memory_limit",
    "stack",
    "ttcp",
]

# Pickles then name a class by its public path, which never changes.
for _name in __all__:
    if isinstance(_class := globals()[_name], type):
        _class.__module__ = __name__
_register_former_modules()
