import re
import sys

import pandas as pd
import pytest

from sparksel import select
from sparksel.report import progress
from tests.data import problem

HOSTILE = ["<script>alert(1)</script>", '"$x^$&', "\x1b[2Jtwo\nlines"]


@pytest.fixture(scope="module")
def result():
    X, y = problem(0, features=3)
    return select(pd.DataFrame(X, columns=HOSTILE), y, numFolds=3, include=HOSTILE)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_html_keeps_names_as_text_and_loads_nothing(result):
    page = result._repr_html_()
    assert "<script>" not in page and "&lt;script&gt;alert(1)" in page
    assert [source[:15] for source in re.findall(r'(?:src|href)="([^"]*)"', page)] == [
        "data:image/png;"
    ]


def test_text_shows_control_characters_and_lines_up(result):
    lines = str(result).split("Steps\n")[1].splitlines()[:4]
    assert "\x1b" not in str(result) and "\\x1b[2Jtwo\\nlines" in lines[3]
    assert len(set(map(len, lines))) == 1


def test_the_plot_and_pandas_follow_the_steps(result):
    steps = result.summary.steps.toPandas()
    assert steps.name.tolist() == HOSTILE
    path, folds = result.plot().axes
    assert path.lines[0].get_ydata().tolist() == [result.summary.emptyScore, *steps.score]
    assert folds.get_ylabel() == "mean squared error"


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_a_long_fit_shows_a_bar_where_someone_watches(capsys, monkeypatch, place):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    select(*problem(1), maxFeatures=3)
    assert ("sparksel:   0%" in capsys.readouterr().err) == (place != "pipe")
