"""Run the benchmarks and print their results as Markdown: `run.py [section ...]`."""

import importlib
import os
import platform
import sys
from importlib.metadata import version

# The cluster comes first, before the peers' imports add to the memory that it reports.
SECTIONS = [
    "cluster",
    "decomposition",
    "trains",
    "products",
    "einsums",
    "matrices",
    "crosses",
    "paper",
    "scaling",
]
PACKAGES = [
    "numpy",
    "torch",
    "torchtt",
    "tntorch",
    "teneva",
    "tensorly",
    "hottbox",
    "dask",
    "quimb",
    "src-method",
]

if __name__ == "__main__":
    sections = sys.argv[1:] or SECTIONS
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()},", end=" ")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    for section in sections:
        importlib.import_module(section).main()
