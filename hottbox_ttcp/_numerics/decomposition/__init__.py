"""TT-SVD of a dense or a sparse array, and the projection of new data on its cores.

`splitting` is the loop of Algorithm 1. It reads the data through an `unfolding`, and tries the
`narrow_routes` first.

May import `train`, `environment`, `sites` and `base`.
"""
