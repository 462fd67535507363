"""TT-SVD of a dense or a sparse array, and the projection of new data on its cores.

May import `train`, `environment`, `sites` and `base`.
"""
