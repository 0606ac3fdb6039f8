"""Missing values, labels, folds and the guard through Spark, against arrays and other fits."""

import json
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pyspark.ml import PipelineModel
from pyspark.ml.feature import VectorAssembler
from pyspark.sql import functions as F
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sparksel import (
    GreedySelector,
    GreedySelectorModel,
    InfluenceDiagnostics,
    LinearDiscriminant,
    SparkselError,
    SparkselWarning,
    Statistics,
    select,
    summarize,
)
from sparksel.cli import main
from tests.conftest import PLATFORM
from tests.data import awkward, counts, flags, problem, with_missing_values
from tests.frames import column_of, frame_of, output_names, table_of, with_export

both_engines = pytest.mark.parametrize("engine", ["gram", "blocks"])


def assert_same(model, reference):
    assert model.rankedFeatures == reference.rankedFeatures
    assert model.summary.score == pytest.approx(reference.summary.score, rel=1e-9)
    assert model.summary.warnings == reference.summary.warnings
    if folds := reference.summary.crossValidation:
        assert model.summary.crossValidation.errors == pytest.approx(folds.errors)
        assert model.summary.crossValidation.frequencies == folds.frequencies


def by_hand(X, means, indicated):
    """Each column filled, and followed by its indicator if it is `indicated`."""
    missing = ~np.isfinite(X)
    pairs = (
        [np.where(missing[:, at], means[at], X[:, at]), missing[:, at]] for at in range(X.shape[1])
    )
    return np.column_stack(
        [of for at, pair in enumerate(pairs) for of in pair[: 1 + (at in indicated)]]
    )


def means_of(X):
    return np.ma.masked_invalid(X).mean(axis=0).data


@both_engines
@pytest.mark.parametrize(("classes", "form"), [(0, "sparse"), (3, "dense")])
def test_the_guard_acts_on_every_engine(spark, engine, classes, form):
    X, y, weights = awkward(1, classes, weighted=not classes)
    frame = frame_of(spark, X, y, weights, form, partitions=5)
    model, reference = (
        GreedySelector(engine=engine, weightCol="weight").fit(frame),
        select(X, y, weights=weights),
    )
    assert_same(model, reference)
    assert list(map(model.explain, range(8))) == list(map(reference.explain, range(8)))
    assert "The guard vetoed" in str(model)


def test_statistics_carry_the_guard_and_the_evidence_on_the_label(spark, tmp_path):
    for X, y in (awkward(1, 3)[:2], counts(0)):
        frame = frame_of(spark, X, y)
        (summarize(frame) - summarize(frame.where("id < 9"))).save(
            tmp_path / "sums", overwrite=True
        )
        model, reference = (
            GreedySelector().fitStatistics(Statistics.load(tmp_path / "sums")),
            select(X[9:], y[9:]),
        )
        assert_same(model, reference)
        assert model.summary.labelTypeReason == reference.summary.labelTypeReason
        grids = (
            [part.split("; engine")[0] for part in str(of).split("\n\n") if "Fit:" not in part]
            for of in (model, reference)
        )
        assert next(grids) == next(grids)


@pytest.mark.platform
@pytest.mark.parametrize(("form", "engine"), [("mixed", "blocks"), ("array", "gram")])
def test_vectors_with_missing_values_are_fitted_filled_saved_and_exported(
    spark, tmp_path, form, engine
):
    X, y = with_missing_values(0)
    X[::3, 1], X[5] = 0, np.nan
    null_row = F.when(F.col("id") != 5, F.col("features"))
    frame = frame_of(spark, X, y, form=form).withColumn("features", null_row)
    params = {"handleInvalid": "keep", "include": [0, 1, 2, 5], "maxFeatures": 4}
    assert_same(GreedySelector(engine=engine, **params).fit(frame), select(X, y, **params))

    GreedySelector(**params).fit(frame.where("id != 5")).save(str(tmp_path / "model"))
    model = GreedySelectorModel.load(str(tmp_path / "model"))
    wanted = by_hand(X[:, [0, 1, 2, 5]], means_of(X)[[0, 1, 2, 5]], [0, 2, 3])
    assert output_names(model.transform(frame))[:4] == [
        "feature_0",
        "feature_0=missing",
        "feature_1",
        "feature_2",
    ]
    for stage in with_export(model):
        assert column_of(stage.transform(frame), "selectedFeatures") == pytest.approx(
            wanted, rel=1e-12
        )


def test_columns_of_every_kind_with_missing_values(spark, tmp_path):
    rows = [
        (
            n,
            None if n % 7 == 0 else n % 5,
            None if n % 4 == 0 else "xy"[n % 2],
            "pq"[n % 3 > 0],
            None if n % 9 == 0 else float(n % 2),
            n % 11 / 4,
            float("nan") if n % 6 == 0 else n % 4 * 1.0,
            np.sin(n).item(),
        )
        for n in range(60)
    ]
    types = "id long, `a.n` int, text string, full string, index double, u double, v double"
    types += ", label double"
    nominal = {"ml_attr": {"type": "nominal", "vals": ["no", "yes"]}}
    assembler = VectorAssembler(inputCols=["u", "v"], outputCol="pair", handleInvalid="keep")

    def frame(rows):
        return assembler.transform(
            spark.createDataFrame(rows, types).withMetadata("index", nominal)
        )

    names = ["a.n", "text", "full", "index", "pair"]
    model = GreedySelector(inputCols=names, include=names, handleInvalid="keep").fit(frame(rows))
    model.toSparkPipeline().save(str(tmp_path / "stock"))
    new = frame(
        [(0, None, None, None, None, None, None, None), (1, 3, "y", "q", 1.0, 2.0, 0.0, 0.0)]
    )
    assert output_names(model.transform(new)) == [
        *("a.n", "a.n=missing", "text=y", "text=missing", "full=q", "index"),
        *("pair_u", "pair_v", "pair_v=missing"),
    ]
    a, u, v = pd.DataFrame(rows)[[1, 5, 6]].mean()
    for stage in (model, PipelineModel.load(str(tmp_path / "stock"))):
        found = column_of(stage.transform(new), "selectedFeatures")
        assert found == pytest.approx(
            np.array([[a, 1, 0, 1, 0, 2, u, v, 1], [3, 0, 1, 0, 1, 1, 2, 0, 0]])
        )


def test_statistics_keep_missing_values_and_fill_as_a_fit_would(spark):
    X, y = with_missing_values(1)
    X[:40] = problem(2, rows=40, features=6)[0]
    frame = frame_of(spark, X, y)
    whole = summarize(frame.where("id < 40")) + summarize(
        frame.where("id >= 40"), handleInvalid="keep"
    )
    model = GreedySelector().fitStatistics(whole)
    assert_same(model, select(X, y, handleInvalid="keep"))
    kept = model.selectedFeatures
    wanted = by_hand(
        X[:, kept], means_of(X)[kept], [at for at, f in enumerate(kept) if f in (0, 2, 5)]
    )
    assert column_of(model.transform(frame), "selectedFeatures") == pytest.approx(wanted)


@pytest.mark.platform
def test_diagnostics_and_lda_keep_missing_values(spark):
    X, y = with_missing_values(2)
    design, frame = by_hand(X, means_of(X), [0, 2, 5]), frame_of(spark, X, y, form="mixed")
    model, reference = (
        InfluenceDiagnostics(handleInvalid="keep").fit(frame),
        sm.OLS(y, sm.add_constant(design)).fit(),
    )
    assert model.summary.names[1:3] == ["feature_0", "feature_0=missing"]
    assert model.summary.coefficients == pytest.approx(reference.params)
    distances = column_of(model.transform(frame), "influence.cooksDistance")
    assert distances == pytest.approx(reference.get_influence().cooks_distance[0])

    classifier = LinearDiscriminant(handleInvalid="keep").fit(
        frame.withColumn("label", F.col("label") > 0)
    )
    X[:, 1] = np.nan  # which had no missing value at fit
    fitted = LinearDiscriminantAnalysis().fit(design, y > 0)
    design[:, 2] = design[:, 2].mean()
    predictions = column_of(classifier.transform(frame_of(spark, X, y)), "prediction")
    assert (predictions == fitted.predict(design)).all()


def test_every_stage_says_what_skipping_cost(spark):
    X, y = with_missing_values(3, classes=2)
    frame, skip = frame_of(spark, X, y, partitions=3), {"handleInvalid": "skip"}
    missing_counts = rf"rows \(\d+%\) were skipped.*'feature_5' \({np.isnan(X[:, 5]).sum()}\)"
    for stage in (
        GreedySelector(engine="blocks", **skip),
        InfluenceDiagnostics(**skip),
        LinearDiscriminant(**skip),
    ):
        with pytest.warns(SparkselWarning, match=missing_counts):
            stage.fit(frame)
    with pytest.warns(SparkselWarning, match=missing_counts):
        summarize(frame, **skip)


@pytest.mark.platform
@pytest.mark.parametrize("kind", ["long", "decimal(20,0)"])
def test_large_codes_stay_apart(spark, kind):
    X, y = problem(4, classes=3)
    codes = y.astype(int) + 2**62
    frame = frame_of(spark, X, codes).withColumn(
        "label", F.expr(f"cast(if(id = 0, null, label) as {kind})")
    )
    model = GreedySelector(handleInvalid="skip").fit(frame)
    assert model.summary.classes == [2**62, 2**62 + 1, 2**62 + 2]
    assert model.summary.score == pytest.approx(select(X[1:], y[1:]).summary.score)
    predictions = column_of(
        LinearDiscriminant(handleInvalid="skip").fit(frame).transform(frame), "prediction"
    )
    assert (predictions == LinearDiscriminantAnalysis().fit(X[1:], codes[1:]).predict(X)).all()


@pytest.mark.platform
@both_engines
def test_twins_get_the_folds_that_arrays_give_them(spark, engine):
    X, y = flags(600)
    weights = np.arange(600) % 3 / 10 + (np.arange(600) % 3 > 0)  # a third are 0
    X = np.column_stack([X, np.arange(600)])
    params = {"numFolds": 4, "criterion": "aic", "exclude": [3]}
    frame = frame_of(spark, X, y, weights, form="mixed", partitions=7)
    model = GreedySelector(engine=engine, weightCol="weight", **params).fit(frame)
    assert_same(model, select(X, y, weights=weights, **params))


@pytest.mark.parametrize(
    ("engine", "values"),
    [
        ("gram", [0, 1, 2]),
        ("blocks", ["b", "a", None, "é", "c"]),
        ("gram", [9.5, 10.0, -1.0, 200.0]),
    ],
)
def test_a_fold_column_gives_the_folds_of_arrays(spark, engine, values):
    X, y = problem(5, rows=90, features=4)
    table = pd.DataFrame(X, columns=list("abcd")).assign(
        site=pd.Series(values * 90, dtype=object)[:90]
    )
    params = {"numFolds": 3, "foldCol": "site", "criterion": "aic"}
    model = GreedySelector(inputCols=list("abcd"), engine=engine, **params).fit(
        table_of(spark, table, y)
    )
    assert_same(model, select(table, y, **params))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"foldCol": "idd", "numFolds": 2}, "Did you mean 'id'"),
        ({"foldCol": "id"}, "Set numFolds"),
        ({"foldCol": "features", "numFolds": 2}, "nested"),
    ],
)
def test_a_bad_fold_column_is_refused_before_any_job(spark, params, message):
    frame = frame_of(spark, [[1.0]], [1.0]).where(F.raise_error("a job ran").isNull())
    with pytest.raises(SparkselError, match=message):
        GreedySelector(**params).fit(frame)


def test_the_command_keeps_missing_values_large_codes_and_a_fold_column(spark, tmp_path, capsys):
    X, y = with_missing_values(6, classes=3)
    table = (
        pd.DataFrame(X).add_prefix("x").assign(site=np.arange(120) % 9, label=y.astype(int) - 2**62)
    )
    table.to_csv(data := str(tmp_path / "data.csv"), index=False)
    options = [
        "--handle-invalid",
        "keep",
        "--num-folds",
        "3",
        "--fold-col",
        "site",
        "--retain",
        "0.9",
    ]
    assert main(["select", data, *options, "--json", "--model", str(tmp_path / "model")]) == 0
    found = json.loads(capsys.readouterr().out)
    params = {"handleInvalid": "keep", "numFolds": 3, "foldCol": "site", "retain": 0.9}
    wanted = select(table.drop(columns="label"), table.label, **params)
    assert (found["selectedFeatures"], found["classes"]) == (
        wanted.selectedFeatures,
        wanted.summary.classes,
    )
    assert found["crossValidation"]["brierScores"] == pytest.approx(
        wanted.summary.crossValidation.brierScores
    )
    assert (
        main(["apply", str(tmp_path / "model"), data, "--output", str(tmp_path / "out.parquet")])
        == 0
    )
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "out.parquet"), table[wanted.selectedFeatureNames]
    )


@pytest.mark.platform
@pytest.mark.parametrize("handle", ["skip", "keep"])
def test_dates_and_timestamps_are_seconds_since_1970_in_any_zone(spark, handle):
    seconds = "id * id * 86400 * 1.25 + 0.5"
    kinds = {
        "day": "date_from_unix_date(CAST(id * id AS INT))",
        "instant": f"timestamp_seconds({seconds} + id % 7 * 9e5)",
        "clock": "timestampadd(MINUTE, id % 11 * 7, TIMESTAMP_NTZ '2024-03-10 02:30:00.25')",
    }
    at = np.arange(40.0)
    wanted = np.column_stack(
        [at**2 * 86_400, at**2 * 108_000 + 0.5 + at % 7 * 9e5, 1_710_037_800.25 + at % 11 * 420]
    )
    columns = [f"{sql} AS {name}" for name, sql in kinds.items()]
    frame = spark.range(40).selectExpr("id", "sin(id) AS label", *columns)
    with ExitStack() as restore:
        if PLATFORM != "connect-restricted":
            spark.conf.set("spark.sql.session.timeZone", "America/New_York")
            restore.callback(spark.conf.unset, "spark.sql.session.timeZone")
        model = GreedySelector(inputCols=list(kinds), include=[0, 1, 2], handleInvalid=handle).fit(
            frame
        )
        for stage in with_export(model):
            assert column_of(stage.transform(frame), "selectedFeatures").tolist() == wanted.tolist()
    assert model.summary.score == pytest.approx(
        select(wanted, np.sin(at), include=[0, 1, 2]).summary.score
    )


@pytest.mark.platform
def test_the_accuracy_takes_no_job_and_says_when_it_is_of_a_sample(spark):
    X, y = problem(0, rows=1500, features=300, classes=3)
    for rows in (600, 1500):
        frame = frame_of(spark, X[:rows], y[:rows], form="array", partitions=3)
        model, wanted = (
            GreedySelector(maxFeatures=2).fit(frame),
            select(X[:rows], y[:rows], maxFeatures=2),
        )
        fit, is_sample = model.summary.fit, rows > 1000
        assert fit.accuracy == pytest.approx(wanted.summary.fit.accuracy, abs=0.04 * is_sample)
        assert (fit.accuracyRows < rows, "random rows" in str(model)) == (is_sample, is_sample)
        assert model.summary.jobs == 2
