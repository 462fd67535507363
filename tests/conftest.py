import os
import sys

import pytest

import hottbox_ttcp  # noqa: F401  (first, so that HOTTBOX's compile-time warnings are silenced)

os.environ["MPLBACKEND"] = "agg"
os.environ.pop("HOTTBOX_TTCP_MEMORY_LIMIT", None)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def without(monkeypatch):
    """Make a package look uninstalled."""

    def hide(package):
        for name in [package, *sys.modules]:
            if name.partition(".")[0] == package:
                monkeypatch.setitem(sys.modules, name, None)

    return hide
