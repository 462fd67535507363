"""What users pass in, checked and made plain: arguments, arrays, cores and mode names.

May import `_support` and `_numerics`.
"""
