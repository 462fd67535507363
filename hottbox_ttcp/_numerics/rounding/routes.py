"""Choose how to recompress a train."""

import math
from typing import Literal, TypeAlias

from ..base.dtypes import DType
from ..base.truncation import Target
from ..bound import Bound
from ..train import Train
from .sketch_route import round_by_sketch
from .svd_route import round_by_svd, svd_flops

Method: TypeAlias = Literal["auto", "svd", "sketch"]

_SLOW = 10**9  # multiply-adds
_DEARER = 3


def round_train(
    train: Train, target: Target, method: Method = "auto", dtype: "DType | None" = None
) -> tuple[Train, float]:
    """The rounded train, of type `dtype` if given, and the relative error of this step."""
    dtype = train.dtype if dtype is None else dtype
    budget = math.inf if method == "sketch" else 0.0
    if method == "auto" and train.is_waiting and (target.eps or target.caps):
        flops = min(svd_flops(train.core_shapes), 10**300)
        budget = flops / _DEARER if flops > _SLOW else 0
    rounded = round_by_sketch(*train.steady_sites(), target, dtype, budget) if budget else None
    rounded = rounded or round_by_svd(*train.sites(), target, dtype)
    error = Bound(train.error_bound + rounded.loss, train.error, is_estimated=rounded.is_estimated)
    return Train(rounded.cores, train.layout, error), rounded.relative_error
