"""A train from a function, by cross approximation.

`fitting` decides when to stop. It grows a `skeleton` of pivots, judges it by `checking` on fresh
points, and reaches the function only through the `oracle`.

May import all the rest of `_numerics`.
"""
