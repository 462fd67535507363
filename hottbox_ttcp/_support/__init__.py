"""Errors, text, progress bars, optional imports, and all that is taken from HOTTBOX.

May import `_numerics`.
"""
