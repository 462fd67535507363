"""Dask arrays: `reading` them block by block, their `ttsvd`, and `making` one from a train.

May import `_checks`, `_support` and `_numerics`, and none of the folders beside it.
"""
