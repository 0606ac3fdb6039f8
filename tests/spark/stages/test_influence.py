"""InfluenceDiagnostics against R, NIST and literal deletion."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pyspark.sql import functions as F
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

from sparksel import InfluenceDiagnostics, SparkselError, SparkselWarning
from sparksel.core.data.batch import Batch
from sparksel.core.models.least_squares import LeastSquares, QRFactor
from tests.data import dataset, expected, needs_shared, problem
from tests.frames import frame_of, table_of

LONGLEY = [
    *(-3482258.63459582, 15.0618722713733, -0.0358191792925910, -2.02022980381683),
    *(-1.03322686717359, -0.0511041056535807, 1829.15146461355),
]


def measures(model, frame):
    rows = model.transform(frame).orderBy("id").select("influence.*").collect()
    return {name: [row[name] for row in rows] for name in rows[0].asDict()}


@needs_shared
@pytest.mark.parametrize("entry", expected("r", "influence"))
def test_matches_r(spark, entry):
    name, figures = entry
    frame = frame_of(spark, *dataset(name), partitions=3)
    model = InfluenceDiagnostics().fit(frame)
    summary, found = model.summary, measures(model, frame)
    found["press"], found["confint95"] = model.press, summary.confidenceIntervals()
    columns = (summary.coefficients, summary.standardErrors, summary.tValues, summary.pValues)
    found["coefficients"] = np.transpose(columns)
    for measure, values in figures.items():
        np.testing.assert_allclose(found[measure], values, rtol=1e-8, err_msg=measure)


def powers(name, degree):
    X, y = dataset(name)
    return X.to_numpy(float) ** np.arange(1, degree + 1), y.to_numpy(float)


@needs_shared
def test_nist_through_spark(spark):
    def fit(X, y):
        return InfluenceDiagnostics().fit(frame_of(spark, X, y, partitions=5)).summary

    assert fit(*dataset("nist_longley")).coefficients == pytest.approx(LONGLEY, rel=1e-10, abs=0)
    for name in ("nist_wampler1", "nist_wampler4"):
        assert fit(*powers(name, 5)).coefficients == pytest.approx(np.ones(6), rel=1e-7)
    filip = fit(*powers("nist_filip", 10))
    assert (filip.rss, filip.aliased) == (pytest.approx(0.000795851382172941, rel=1e-6), [])


@needs_shared
@pytest.mark.parametrize("parts", [1, 2, 3, 7, 16])
def test_nist_however_the_rows_are_dealt(parts):
    def fit(X, y, seed):
        dealt = np.array_split(np.random.default_rng(seed).permutation(len(y)), parts)
        first, *rest = (QRFactor.of(Batch(X[rows], y[rows])) for rows in dealt)
        return LeastSquares.of(sum(rest, first), np.arange(X.shape[1]))

    for seed in range(20):
        longley = fit(*(part.to_numpy(float) for part in dataset("nist_longley")), seed)
        assert longley.estimates == pytest.approx(LONGLEY, rel=1e-10, abs=0)
        for name in ("nist_wampler1", "nist_wampler4"):
            assert fit(*powers(name, 5), seed).estimates == pytest.approx(np.ones(6), rel=1e-7)
        assert fit(*powers("nist_filip", 10), seed).rss == pytest.approx(
            0.000795851382172941, rel=1e-6
        )


@pytest.mark.parametrize("weighted", [False, True])
def test_rows_and_groups_match_deleting_and_refitting(spark, weighted):
    X, y = problem(0, rows=30, features=3)
    weights = np.random.default_rng(0).uniform(0.2, 3, 30) if weighted else np.ones(30)
    design = sm.add_constant(X)

    def refit(kept):
        return sm.WLS(y[kept], design[kept], weights[kept]).fit()

    def cook(without):
        return weights @ (design @ (full.params - without.params)) ** 2 / (4 * full.scale)

    frame = frame_of(spark, X, y, weights, partitions=4)
    model = InfluenceDiagnostics(weightCol="weight" if weighted else None).fit(frame)
    full, found = refit(slice(None)), measures(model, frame)
    for row in range(30):
        without = refit(np.arange(30) != row)
        change, sigma = full.params - without.params, np.sqrt(without.scale)
        leverage = weights[row] * design[row] @ full.normalized_cov_params @ design[row]
        scaled = full.wresid[row] / np.sqrt(1 - leverage)
        wanted = {
            "prediction": full.fittedvalues[row],
            "residual": full.resid[row],
            "leverage": leverage,
            "looResidual": y[row] - design[row] @ without.params,
            "looSigma": sigma,
            "standardizedResidual": scaled / np.sqrt(full.scale),
            "studentizedResidual": scaled / sigma,
            "cooksDistance": cook(without),
            "dffits": design[row] @ change * np.sqrt(weights[row] / leverage) / sigma,
            "covRatio": np.linalg.det(without.cov_params()) / np.linalg.det(full.cov_params()),
            "dfbeta": change,
            "dfbetas": change / (sigma * np.sqrt(np.diag(full.normalized_cov_params))),
        }
        assert list(found) == list(wanted)
        for measure, value in wanted.items():
            assert found[measure][row] == pytest.approx(value), measure
    assert model.press == pytest.approx(weights @ np.square(found["looResidual"]))
    assert (model.summary.r2, model.summary.adjustedR2) == pytest.approx(
        (full.rsquared, full.rsquared_adj)
    )
    assert model.summary.predictedR2 == pytest.approx(1 - model.press / full.centered_tss)

    sites = frame.withColumn("the.site", F.expr("nullif(cast(id % 7 as string), '0')"))
    spark.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", "3")  # groups span batches
    try:
        groups = model.groupInfluence(sites, "the.site").collect()
    finally:
        spark.conf.unset("spark.sql.execution.arrow.maxRecordsPerBatch")
    assert len(groups) == 7
    for site, rows, distance, intercept, coefficients in groups:
        without = refit(np.arange(30) % 7 != int(site or 0))
        assert [rows, distance] == pytest.approx([30 - without.nobs, cook(without)])
        assert [intercept, *coefficients] == pytest.approx(without.params)


def test_inflation_factors_and_the_correlation_test(spark):
    X, y = problem(1, features=3)
    frame = table_of(spark, X, y)
    summary = InfluenceDiagnostics(inputCols=["0", "1", "2"]).fit(frame).summary
    factors = [variance_inflation_factor(sm.add_constant(X), at) for at in (1, 2, 3)]
    assert (summary.varianceInflationFactors[1:], summary.correlationTest) == (
        pytest.approx(factors),
        None,
    )
    test, wanted = (
        InfluenceDiagnostics(inputCols=["2"]).fit(frame).summary.correlationTest,
        stats.pearsonr(X[:, 2], y),
    )
    assert (test.correlation, test.pValue) == pytest.approx(tuple(wanted), rel=1e-10, abs=0)
    assert test.confidenceInterval == pytest.approx(tuple(wanted.confidence_interval()))


def test_text_columns_are_coded_as_in_r(spark):
    X, y = problem(2, features=1)
    table = pd.DataFrame({"g": list("cabb" * 20), "x": X[:, 0]})
    summary = InfluenceDiagnostics(inputCols=["g", "x"]).fit(table_of(spark, table, y)).summary
    assert summary.names == ["(Intercept)", "g=b", "g=c", "x"]
    assert summary.tValues == pytest.approx(
        smf.ols("y ~ g + x", table.assign(y=y)).fit().tvalues.tolist()
    )


def test_leverage_one_aliased_features_and_unusable_rows(spark):
    X, y = problem(3, rows=20, features=2)
    X = np.column_stack([X[:, 0], 0 * y + 0.1, 2 * X[:, 0], np.arange(20) == 0, X[:, 1]])
    X[1, 0], weights = np.nan, np.arange(20) != 2
    frame = frame_of(spark, X, y, weights)
    with pytest.warns(SparkselWarning) as caught:
        model = InfluenceDiagnostics(handleInvalid="skip", weightCol="weight").fit(frame)
    assert "leverage 1: 1" in " ".join(str(warning.message) for warning in caught)
    assert (model.summary.aliased, np.isnan(model.press)) == (["feature_1", "feature_2"], True)
    reference = sm.OLS(y[3:], sm.add_constant(X[3:, [0, 4]])).fit()
    assert model.coefficients.toArray()[[0, 4, 1, 2]] == pytest.approx(
        [*reference.params[1:], 0, 0]
    )
    found = measures(model, frame)
    assert found["leverage"][:3] == [1, None, 0]
    assert found["cooksDistance"][:3] == [None, None, 0]
    assert found["dfbeta"][:3] == [None, None, [0] * 6]
    assert found["studentizedResidual"][3:] == pytest.approx(
        reference.get_influence().resid_studentized_external
    )
    alone = model.groupInfluence(frame, "id").where("id = 0").first()
    assert (alone.cooksDistance, alone.coefficients) == (None, None)


def test_no_features_is_the_mean(spark):
    y = problem(4, rows=10)[1]
    frame = frame_of(spark, np.empty((10, 0)), y)
    for params in ({}, {"inputCols": []}):
        model = InfluenceDiagnostics(**params).fit(frame)
        assert (model.intercept, len(model.coefficients)) == (pytest.approx(y.mean()), 0)
        assert measures(model, frame)["leverage"] == pytest.approx([0.1] * 10)


def test_classes_and_changing_input_are_refused(spark):
    X, y = problem(5, rows=300)
    with pytest.raises(SparkselError, match=r"holds classes\. Use LinearDiscriminant"):
        InfluenceDiagnostics().fit(frame_of(spark, X, y > 0))
    noise = F.udf(lambda: __import__("os").urandom(1)[0] / 1, "double").asNondeterministic()
    with pytest.raises(SparkselError, match="changed between two passes"):
        InfluenceDiagnostics().fit(frame_of(spark, X, y).withColumn("label", noise()))


@pytest.mark.slow
def test_a_million_rows_keep_the_users_columns_and_plot_from_a_sample(spark):
    columns = [
        "id",
        "sin(id) x",
        "map('k', id) `odd.one`",
        "2 * sin(id) + if(id = 7, 90, cos(3 * id)) label",
    ]
    frame = spark.range(1_000_000).selectExpr(*columns)
    model = InfluenceDiagnostics(inputCols=["x"]).fit(frame)
    result = model.transform(frame)
    assert result.schema[:-1] == frame.schema
    totals = result.selectExpr(
        "sum(influence.leverage)", "max_by(`odd.one`, influence.cooksDistance)"
    )
    assert tuple(totals.first()) == (pytest.approx(2), {"k": 7})
    sample, extremes = (
        model.plot(frame.where("id < 9999"), sampleSize=50, extremes=2).axes[0].collections
    )
    assert 50 <= len(sample.get_offsets()) <= 50 + 4 * 2
    assert extremes.get_offsets()[:, 1].max() > 70
