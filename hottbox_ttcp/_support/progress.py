"""Progress bars."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from .._numerics.decomposition.unfolding import Track, untracked
from .optional import require


def tracker(verbose: bool) -> Track:
    """A `Track` that draws a bar for each pass over the data, if asked to and able to."""
    if not verbose:
        return untracked
    try:
        tqdm = require("tqdm", "The progress bar").tqdm
    except ImportError as error:  # no reason to give up the decomposition
        print(error, file=sys.stderr)
        return untracked

    def track(items: Sequence[Any], task: str) -> Iterable[Any]:
        return tqdm(items, desc=f"TT-SVD, {task}", unit="block", leave=False)

    return track
