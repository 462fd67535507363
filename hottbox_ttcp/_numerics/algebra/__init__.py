"""What is done with finished trains: arithmetic, selection, reshaping, matrices, dense values.

May import all the rest of `_numerics`.
"""
