"""Recompression of a line of sites.

May import `decomposition` and what lies below it.
"""
