"""A core that other edges pass by, held without its identity factor."""

from dataclasses import dataclass, replace

import numpy as np

from .base.dtypes import Array, as_double
from .base.scaling import exponents, is_zero, ldexp


@dataclass(frozen=True)
class Site:
    """The block-diagonal core ``G[rows[p, a], i, (p, b)] = blocks[p, a, i, b]``.

    `p` runs over the passing edges. Equal blocks are stored once, and broadcast.
    """

    blocks: Array
    rows: Array
    is_open: bool = True  # a closed site has no mode: it is a matrix between two cores

    @classmethod
    def of_core(cls, core: Array) -> "Site":
        return cls(core[None], np.arange(len(core))[None])

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.rows.size, self.blocks.shape[2], len(self.rows) * self.blocks.shape[3]

    def build(self) -> Array:
        """The core in full. Where nothing passes by, it is a view."""
        passing = len(self.rows)
        if passing == 1:
            return self.blocks[0]
        left, size, _ = self.shape
        core = np.zeros((left, size, passing, self.blocks.shape[3]), self.blocks.dtype)
        core[self.rows, :, np.arange(passing)[:, None], :] = self.blocks
        return core.reshape(self.shape)

    def after(self, matrix: Array) -> Array:
        """`matrix @ G`, as a core."""
        count, left, size, right = self.blocks.shape
        blocks = as_double(self.blocks).reshape(count, left, -1)
        product = np.ascontiguousarray(matrix[:, self.rows].transpose(1, 0, 2)) @ blocks
        by_block = product.reshape(-1, len(matrix), size, right)
        return by_block.transpose(1, 2, 0, 3).reshape(len(matrix), size, -1)

    def before(self, matrix: Array, part: slice) -> Array:
        """`G[:, part] @ matrix`, unfolded, with its rows in the order of `rows.ravel()`."""
        count, _, _, right = self.blocks.shape
        blocks = as_double(self.blocks[:, :, part]).reshape(count, -1, right)
        return (blocks @ matrix.reshape(len(self.rows), right, -1)).reshape(self.rows.size, -1)

    def rescaled(self, owed: Array, lengths: Array) -> tuple["Site", Array]:
        """Take in a power of two per right index and give one out per left index.

        `owed` are the exponents taken in, and `lengths` the norms of what lies to the right.
        Each left index then leads to a largest term near 1, however its neighbours are scaled.
        """
        blocks = as_double(self.blocks)
        owed, lengths = (vector.reshape(len(self.rows), 1, -1) for vector in (owed, lengths))
        terms = exponents(np.abs(blocks).max(axis=2)) + owed + exponents(lengths)
        largest = terms.max(axis=2)
        largest[is_zero(largest)] = 0
        shifts = np.where(is_zero(terms), terms, owed - largest[:, :, None])
        given = np.empty(self.rows.size, np.int64)
        given[self.rows] = largest
        return replace(self, blocks=ldexp(blocks, shifts[:, :, None, :])), given
