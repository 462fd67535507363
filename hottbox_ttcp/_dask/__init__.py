"""Dask arrays: `reading` them block by block, their `ttsvd`, and `making` one from a train.

`unfolding` is the matrix that a step of `ttsvd` sees, and `tasks` talks to the scheduler.

May import `_checks`, `_support` and `_numerics`, and none of the folders beside it.
"""
