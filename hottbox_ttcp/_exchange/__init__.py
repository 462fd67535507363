"""Tensors from and to other libraries, a file per library. `readers` picks the right one.

May import `_checks`, `_support` and `_numerics`, and none of the folders beside it.
"""
