"""Every code sample in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import hottbox_ttcp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = {
    "data.md": ["dask", "tensorly", "zarr"],
    "concepts.md": ["matplotlib"],
    "recipes.md": ["PIL", "tensorly"],
}
MODULES = [module.name for module in pkgutil.walk_packages(hottbox_ttcp.__path__, "hottbox_ttcp.")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    for package in NEEDS.get(page.name, []):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    assert set(re.findall(r"^```(\w+)", text, re.M)) <= {"python", "pycon", "sh"}
    for kind, code in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.M | re.S):
        if kind == "python":
            exec(code, names)
        else:
            sample = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not runner.run(sample, clear_globs=False).failed
            names = sample.globs


def test_docstrings():
    names = {name: getattr(hottbox_ttcp, name) for name in hottbox_ttcp.__all__}
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for name, public in names.items():
        for sample in finder.find(public, name, module=False, globs=names | {"np": np}):
            runner.run(sample)
    for module in map(importlib.import_module, MODULES):
        for sample in finder.find(module):
            if sample.name.rpartition(".")[2] not in names:
                runner.run(sample)
    assert runner.tries > 20
    assert not runner.failures


def test_quickstart():
    names = runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert names["overlaps"].size * 8 > 10**9
    assert names["error"] < 1e-13
