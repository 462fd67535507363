"""Errors, text, progress bars, optional imports, `get_params`, and all taken from HOTTBOX.

May import `_numerics`.
"""
