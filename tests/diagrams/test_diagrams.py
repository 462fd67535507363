import itertools

import numpy as np
import pytest

from hottbox_ttcp import TTSVD, Tensor, TensorTT, einsum_plan
from tests.helpers import hilbert

pyplot = pytest.importorskip("matplotlib.pyplot")

AWKWARD = ["$\\frac", "<b>", "$x^{$", "a rather long name of a mode"]
X = TensorTT.random((30, 40, 50, 60), (3, 4, 5), seed=0).set_mode_names(dict(enumerate(AWKWARD)))
Y = TensorTT.random((60, 50, 30), (6, 7), seed=0)
LONG = TensorTT.random([10] * 1000, 3, seed=0)

DRAWABLES = {
    **{f"tensor of order {n}": lambda n=n: Tensor(np.ones([2] * n)) for n in range(7)},
    "unfolded": lambda: Tensor(np.ones((2, 3, 4))).unfold(1),
    "unfolded vector": lambda: Tensor(np.ones(2)).unfold(0),
    "train": lambda: X,
    "order 1": lambda: X[0, 0, 0],
    "long": lambda: LONG,
    "end modes": lambda: X.plan(Y, 3, 0),
    "inner modes": lambda: X.plan(Y, 2, 1),
    "crossed modes": lambda: X.plan(Y, [0, 3], [2, 0]),
    "outer product": lambda: X.plan(Y, [], []),
    "scalar": lambda: X.plan(X, range(4), range(4)),
    "einsum": lambda: einsum_plan("abcd,dca,b,ce,->ea", X, Y, np.ones(40), np.ones((50, 2)), 2),
    "einsum of a pair": lambda: einsum_plan("abcd,dce->eab", X, Y),
    "long plan": lambda: LONG.plan(LONG, 500, 3),
    "long, many modes": lambda: LONG.plan(LONG, range(0, 90, 9), range(400, 410)),
}


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("is_own_figure", [True, False])
@pytest.mark.parametrize("name", DRAWABLES)
def test_labels_fit_and_never_overlap(name, is_own_figure, monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("show was called"))
    given = None if is_own_figure else pyplot.subplots()[1]
    ax = DRAWABLES[name]().draw(given)
    assert is_own_figure or ax is given
    ax.figure.set_dpi(300)  # so that hinting does not distort the smallest text
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_train_shows_its_names_sizes_and_ranks_as_stored():
    ax = X.transpose().draw()
    captions = [f"{name}\n{size}" for name, size in zip(AWKWARD, X.shape, strict=True)]
    assert [text for text in texts(ax) if "\n" in text] == captions
    assert {"3", "4", "5"} <= set(texts(ax))
    assert len(ax.patches) == 4


def test_a_long_train_has_its_middle_left_out():
    assert "… 992 more …" in texts(LONG.draw())


def test_tensors_show_every_mode():
    assert "mode-0_mode-2\n2 × 4 = 8" in texts(Tensor(np.ones((2, 3, 4))).unfold(1).draw())
    assert "mode-11: 1" in texts(Tensor(np.ones([1] * 12)).draw())


def test_a_plan_highlights_the_contracted_mode():
    ax = X.plan(Y, 2, 1).draw()
    assert [text.get_text() for text in ax.texts if text.get_color() != "#222222"] == [
        "$x^{$ = mode-1\n50"
    ]
    assert "K" in texts(ax)


@pytest.mark.parametrize(
    "x", [hilbert((8, 9, 10)), hilbert((200, 200)), np.zeros((3, 3)), np.ones(3)]
)
def test_the_spectra_are_plotted_with_their_cuts(x):
    svd = TTSVD(eps=1e-2).fit(x)
    ax = svd.plot()
    ax.figure.canvas.draw()
    for values, rank in zip(svd.singular_values_, svd.rank_, strict=True):
        assert any(np.array_equal(line.get_ydata(), values) for line in ax.lines)
        assert any(list(line.get_xdata()) == [rank + 0.5] * 2 for line in ax.lines)
    assert svd.plot(ax) is ax


def test_jupyter_gets_a_diagram_or_else_text(without):
    page = X._repr_html_()
    assert all(part in page for part in ("image/png", "&lt;b&gt;", "(3, 4, 5)", "28.8 MB", "error"))
    assert "<b>" not in page
    assert not pyplot.get_fignums()
    without("matplotlib")
    assert X._repr_html_() is None


def test_spectra_go_on_axes_that_hold_a_plot():
    ax = pyplot.subplots()[1]
    ax.loglog([1, 10], [1, 2])
    assert len(TTSVD().fit(hilbert((4, 4))).plot(ax).lines) == 4


def test_a_mode_keeps_one_name_and_separate_joints_are_separate_nodes():
    x = TensorTT.random((3, 4, 5, 6, 7), 2, seed=0).set_mode_names(dict(enumerate("abcde")))
    shown = texts(x.plan(x, ["b", "d"]).draw())
    assert shown.count("a\n3") == shown.count("a-2\n3") == 3
    assert {"K1", "K2"} <= set(shown)
    assert "Y" in texts(Tensor(np.ones(2)).draw(label="Y"))


def test_the_plot_accounts_for_every_bond():
    ax = TTSVD(eps=1e-6).fit(hilbert((2,) * 17)).plot()
    ax.figure.canvas.draw()
    assert len(ax.get_legend().texts) == 16
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)
    if np.__version__ >= "2":
        assert TTSVD().fit(np.ones((1,) * 40)).plot().figure.axes[1].get_ylabel() == "bond"
