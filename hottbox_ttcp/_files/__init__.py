"""The `.npz` format: the archive, and the codec of its index labels.

May import `_checks`, `_support` and `_numerics`, and none of the folders beside it.
"""
