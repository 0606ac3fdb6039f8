"""Saved data keeps opening, and a failed save loses nothing."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyspark.ml import Pipeline
from scipy import stats

import sparksel
from sparksel import GreedySelector, GreedySelectorModel, SparkselError
from sparksel.saving.document import FORMAT_VERSION
from sparksel.spark import saves
from tests.conftest import platform_setting, python_without_sparksel
from tests.data import ROOT, assert_alike, level_means
from tests.frames import column_of, frame_of
from tests.samples import (
    INPUTS,
    SAMPLES,
    best_sets,
    coded_model,
    coded_rows,
    curved_model,
    curved_rows,
    family_model,
    later_stages,
    load_all,
    observed,
    paired_model,
    sample_rows,
    sample_stages,
    unlabelled_model,
    with_array,
)


@pytest.fixture(scope="module")
def fitted(spark):
    frame = sample_rows(spark)
    return frame, *sample_stages(frame)


@pytest.mark.platform
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_samples_of_every_format_open_whole(spark, version):
    folder = SAMPLES / f"format-{version}"
    selector, model, *_ = stages = load_all(folder)
    assert (selector.getGroups(), selector.getNumFolds()) == ({"ab": [0, 1]}, 3)
    assert model.selectedFeatureNames == ["a", "b", "kind"]
    assert model.substitutes("ab")[0].name == "twice a"
    assert model.atSize(1).selectedFeatureNames == ["a", "b"]
    assert "Selected 3 of 5 features" in model._repr_html_()
    assert ("R² 0.9" in str(model)) == (version >= 3)
    found, wanted = observed(spark, stages), json.loads((folder / "expected.json").read_text())
    assert found["texts"] == wanted["texts"]
    for name, values in wanted["numbers"].items():
        np.testing.assert_allclose(found["numbers"][name], values, rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("version", range(3, FORMAT_VERSION + 1))
def test_saved_mixed_models_and_several_targets_open_whole(spark, version):
    fresh = later_stages(frame := sample_rows(spark, missing=True))
    saved = {
        name: type(of).load(str(SAMPLES / f"format-{version}/{name}")) for name, of in fresh.items()
    }
    reports = [
        {name: re.sub(r"\d+\s+Spark\s+jobs", "", str(one)) for name, one in of.items()}
        for of in (saved, fresh)
    ]
    if version < 12:  # which did not keep the rows of a level
        known = reports[1]["targets"].replace("differs among 4 levels", "by level")
        reports[1]["targets"] = re.sub(r"(?m) \(20 rows\)|^(level|kind=\w+) +\w+", r"\1", known)
        for report in reports:
            report["targets"] = report["targets"].split()
    if version < 7:  # its t tests stay those on n - k degrees of freedom
        summary = saved["mixed"].summary
        assert summary.coefficientDegreesOfFreedom == [56 - 3] * 3
        assert summary.pValues == pytest.approx(2 * stats.t.sf(np.abs(summary.tValues), 53))
        for report in reports:
            report["mixed"] = re.sub(r"(?s)Coefficients.*Between groups", "", report["mixed"])
        assert summary.tValues == pytest.approx(fresh["mixed"].summary.tValues, rel=1e-5)
    assert reports[0] == reports[1]
    ours, theirs = (
        np.array(column_of(of["mixed"].transform(frame), "influence.prediction"))
        for of in (saved, fresh)
    )
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("version", range(7, FORMAT_VERSION + 1))
def test_a_saved_exhaustive_search_has_every_size(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/exhaustive"))
    ours, theirs = (
        [model.atSize(size).rankedFeatures for size in range(4)]
        for model in (saved, best_sets(spark))
    )
    assert ours == theirs and len(ours[3]) == 3


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_model_gives_what_it_knows_of_its_candidates(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/GreedySelectorModel"))
    table = saved.candidates.toPandas().set_index("name")
    is_known = version >= 12
    assert list(table.index[table.selected]) == ["a", "b", "kind"]
    assert list(table.status[["a", "flat"]]) == ["selected", "constant"]
    assert table.status["twice a"] == ("redundant" if is_known else None)
    assert table.coveredBy["twice a"] == ("a" if is_known else None)
    assert table.alone.notna().any() == is_known and "aliased" in table.reason["twice a"]


@pytest.mark.parametrize("version", range(12, FORMAT_VERSION + 1))
def test_a_saved_selection_with_no_label_keeps_its_table(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/unlabelled"))
    assert saved.selectedFeatureNames == ["a", "b", "kind"]
    tables = (model.candidates.toPandas() for model in (saved, unlabelled_model(spark)))
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize("version", range(11, FORMAT_VERSION + 1))
def test_a_saved_family_keeps_its_final_model(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/family"))
    assert (saved.summary.family, saved.getOffsetCol()) == ("poisson", "offset")
    assert saved.summary.glm.names == ["(Intercept)", "a", "b", "kind=y", "kind=z"]
    assert_alike(vars(saved.summary.glm), vars(family_model(spark).summary.glm))


@pytest.mark.parametrize("version", range(8, FORMAT_VERSION + 1))
def test_a_saved_model_keeps_the_better_set_of_a_smaller_size(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/descent"))
    assert saved.rankedFeatures == [0, 2, 1] and saved.atSize(2).rankedFeatures == [0, 1]


@pytest.mark.parametrize("version", range(4, FORMAT_VERSION + 1))
def test_a_saved_model_knows_which_inputs_were_arrays(spark, version):
    model = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/arrays"))
    frame = with_array(sample_rows(spark))
    found = column_of(model.toSparkPipeline().transform(frame), "selectedFeatures")
    assert (found == column_of(frame, "pair")).all()


def test_what_format_1_saved_saves_again_and_its_statistics_say_what_they_lack(fitted, tmp_path):
    frame, fresh = fitted[0], fitted[-1]
    for stage in (stages := load_all(SAMPLES / "format-1")):
        stage.save(str(tmp_path / type(stage).__name__))
    _, model, _, _, old = load_all(tmp_path)
    assert model.summary == stages[1].summary
    unguarded = GreedySelector(inputCols=INPUTS, robust=False).fit(frame).summary
    for statistics in (old, fresh + old - fresh):
        with pytest.warns(sparksel.SparkselWarning, match="without the guard.*format 1"):
            summary = GreedySelector().fitStatistics(statistics).summary
        assert summary.score == pytest.approx(unguarded.score)
    assert not GreedySelector(robust=False).fitStatistics(old).summary.warnings


def test_infinite_gains_and_odd_paths_round_trip(spark, tmp_path):
    frame = frame_of(spark, [[0, 1], [0, 2], [0, 4], [1, 1], [1, 5], [1, 3]], list("aaabbb"))
    model, path = GreedySelector(alpha=-np.inf).fit(frame), str(tmp_path / "a [1] *")
    model.save(path)
    loaded = GreedySelectorModel.load(path)
    assert (loaded.summary, loaded.uid, loaded.getAlpha()) == (model.summary, model.uid, -np.inf)
    assert loaded.summary.steps[0].gain == np.inf


@pytest.mark.platform
@pytest.mark.parametrize("recovers", [True, False], ids=["fails", "is killed"])
def test_a_broken_overwrite_leaves_the_earlier_model(fitted, tmp_path, monkeypatch, recovers):
    model, path, write, broken = fitted[2], tmp_path / "model", saves._write, []
    model.save(str(path))

    def break_off(session, folder, lines):
        if folder.endswith("metadata") and not (broken and recovers):
            broken.append(shutil.rmtree(folder, ignore_errors=True))  # as Spark's overwrite begins
            raise KeyboardInterrupt
        write(session, folder, lines)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(saves, "_write", break_off)
        model.atSize(1).write().overwrite().save(str(path))
    assert GreedySelectorModel.load(str(path)).summary == model.summary
    model.atSize(1).write().overwrite().save(str(path))
    assert GreedySelectorModel.load(str(path)).selectedFeatures == [0, 1]


def test_nothing_is_overwritten_unasked(fitted, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SparkselError, match="already exists"):
        fitted[2].save(str(tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged or incomplete"),
        (lambda text: text.splitlines()[0], "damaged or incomplete"),
        (lambda text: "", "damaged or incomplete"),
        (lambda text: text.replace('"rows": 60', '"rows": 61'), "checksum is wrong"),
        (
            lambda text: text.replace('"formatVersion": 1', '"formatVersion": 99'),
            "Upgrade sparksel",
        ),
        (lambda text: text.replace("SelectorModel", "Selector"), "Load it with its own class"),
    ],
)
def test_damaged_and_newer_models_are_refused(spark, tmp_path, change, message):
    shutil.copytree(SAMPLES / "format-1/GreedySelectorModel", tmp_path / "model")
    (file,) = (tmp_path / "model/metadata").glob("part-*")
    file.write_text(change(file.read_text()))
    with pytest.raises(SparkselError, match=message):
        GreedySelectorModel.load(str(tmp_path / "model"))


def test_a_file_that_fails_hadoops_checksum_is_refused(fitted, tmp_path):
    fitted[2].save(str(tmp_path / "model"))
    (file,) = (tmp_path / "model/metadata").glob("part-*")
    file.write_text(file.read_text().replace("backward", "forward "))
    with pytest.raises(SparkselError, match="damaged"):
        GreedySelectorModel.load(str(tmp_path / "model"))
    with pytest.raises(SparkselError, match="Nothing is saved"):
        GreedySelectorModel.load(str(tmp_path / "nothing"))


NEW_PROCESS = """
import importlib.util, json, sys
import mlflow.spark
from pyspark.ml import Pipeline, PipelineModel, tuning
from pyspark.sql import SparkSession

spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
rows = spark.createDataFrame([(0.5, 0.25, "z")], ["a", "b", "kind"])
stock = PipelineModel.load("stock").transform(rows).first().selectedFeatures
assert "sparksel" not in sys.modules
assert importlib.util.find_spec("sparksel") is None
logged = mlflow.spark.load_model(sys.argv[1])
print(json.dumps([
    stock.toArray().tolist(),
    logged.transform(rows).first().selectedFeatures.toArray().tolist(),
    str(logged.stages[0]),
    str(tuning.CrossValidatorModel.load("tuned").bestModel.stages[0]),
    Pipeline.load("pipeline").getStages()[0].getGroups(),
]))
"""


@pytest.mark.slow
def test_pipelines_load_in_a_new_process_also_from_mlflow(fitted, tmp_path, monkeypatch):
    import mlflow.spark
    from pyspark.ml.evaluation import RegressionEvaluator
    from pyspark.ml.tuning import CrossValidatorModel

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (tmp_path / "mlruns").as_uri())
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    frame, selector, model = fitted[:3]
    pipeline = Pipeline(stages=[selector])
    whole = pipeline.fit(frame)
    tuned = CrossValidatorModel(whole, [0.0])
    tuned._set(
        estimator=pipeline,
        evaluator=RegressionEvaluator(),
        estimatorParamMaps=[{selector.swap: True}],
    )
    for name, stage in {
        "pipeline": pipeline,
        "tuned": tuned,
        "stock": model.toSparkPipeline(),
    }.items():
        stage.save(str(tmp_path / name))
        stage.write().overwrite().save(str(tmp_path / name))
    with mlflow.start_run():
        recipe = re.search(r"```py\n(.*?)```", (ROOT / "docs/saving.md").read_text(), re.DOTALL)[1]
        exec(recipe, names := {"pipeline": whole})
    uri = names["logged"].model_uri
    requirements = Path(mlflow.pyfunc.get_model_dependencies(uri)).read_text()
    assert "scipy" in requirements and "sparksel" not in requirements
    output = subprocess.check_output(
        [python_without_sparksel(tmp_path), "-c", NEW_PROCESS, uri], text=True
    )
    projected, report = [0.5, 0.25, 0, 1], str(whole.stages[0])
    assert json.loads(output.splitlines()[-1]) == [
        projected,
        projected,
        report,
        report,
        {"ab": [0, 1]},
    ]


@pytest.mark.platform
def test_a_path_may_hold_a_time_of_day(spark, tmp_path):
    path = str(tmp_path / "2024-01-31T10:30" / "at-10:31")
    for most in (1, 2):
        GreedySelector(maxFeatures=most).write().overwrite().save(path)
        assert GreedySelector.load(path).getMaxFeatures() == most


@pytest.mark.platform
def test_an_overwrite_spares_whatever_is_no_save(spark, tmp_path):
    strangers = ["metadata/codebook.csv", "previous/old/results.csv", "metadata/part-0.parquet"]
    strangers += ["metadata/.notes", "previous/_mine", "metadata/_SUCCES"]
    strangers += ["metadata/_SUCCESS.bak", "metadata/.part-notes", "notes.txt"]
    for number, name in enumerate(strangers):
        GreedySelector().save(str(folder := tmp_path / f"my [{number}]" / "metadata"))
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
        with pytest.raises(SparkselError, match="not a saved model, since it holds"):
            GreedySelector().write().overwrite().save(str(folder))
        assert (folder / name).read_text() == "mine"
    with pytest.raises(SparkselError, match="not a saved model, and"):
        GreedySelector().write().overwrite().save(str(folder / name))
    (folder / name).unlink()
    GreedySelector(maxFeatures=1).write().overwrite().save(str(folder))
    assert GreedySelector.load(str(folder)).getMaxFeatures() == 1


@pytest.mark.platform
def test_a_save_has_the_sessions_file_system_settings(spark, tmp_path):
    """A mount table stands in for a storage key."""
    path = "viewfs://lake/data/model"
    with (
        platform_setting(spark, "fs.viewfs.mounttable.lake.link./data", tmp_path.as_uri()),
        platform_setting(spark, "fs.viewfs.impl.disable.cache", "true"),
    ):
        for most in (1, 2):
            GreedySelector(maxFeatures=most).write().overwrite().save(path)
        assert GreedySelector.load(path).getMaxFeatures() == 2
    assert GreedySelector.load(str(tmp_path / "model")).getMaxFeatures() == 2


@pytest.mark.parametrize("version", range(5, FORMAT_VERSION + 1))
def test_a_saved_model_keeps_its_curves_and_target_encodings(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/curves"))
    assert {"store", "a.curve", "day.weekday"} <= {step.name for step in saved.summary.steps}
    shapes = ["in each of 300 levels", "lowest in the middle", "highest on Saturday"]
    assert all(shape in saved.explain(at) for at, shape in enumerate(shapes))
    found, fresh = (
        column_of(m.transform(curved_rows(spark)), "selectedFeatures")
        for m in (saved, curved_model(spark))
    )
    if version < 10:  # which encoded the label itself
        rows = curved_rows(spark).toPandas()
        fresh[:, 0] = rows.store.map(level_means(rows.store, rows.label))
    np.testing.assert_allclose(found, fresh, atol=1e-9)


def explanations(model, count):
    """Those of the first features, without the stage that saves before format 12 name."""
    return [re.sub(r" \((dropping|re-forward)\)", "", model.explain(at)) for at in range(count)]


@pytest.mark.parametrize("version", range(10, FORMAT_VERSION + 1))
def test_a_saved_model_keeps_its_pairs_and_the_sizes_that_they_skipped(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/pairs"))
    fresh = paired_model(spark)
    assert explanations(saved, 4) == explanations(fresh, 4)
    assert [pair.name for pair in saved.summary.fit.interactions] == ["a × b"]
    assert [saved.atSize(size).selectedFeatures for size in (1, 2)] == [[3], [0, 1]]


@pytest.mark.parametrize("version", range(9, FORMAT_VERSION + 1))
def test_a_saved_model_keeps_its_codes_and_the_zone_of_its_fit(spark, version):
    saved = GreedySelectorModel.load(str(SAMPLES / f"format-{version}/codes"))
    assert explanations(saved, 2) == explanations(coded_model(spark), 2)
    assert "higher at the code -9" in saved.explain("months")
    assert "highest on Saturday" in saved.explain("at")
    # At 20:00 UTC on Thursday, 1 January 1970, it was Friday in Tokyo.
    outputs = column_of(saved.transform(coded_rows(spark)), "selectedFeatures")
    np.testing.assert_array_equal(outputs[:, -1], (4 + np.arange(1400)) % 7)
