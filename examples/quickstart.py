"""Contract real images to a result that would take 1.65 GB in dense form."""

import time

import numpy as np
from sklearn.datasets import load_digits

from hottbox_ttcp import Tensor, ttcp

images = load_digits().images  # 1,797 handwritten digits of 8 x 8 pixels
digits = Tensor(images, mode_names=["image", "row", "column"])

# The dot product of every row of every image with every other.
start = time.perf_counter()
overlaps = ttcp(digits, digits, "column", "column")
seconds = time.perf_counter() - start

indices = np.random.default_rng(0).integers(overlaps.shape, size=(1000, overlaps.order))
direct = np.array([images[a, i] @ images[b, j] for a, i, b, j in indices])
error = np.linalg.norm(overlaps.entries(indices) - direct) / np.linalg.norm(direct)

print(f"shape   {overlaps.shape}, modes {overlaps.mode_names}")
print(f"stored  {overlaps.nbytes / 1e6:.2f} MB, against {overlaps.size * 8 / 1e9:.2f} GB if dense")
print(f"time    {seconds * 1e3:.1f} ms, decomposition included")
print(f"error   {error:.1e}, relative, of 1,000 sampled entries against the direct sum")
