"""Recompression of a line of sites: `routes` chooses between `svd_route` and `sketch_route`.

`sketch` does for the second what `environment` does for the first.

May import `decomposition` and what lies below it.
"""
