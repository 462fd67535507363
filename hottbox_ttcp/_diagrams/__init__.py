"""Tensor network diagrams and plots. Matplotlib is imported on use.

May import `_support` and `_numerics`, and none of the folders beside it.
"""

from .contraction import draw_contraction
from .networks import draw_matrix, draw_tensor, draw_train
from .notebook import matrix_html, train_html
from .spectra import plot_spectra

__all__ = [
    "draw_contraction",
    "draw_matrix",
    "draw_tensor",
    "draw_train",
    "matrix_html",
    "plot_spectra",
    "train_html",
]
