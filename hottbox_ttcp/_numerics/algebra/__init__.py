"""What is done with finished trains: arithmetic, selection, dense values, other formats.

May import all the rest of `_numerics`.
"""
