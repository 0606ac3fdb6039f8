import re
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.text import Text
from scipy import special
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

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


def test_the_plot_shows_r2_by_size_and_pandas_the_steps(result):
    steps = result.summary.steps.toPandas()
    assert steps.name.tolist() == HOSTILE
    path, folds = result.plot().axes
    assert path.lines[0].get_xydata().tolist() == [[3, result.summary.fit.explained]]
    X, y = problem(0)
    found = select(X, y, method="forward")
    by_size = [
        sm.OLS(y, sm.add_constant(X[:, found.rankedFeatures[:k]])).fit().rsquared for k in (1, 2)
    ]
    assert found.plot().axes[0].lines[0].get_ydata()[:3] == pytest.approx([0, *by_size])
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
    assert report.count("town=") == 20 and "and 9 more" in report and "stand in" not in report


@pytest.mark.filterwarnings("error:Glyph")
def test_sizes_are_only_numbered_where_the_font_lacks_their_letters():
    X, y = problem(0, features=1)
    figures = [select(pd.DataFrame({name: X[:, 0]}), y).plot() for name in ("größe", "価格")]
    labels = [[tick.get_text() for tick in f.axes[0].get_xticklabels()] for f in figures]
    assert labels[0] == ["0", "größe (1)"] and "".join(labels[1]).replace("−", "").isdigit()


def test_a_report_leads_with_warnings_and_one_line_for_each_feature():
    rng, name = np.random.default_rng(0), "YearsSinceTheLastPromotionWithinTheSameDepartment"
    table = pd.DataFrame({name: rng.normal(size=900), "cut": rng.choice(list("abcd"), 900)})
    effect = table.cut.map({"a": 0, "b": 1, "c": -3, "d": 2})
    result = select(table, table[name] + effect + rng.normal(size=900), minFeatures=3)
    _, warning, features, *rest = str(result).split("\n\n")
    assert warning.startswith("Warning")
    assert re.findall(r"^\d  (\S+)", features, re.MULTILINE) == ["cut", name]
    title, _, *levels = next(block for block in rest if block.startswith("Levels")).splitlines()
    assert f"against {table.cut.mode()[0]!r}" in title and len(levels) == 3
    assert str(result).count(name) == 3  # in both halves of the steps too
    page, shares = result._repr_html_(), [own.share for own in result.summary.fit.contributions]
    assert page.index('<p class="warning"') < page.index("<table") < page.index("<dl>")
    assert re.findall(r'<span style="width: (.*?)"', page) == [f"{share:.1%}" for share in shares]


def test_the_baseline_is_the_first_level_that_has_rows():
    at = np.arange(90)
    table = pd.DataFrame({"cut": np.where(at, np.array(["b", "c"])[at % 2], "a")})
    result = select(table, np.where(at, at % 2 + np.sin(at) / 2, np.nan), handleInvalid="skip")
    assert [effect.baseline for effect in result.summary.fit.contributions[0].effects] == ["b"]
    assert "each against 'c' (45 rows)" in str(result) and "cut=a" not in str(result)


@pytest.mark.parametrize("rows", [3000, 300_000])
def test_a_rare_class_gets_measures_that_move(rows):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=rows).round(2 if rows < 10**4 else 9), rng.uniform(0.8, 1.2, rows)
    y = rng.random(rows) < special.expit(x - 3.5)
    result = select(x[:, None], y, weights=weights)
    fit, middle = (
        result.summary.fit,
        np.mean([np.average(x[y == c], weights=weights[y == c]) for c in (0, 1)]),
    )
    assert fit.auc == pytest.approx(roc_auc_score(y, x, sample_weight=weights), rel=1e-6)
    assert fit.balancedAccuracy == pytest.approx(
        balanced_accuracy_score(y, x > middle, sample_weight=weights)
    )
    assert f"AUC {fit.auc:.3f}, balanced accuracy {fit.balancedAccuracy:.1%}" in str(result)


def test_the_labels_of_rows_that_lie_together_do_not_overlap():
    X, y = problem(2, rows=2000, features=3)
    X[1500:1504], y[1500:1504] = 3, 40 + np.arange(4) / 100
    influence, summary = fit_regression(LocalRows([Batch(X, y)]), Layout(3))
    rows = Highlights.of(
        Quota(), np.arange(2000), np.ones(2000, bool), influence.of_rows(Batch(X, y))
    )
    (figure := plots.influence(rows, summary)).draw_without_rendering()
    for axes in figure.axes:
        boxes = [Text.get_window_extent(label) for label in axes.texts]
        assert len(boxes) == 4 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
