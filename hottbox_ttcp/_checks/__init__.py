"""What users pass in, checked and made plain: arguments, arrays and cores.

May import `_support` and `_numerics`.
"""
