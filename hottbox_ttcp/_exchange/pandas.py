"""pandas' frames and series."""

from .._support.optional import is_instance


def is_pandas(obj: object) -> bool:
    return is_instance(obj, "pandas", "DataFrame") or is_instance(obj, "pandas", "Series")
