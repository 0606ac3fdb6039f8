"""The saves under tests/saved: the rows that they were fitted on, and what they give.

Each format's folder has an expected.json, written by the release that saved it.
`python -m tests.samples` adds the folder of a new format.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import sparksel
from tests.conftest import setting
from tests.frames import column_of, table_of

SAMPLES = Path(__file__).parent / "saved"
INPUTS = ["a", "b", "twice a", "flat", "kind"]
CLASSES = (
    sparksel.GreedySelector,
    sparksel.GreedySelectorModel,
    sparksel.InfluenceDiagnosticsModel,
    sparksel.LinearDiscriminantModel,
    sparksel.Statistics,
)


def sample_rows(spark, missing=False):
    """No random generator: it may change."""
    at = np.arange(60)
    table = pd.DataFrame(
        {"a": np.sin(at), "b": np.cos(3 * at), "twice a": 2 * np.sin(at), "flat": 1.0}
    )
    table["kind"] = np.array(list("xyz"))[at % 3]
    y = 2 * table.a + (table.kind == "y") + 0.3 * np.sin(at**2)
    if missing:
        table.loc[at % 22 == 0, ["a", "twice a"]], table.loc[at % 15 == 5, "kind"] = np.nan, None
    return table_of(spark, table.assign(high=y > 0), y)


def sample_stages(frame, **common):
    selector = sparksel.GreedySelector(
        inputCols=INPUTS, method="backward", numFolds=3, groups={"ab": [0, 1]}, **common
    )
    narrow = {"inputCols": ["a", "kind"], **common}
    return [
        selector,
        selector.fit(frame),
        sparksel.InfluenceDiagnostics(**narrow).fit(frame),
        sparksel.LinearDiscriminant(labelCol="high", **narrow).fit(frame),
        sparksel.summarize(frame, inputCols=INPUTS, **common),
    ]


def later_stages(frame):
    """What format 3 brought, by the name of its folder."""
    mixed = {"inputCols": ["a"], "randomGroupCol": "kind", "handleInvalid": "keep"}
    several = {"inputCols": ["a", "kind"], "labelCols": ["label", "b"], "handleInvalid": "keep"}
    return {
        "mixed": sparksel.InfluenceDiagnostics(**mixed).fit(frame),
        "targets": sparksel.GreedySelector(**several).fit(frame),
    }


def with_array(frame):
    return frame.selectExpr("*", "array(a, b) AS pair")


def curved_rows(spark):
    """A large category, a curve and a weekday. No random generator: it may change."""
    rows = spark.range(1200).selectExpr("id", "concat('s', id % 300) store", "sin(id) a")
    rows = rows.selectExpr("*", "date_from_unix_date(int(id)) day")
    return rows.selectExpr(
        "*", "sin(id % 300 * 7) + 2 * a * a + int(id % 7 = 2) + sin(id * id) / 3 label"
    )


def curved_model(spark):
    return sparksel.GreedySelector(inputCols=["store", "a", "day"], curves=True).fit(
        curved_rows(spark)
    )


def coded_rows(spark):
    """A number with the code -9, and instants whose weekday in Tokyo matters."""
    rows = spark.range(1400).selectExpr("id", "IF(id % 10 = 0, -9, id % 97) months")
    rows = rows.selectExpr("*", "timestamp_seconds(id * 86400 + 20 * 3600) at")
    return rows.selectExpr("*", "2 * int(months < 0) + int(id % 7 = 1) + sin(id * id) / 3 label")


def coded_model(spark):
    with setting(spark, "spark.sql.session.timeZone", "Asia/Tokyo"):
        return sparksel.GreedySelector(inputCols=["months", "at"], curves=True).fit(
            coded_rows(spark)
        )


def paired_rows(spark):
    """A product, a number and a large category. No random generator: it may change."""
    rows = spark.range(1500).selectExpr("id", "sin(id) a", "cos(id * id) b", "sin(id * id * id) c")
    rows = rows.selectExpr("*", "concat('s', id % 300) store")
    return rows.selectExpr(
        "*", "4 * a * b + c / 2 + sin(id % 300 * 7) + sin(id * id * 3) / 3 label"
    )


def paired_model(spark):
    selector = sparksel.GreedySelector(inputCols=["a", "b", "c", "store"], interactions=True)
    return selector.fit(paired_rows(spark))


def family_model(spark):
    rows = sample_rows(spark).selectExpr("*", "round(exp(label)) count", "b / 5 offset")
    roles = {"inputCols": INPUTS, "labelCol": "count", "offsetCol": "offset"}
    return sparksel.GreedySelector(family="poisson", maxVif=5, **roles).fit(rows)


def unlabelled_model(spark):
    selector = sparksel.GreedySelector(inputCols=INPUTS, labelType="none", handleInvalid="keep")
    return selector.fit(sample_rows(spark, missing=True))


def best_sets(spark):
    return sparksel.GreedySelector(inputCols=INPUTS, method="exhaustive").fit(sample_rows(spark))


def with_descent(spark):
    """At size 2, backward steps find a better set than the search held."""
    rows = spark.range(600).selectExpr("sin(id) s", "cos(id * id) b", "sin(id * 7) c", "id")
    rows = rows.selectExpr("s + b a", "b", "c", "s + c / 3 + sin(id * id * 3) / 3 label")
    return sparksel.GreedySelector(inputCols=["a", "b", "c"]).fit(rows)


def load_all(folder):
    return [kind.load(str(folder / kind.__name__)) for kind in CLASSES]


def observed(spark, stages):
    """Texts that must stay the same, and numbers that must stay so to rounding."""
    selector, model, influence, classifier, statistics = stages
    frame = sample_rows(spark, missing=selector.getHandleInvalid() == "keep")
    steps, first_rows = model.summary.steps.toPandas(), frame.where("id < 8")
    outputs = {"selectedFeatures": model, "influence.dfbetas": influence, "probability": classifier}
    texts = {
        "steps": steps[["stage", "action", "feature", "name", "size"]].to_numpy().tolist(),
        "explanations": list(map(model.explain, INPUTS)),
        "warnings": model.summary.warnings,
    }
    numbers = {
        "steps": steps[["gain", "score", "fStatistic", "pValue"]].to_numpy().tolist(),
        "errors": model.summary.crossValidation.errors,
        "pValues": influence.summary.pValues,
        "bic": sparksel.GreedySelector(criterion="bic").fitStatistics(statistics).summary.score,
        **{
            name: column_of(of.transform(first_rows), name).tolist() for name, of in outputs.items()
        },
    }
    return {"texts": texts, "numbers": numbers}


if __name__ == "__main__":
    from pyspark.sql import SparkSession

    from sparksel.saving.document import FORMAT_VERSION

    session = (
        SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
    )
    (folder := SAMPLES / f"format-{FORMAT_VERSION}").mkdir()
    fitted = sample_stages(sample_rows(session, missing=True), handleInvalid="keep")
    # By class, since those statistics hold the most.
    rows = sample_rows(session, missing=True)
    fitted[-1] = sparksel.summarize(rows, inputCols=INPUTS, labelCol="high", handleInvalid="keep")
    for stage in fitted:
        stage.save(str(folder / type(stage).__name__))
    for name, stage in later_stages(rows).items():
        stage.save(str(folder / name))
    arrays = sparksel.GreedySelector(inputCols=["pair"]).fit(with_array(sample_rows(session)))
    arrays.save(str(folder / "arrays"))
    curved_model(session).save(str(folder / "curves"))
    coded_model(session).save(str(folder / "codes"))
    paired_model(session).save(str(folder / "pairs"))
    family_model(session).save(str(folder / "family"))
    unlabelled_model(session).save(str(folder / "unlabelled"))
    best_sets(session).save(str(folder / "exhaustive"))
    with_descent(session).save(str(folder / "descent"))
    for stray in [*folder.rglob(".*"), *folder.rglob("_SUCCESS")]:
        stray.unlink()
    for part in list(folder.rglob("part-*")):
        part.rename(part.with_name("part-00000.txt"))
    (folder / "expected.json").write_text(json.dumps(observed(session, fitted)) + "\n")
    session.stop()
