"""The `.npz` format: the archive, the codecs of its index labels, and opening files.

May import `_checks`, `_support` and `_numerics`, and none of the folders beside it.
"""
