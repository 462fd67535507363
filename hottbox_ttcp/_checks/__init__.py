"""What users pass in, checked and made plain: arguments, arrays, cores, keys, names, subscripts.

May import `_support` and `_numerics`.
"""
