"""The mixed model and several targets through Spark, against the core."""

import numpy as np
import pandas as pd
import pyspark
import pytest
from pyspark.sql import functions as F

from sparksel import (
    GreedySelector,
    GreedySelectorModel,
    InfluenceDiagnostics,
    InfluenceDiagnosticsModel,
    SparkselError,
    select,
)
from sparksel.spark.engines import regression
from tests.data import fit_mixed, grouped, several_targets
from tests.frames import column_of, table_of

X, Y, GROUPS, WEIGHTS = grouped(7)
PARAMS = {"inputCols": ["a", "b"], "weightCol": "w", "randomGroupCol": "site"}


@pytest.fixture(scope="module")
def frame(spark):
    table = pd.DataFrame(X, columns=["a", "b"]).assign(site=GROUPS, w=WEIGHTS)
    return table_of(spark, table, Y).repartition(3)


def predictions(model, frame):
    return column_of(model.transform(frame), "influence.prediction")


@pytest.mark.platform
@pytest.mark.parametrize("has_many_groups", [False, True])
def test_groups_over_partitions_are_fitted_saved_and_judged(
    frame, tmp_path, monkeypatch, has_many_groups
):
    if has_many_groups:
        monkeypatch.setattr(regression, "_SHUFFLED_BYTES", 0)
        monkeypatch.setattr(regression, "_CLOSURE_BYTES", 0)
    InfluenceDiagnostics(randomSlopes=["a"], **PARAMS).fit(frame).save(str(tmp_path / "model"))
    model = InfluenceDiagnosticsModel.load(str(tmp_path / "model"))
    batch, influence, summary = fit_mixed(X, Y, GROUPS, [0], WEIGHTS)
    assert np.array(model.summary.randomCovariance) == pytest.approx(
        np.array(summary.randomCovariance), rel=1e-5
    )
    scored, wanted = model.transform(frame), influence.of_rows(batch)
    assert scored.columns == [*frame.columns, "influence"]
    for name in ("cooksDistance", "dfbetas"):
        assert column_of(scored, f"influence.{name}") == pytest.approx(wanted[name], abs=1e-6)

    effects = np.array(sorted(model.randomEffects().select("site", "intercept", "a").collect()))
    new = frame.withColumn("site", F.when(F.col("id") > 9, F.col("site")).when(F.col("id") > 4, 99))
    own = (effects[GROUPS, 1] + effects[GROUPS, 2] * X[:, 0]) * (np.arange(len(Y)) > 9)
    assert predictions(model, new.drop("label")) == pytest.approx(
        model.intercept + X @ model.coefficients.toArray() + own
    )
    distances = influence.of_groups(influence.group_sums(batch, GROUPS, 20))[0]
    found = [row.cooksDistance for row in sorted(model.groupInfluence(frame).collect())]
    assert found == pytest.approx(distances, rel=1e-4)


def test_only_whole_groups_can_be_deleted_and_the_report_shows_the_variances(frame):
    model = InfluenceDiagnostics(randomSlopes=["a"], **PARAMS).fit(frame)
    assert model.groupInfluence(frame.withColumn("half", F.col("site") % 2), "half").count() == 2
    with pytest.raises(SparkselError, match="cut across"):
        model.groupInfluence(frame.withColumn("half", F.col("id") % 2), "half")
    assert "corr. with (Intercept)" in str(model)
    assert model.plot(frame).axes[2].get_legend_handles_labels()[1] == ["±2"]


def test_a_row_without_a_group_is_invalid(frame):
    holed = frame.withColumn("site", F.when(F.col("id") != 3, F.col("site")))
    with pytest.raises(SparkselError, match="group column 'site' holds null"):
        InfluenceDiagnostics(**PARAMS).fit(holed)
    assert InfluenceDiagnostics(handleInvalid="keep", **PARAMS).fit(holed).summary.skippedBy == {
        "site": 1
    }


@pytest.mark.platform
def test_a_group_is_known_in_another_type(frame):
    model, retyped = InfluenceDiagnostics(**PARAMS).fit(frame), frame.withColumn
    wanted = predictions(model, frame)
    for kind in ("double", "decimal(9,2)", "string"):
        assert predictions(model, retyped("site", F.col("site").cast(kind))) == pytest.approx(
            wanted
        )
    unseen = predictions(model, retyped("site", F.col("site") + 0.5))
    assert unseen == pytest.approx(model.intercept + X @ model.coefficients.toArray())
    with pytest.raises(SparkselError, match="Cast the column to bigint"):
        model.transform(retyped("site", F.current_date()))


def test_an_instant_is_one_group_in_every_time_zone(frame, spark):
    hourly = frame.withColumn("site", F.timestamp_seconds(3600 * F.col("site")))
    model, zone = InfluenceDiagnostics(**PARAMS).fit(hourly), "spark.sql.session.timeZone"
    wanted, before = predictions(model, hourly), spark.conf.get(zone)
    spark.conf.set(zone, "Asia/Tokyo")
    try:
        assert predictions(model, hourly) == pytest.approx(wanted)
        assert model.randomEffects().join(hourly, "site").count() == len(Y)
    finally:
        spark.conf.set(zone, before)


@pytest.mark.skipif(pyspark.__version__ < "4", reason="collations came with Spark 4")
def test_a_collated_group_is_known_in_any_spelling(frame):
    def spelled(stem):
        return frame.withColumn("site", F.expr(f"collate(concat({stem}, site), 'UTF8_LCASE')"))

    model = InfluenceDiagnostics(**PARAMS).fit(spelled("IF(id % 2 = 0, 'Ward', 'ward')"))
    wanted = predictions(InfluenceDiagnostics(**PARAMS).fit(frame), frame)
    assert predictions(model, spelled("'WARD'")) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"randomGroupCol": ["site", "id"]}, "crossed and nested"),
        ({"randomGroupCol": "label"}, "is the label"),
        ({"randomGroupCol": "site/id"}, "Crossed and nested"),
        ({"randomGroupCol": None, "randomSlopes": ["a"]}, "Set randomGroupCol"),
        ({"randomSlopes": ["w"]}, "no feature named 'w'"),
    ],
)
def test_refusals(frame, params, message):
    with pytest.raises(SparkselError, match=message):
        InfluenceDiagnostics(**{**PARAMS, **params}).fit(frame)


def test_too_many_groups_are_refused_before_any_pass(spark, monkeypatch):
    monkeypatch.setattr(regression, "fit_regression", lambda *_: pytest.fail("a pass"))
    rows = spark.range(2_600_000).selectExpr("id", "sin(id) AS a", "cos(id) AS label")
    with pytest.raises(SparkselError, match="more than 2,000,000 groups"):
        InfluenceDiagnostics(inputCols=["a"], randomGroupCol="id").fit(rows)


@pytest.mark.platform
@pytest.mark.parametrize("engine", ["gram", "blocks"])
def test_several_targets(spark, tmp_path, engine):
    X, Y, weights = several_targets(0)
    X[::7, 1], Y[3, 2] = np.nan, np.nan
    table = pd.DataFrame(X).add_prefix("x").assign(u=Y[:, 0], v=Y[:, 1], w=weights)
    params = {
        "inputCols": list(table)[:10],
        "weightCol": "w",
        "handleInvalid": "keep",
        "numFolds": 3,
    }
    selector = GreedySelector(labelCols=["u", "v", "label"], engine=engine, **params)
    selector.fit(table_of(spark, table, Y[:, 2]).repartition(3)).save(str(tmp_path / "model"))
    found, wanted = GreedySelectorModel.load(str(tmp_path / "model")), select(table, Y, **params)
    assert (found.rankedFeatures, found.summary.rows) == (wanted.rankedFeatures, 149)
    assert found.summary.score == pytest.approx(wanted.summary.score)
    assert found.summary.crossValidation.errors == pytest.approx(
        wanted.summary.crossValidation.errors
    )


def test_one_target_in_a_list_is_the_label_and_mistakes_are_named(frame):
    ours, plain = (
        GreedySelector(inputCols=["a"], **of).fit(frame)
        for of in ({"labelCols": ["b"]}, {"labelCol": "b"})
    )
    assert str(ours) == str(plain)
    for params, message in [
        ({"labelCols": ["b", "a"]}, "'a' is among inputCols"),
        ({"labelCols": ["b", "w"], "labelCol": "b"}, "both set"),
        ({"labelCols": ["b", "b"]}, "twice"),
    ]:
        with pytest.raises(SparkselError, match=message):
            GreedySelector(inputCols=["a"], **params).fit(frame)
