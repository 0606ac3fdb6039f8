import re
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.highlights import Highlights, Quota
from sparksel.core.models.regression import fit_regression
from sparksel.report import plots, progress, text
from sparksel.report.content import Content, Grid, percentage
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


def test_tables_fit_eighty_columns_and_lose_nothing():
    names = ["a name that goes on and on, " * 4 + "end", "数量" * 30]
    rows = [[name, *range(10**6, 10**6 + 12)] for name in names]
    grid = Grid("Wide", ["name", *"abcdefghijkl"], rows)
    lines = text.render(Content("Headline", [("Rows", "word " * 40)], [grid])).splitlines()
    assert max(len(line) + sum(c > "\u3000" for c in line) for line in lines) <= 80
    assert all(str(10**6 + n) in "".join(lines) for n in range(12)) and "end" in "".join(lines)


def test_a_p_value_is_never_zero_and_a_share_never_rounds_to_all():
    X, y = problem(0, rows=9000)
    found = select(X, y + 99 * X[:, 0], criterion="pvalue", maxFeatures=1)
    assert found.summary.steps[0].pValue == 0 and "<1e-99" in str(found)
    assert list(map(percentage, (0.99996, 1, 0, 0.0002))) == ["99.996%", "100.0%", "0.0%", "0.02%"]


@pytest.mark.parametrize("sample", [1000, 100])
def test_the_diagnostic_plots_against_statsmodels(sample):
    X, y = problem(2, rows=600, features=3)
    y[77] += 30
    influence, summary = fit_regression(LocalRows([Batch(X, y)]), Layout(3))
    quota, parts = Quota(sample=sample), np.array_split(np.arange(600), 3)
    first, *rest = (
        Highlights.of(quota, at, np.ones(200, bool), influence.of_rows(Batch(X[at], y[at])))
        for at in parts
    )
    by_fit, by_rank, by_leverage = plots.influence(sum(rest, first), summary).axes
    fit = sm.OLS(y, sm.add_constant(X)).fit()
    standardized = np.sort(fit.get_influence().resid_studentized_internal)
    quantiles, residuals = np.array(by_rank.collections[0].get_offsets()).T
    ranks = np.searchsorted(standardized, residuals - 1e-9) + 0.5
    slack = 1e-9 if sample > 600 else 0.35
    assert np.nanmax(np.abs(quantiles - special.ndtri(ranks / 600))) < slack
    assert by_fit.collections[0].get_offsets()[:, 1].max() == pytest.approx(fit.resid[77])
    assert all(
        "78" in [t.get_text() for t in axes.texts] for axes in (by_fit, by_rank, by_leverage)
    )
    leverage, residual = by_leverage.lines[-2].get_data()
    assert residual**2 * leverage / (4 * (1 - leverage)) == pytest.approx(1)


def test_a_long_category_is_cut_short_and_useless_substitutes_are_not_named():
    at, rng = np.arange(3000), np.random.default_rng(0)
    table = pd.DataFrame({"town": [f"t{n:02}" for n in at % 30], "noise": rng.normal(size=3000)})
    report = str(select(table, at % 30 + rng.normal(size=3000)))
    assert report.count("town=") == 20 and "and 9 more" in report and "noise" not in report


@pytest.mark.filterwarnings("error:Glyph")
def test_steps_are_numbered_where_the_font_lacks_their_letters():
    X, y = problem(0, features=1)
    figures = [select(pd.DataFrame({name: X[:, 0]}), y).plot() for name in ("größe", "価格")]
    assert [figure.axes[0].get_xlabel() for figure in figures] == ["", "step"]
