"""What the report tells someone who must act on a selection."""

import re
from datetime import datetime, timezone

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from sklearn.metrics import roc_auc_score

import sparksel
from sparksel import GreedySelector, GreedySelectorModel, select
from sparksel.core.search.vetoes.veto import Status
from tests.data import problem


def block(result, title):
    return next(part for part in str(result).split("\n\n") if part.startswith(title))


def words(text):
    return " ".join(str(text).split())


def shops(rows=3000):
    """The first level is rare, and the level with the largest effect is rarer still."""
    rng = np.random.default_rng(0)
    shop = rng.choice(list("abcde"), rows, p=[0.02, 0.25, 0.55, 0.175, 0.005])
    table = pd.DataFrame({"shop": shop, "price": rng.normal(size=rows)})
    effect = table.shop.map({"a": 0.2, "b": 0.8, "c": 0, "d": -0.5, "e": 1.2})
    return table, effect - 0.5 * table.price, rng


def test_the_first_table_says_how_each_feature_acts():
    table, signal, rng = shops()
    table["age"] = rng.uniform(-2, 2, len(table))
    y = signal + table.age**2 + rng.normal(size=len(table))
    lines = words(block(select(table, y, curves=True), "Features"))
    assert re.search(r"age \d+\.\d% [^%]*lowest in the middle", lines)
    assert re.search(r"price \d+\.\d% falls by 0\.\d+ a unit", lines)
    assert re.search(r"shop \d+\.\d% highest for 'b', lowest for 'd'", lines)


@pytest.mark.parametrize("family", [None, "poisson"])
def test_levels_stand_against_the_commonest_as_in_statsmodels(family):
    table, signal, rng = shops()
    y = rng.poisson(np.exp(signal)) if family else signal + rng.normal(size=len(table))
    result = select(table, y, **({"family": family} if family else {}))
    fit = smf.glm(
        "y ~ C(shop, Treatment('c')) + price",
        table.assign(y=y),
        family=sm.families.Poisson() if family else sm.families.Gaussian(),
    ).fit()
    title, _, *lines = block(result, "Levels").splitlines()
    counts = table.shop.value_counts()
    assert title == f"Levels of shop, each against 'c' ({counts['c']:,} rows)"
    assert [line[5] for line in lines] == ["b", "d", "e", "a"]
    for name, rows, shown in map(str.split, lines):
        slope = fit.params[f"C(shop, Treatment('c'))[T.{name[-1]}]"]
        assert int(rows) == counts[name[-1]]
        assert float(shown) == pytest.approx(np.exp(slope) if family else slope, rel=2e-3)
    shop = next(own for own in result.summary.fit.contributions if own.name == "shop")
    assert {effect.baseline for effect in shop.effects} == {"a"}


def test_what_was_left_out_is_told_by_cause_and_in_full_on_the_page():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(900, 21))).add_prefix("noise").assign(flat=1.0)
    table["metres"] = rng.normal(size=900)
    table["feet"] = 3.28 * table.metres + rng.normal(size=900)
    result = select(table, table.metres + rng.normal(size=900) / 2, maxFeatures=3)
    left_out = words(block(result, "Left out"))
    assert "redundant 1 feet (by metres)" in left_out
    assert "too weak even alone 21" in left_out and "constant 1 flat" in left_out
    page = result._repr_html_()
    assert all(f"<td>{name}</td>" in page for name in table) and str(result).count("noise") < 9
    assert "maxFeatures=3" in page and f"by sparksel {sparksel.__version__}" in page


def test_a_saved_model_keeps_the_date_and_params_of_its_fit(spark, tmp_path):
    X, y = problem(0, features=3)
    table = spark.createDataFrame(pd.DataFrame(X, columns=list("abc")).assign(label=y, w=1.0))
    before = datetime.now(timezone.utc).replace(microsecond=0, tzinfo=None)
    params = {"weightCol": "w", "groups": {"both": ["a", "b"]}, "maxFeatures": np.int64(2)}
    GreedySelector(inputCols=list("abc"), **params).fit(table).save(path := str(tmp_path / "m"))
    page = GreedySelectorModel.load(path)._repr_html_()
    day, time = re.search(r"(\d{4}-\d\d-\d\d) at ([\d:]+) UTC", page).groups()
    assert 0 <= (datetime.fromisoformat(f"{day}T{time}") - before).total_seconds() < 3600
    assert all(said in page for said in ("weightCol=", "both", "maxFeatures=2,"))


def test_an_auc_from_a_sample_says_how_far_off_it_may_be(spark):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 300))
    y = (rng.random(4000) < special.expit(X[:, 0] - 2)).astype(float)
    table = spark.createDataFrame(pd.DataFrame({"features": list(X), "label": y}))
    model = GreedySelector(maxFeatures=1).fit(table)
    rows = model.summary.fit.accuracyRows
    auc, margin = map(float, re.search(r"AUC (\S+) ± ([\d.]+)", words(model)).groups())
    samples = (rng.choice(4000, rows) for _ in range(300))
    spread = np.std([roc_auc_score(y[at], X[at, 0]) for at in samples])
    assert rows < 4000 and margin == pytest.approx(2 * spread, rel=0.3)
    assert abs(auc - roc_auc_score(y, X[:, 0])) < 2 * margin
    assert "±" not in str(select(X, y, maxFeatures=1))


def test_the_plot_names_each_selected_feature_once_and_no_other():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(900, 3)), columns=["a", "b", "c"])
    table["decoy"] = table.a + table.b + rng.normal(size=900) / 2
    result = select(table, table.a + table.b + table.c / 4 + rng.normal(size=900) / 4)
    assert result.summary.steps[0].name == "decoy" and "decoy" not in result.selectedFeatureNames
    axes, named = result.plot().axes[0], []
    for label in (tick.get_text() for tick in axes.get_xticklabels()):
        if found := re.fullmatch(r"(.+) \((\d+)\)", label):
            named += (names := found[1].split(", "))
            assert set(names) <= set(result.atSize(int(found[2])).selectedFeatureNames)
    assert sorted(named) == ["a", "b", "c"]


def test_a_curve_shows_where_the_rows_are_and_spreads_a_skewed_feature():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 2, 5000)
    result = select(x[:, None], np.log(x) + rng.normal(size=5000), curves=True)
    (curve,) = result.summary.fit.contributions[0].curves
    near = [np.interp(x, curve.x, corner).mean() for corner in np.eye(len(curve.x))]
    assert curve.shares == pytest.approx(near, abs=1e-5)
    points = result.plot().axes[1].collections[0]
    assert np.ptp(np.diff(points.get_offsets()[:, 0])) == 0
    assert points.get_sizes() / points.get_sizes().sum() == pytest.approx(near, abs=1e-5)


def test_a_report_of_one_feature_fits_a_screen_and_ends_with_the_search():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(500, 30))).add_prefix("x")
    report = str(select(table, table.x0 + rng.normal(size=500)))
    assert len(report.splitlines()) <= 24
    assert report.index("Left out") < report.index("engine") < report.index("Steps")


def test_a_size_limit_is_named_only_where_one_was_set():
    X, y = problem(0)
    capped = select(X, y, maxFeatures=1)
    assert any("maxFeatures=1" in row.reason for row in capped.candidates)
    assert not any("size limit" in row.reason for row in select(X, y).candidates)


def first_table(X, y, **params):
    return words(block(select(X, y, **params), "Features"))


def test_a_rare_level_is_named_if_it_carries_the_effect():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"kind": rng.choice(["a", "b", "rare"], 20_000, p=[0.5, 0.495, 0.005])})
    y = 10 * (table.kind == "rare") + rng.normal(size=20_000)
    assert "highest for 'rare'" in first_table(table, y)


def test_a_slope_in_time_is_given_by_the_day():
    table = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=1000)})
    assert "rises by 0.01 a day" in first_table(
        table, np.arange(1000) / 100 + np.tile([-1, 1, 1, -1], 250)
    )


@pytest.mark.parametrize("values", [np.ones(900), np.sin(np.arange(900))])
def test_a_feature_that_acts_by_being_missing_says_so(values):
    rng, is_missing = np.random.default_rng(0), np.arange(900) % 3 == 0
    table = pd.DataFrame({"x": np.where(is_missing, np.nan, values)})
    y = 3 * is_missing + rng.normal(size=900)
    said = first_table(table, y, handleInvalid="keep", curves=True)
    assert "higher where missing" in said and "a unit" not in said
    kinds = np.where(y > 1.5, "m", rng.choice(["u", "v"], 900))
    assert "a missing value favours 'm'" in first_table(table, kinds, handleInvalid="keep")


def test_no_effect_is_stated_that_means_nothing():
    table, signal, rng = shops()
    y = signal + rng.normal(size=len(table))
    split = first_table(table.assign(leak=1.0 * (y > 0)), y > 0)
    assert "leak - separates the classes" in split and "log odds a unit" not in split
    twins = table.assign(twin=table.shop.str.upper())
    assert re.search(r"twin \S+ adds nothing", first_table(twins, y, include=["shop", "twin"]))


def test_rows_with_a_code_are_not_drawn_on_the_curve():
    rng = np.random.default_rng(0)
    x = np.where(np.arange(5000) % 5 < 2, -999, rng.uniform(0, 10, 5000))
    y = np.where(x < 0, 0, (x - 5) ** 2) + rng.normal(size=5000)
    (curve,) = select(x[:, None], y, curves=True).summary.fit.contributions[0].curves
    near = [np.interp(x[x >= 0], curve.x, corner).mean() for corner in np.eye(len(curve.x))]
    assert curve.shares == pytest.approx(near, abs=1e-5)


def test_a_fit_with_no_params_lists_none():
    assert "<dd>the defaults</dd>" in select(*problem(0))._repr_html_()


def test_a_feature_of_two_levels_shows_the_size_of_its_effect():
    table, signal, rng = shops()
    table["member"] = rng.choice(["no", "yes"], len(table))
    table["y"] = signal - 2 * (table.member == "yes") + rng.normal(size=len(table))
    size = -smf.ols("y ~ shop + price + member", table).fit().params["member[T.yes]"]
    lines = words(block(select(table.drop(columns="y"), table.y), "Features"))
    assert f"higher for 'no' than for 'yes', by {size:.4g}" in lines


def test_the_note_on_the_guard_names_only_what_is_listed_as_vetoed():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(4000, 2)), columns=["a", "b"])
    result = select(
        table, table.a + table.b / 3 + rng.normal(size=4000), curves=True, maxFeatures=1
    )
    outcome = result._outcome
    (curve,) = (at for at, term in outcome.terms.listed.items() if term.name == "b.curve")
    outcome.explanations.status[curve], outcome.explanations.gains[curve] = Status.UNSTABLE, 1
    assert result.candidates[1].status == "capped" and "vetoed" not in str(result)


def test_months_beside_a_curve_over_time_are_told_as_coming_on_top_of_it():
    rng = np.random.default_rng(0)
    days = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1400, 4000), "D"))
    season, years = 2 * (days.dt.month == 3), (days - days.mean()).dt.days / 365
    table, noise = days.to_frame("day"), rng.normal(size=4000)
    assert "by month, highest in March" in words(select(table, season + noise, curves=True))
    both = select(table, season + years**2 + noise, curves=True)
    assert "by month on top of that curve, highest in March" in words(both)


def test_a_page_names_excluded_features_and_with_no_label_speaks_of_none():
    page = select(shops()[0].assign(third=1.0), exclude=[2])._repr_html_()
    assert "exclude=[&#x27;third&#x27;]" in page
    assert "Covered is" in page and "Alone is" not in page and ">q<" not in page


def test_the_log_escapes_control_characters_in_names(caplog):
    X, y = problem(0, features=3)
    with caplog.at_level("INFO", "sparksel"):
        select(pd.DataFrame(X, columns=["a\x1b[31m", "b", "c"]), y, include=[0])
    assert "a\\x1b[31m" in "".join(caplog.messages)
