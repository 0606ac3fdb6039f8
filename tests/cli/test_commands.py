"""select, apply and diagnose: formats, options and outputs."""

import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.datasets import dump_svmlight_file

from sparksel import GreedySelector, GreedySelectorModel, select
from sparksel.cli.options import flag, parse
from sparksel.core.data.columns import SelectorOutput
from sparksel.core.search.settings import Settings
from tests.data import ROOT
from tests.frames import output_names


@pytest.fixture
def data(table, tmp_path):
    table.to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


def test_every_param_is_a_flag():
    declared = *fields(Settings), *fields(SelectorOutput)
    kinds = {field.name: field.metadata["domain"].kind for field in declared}
    for param in GreedySelector().params:
        value = [] if kinds.get(param.name) is bool else ["1"]
        name = "labels" if param.name.startswith("labelCol") else param.name
        assert getattr(parse(["select", "data", flag(param.name), *value]), name)


@pytest.mark.parametrize("kind", ["parquet", "orc", "jsonl", "table"])
def test_formats_in_and_out(command, spark, table, tmp_path, kind):
    if kind == "table" and not command.on_spark:
        pytest.skip("a catalog table always starts Spark")
    frame, path, output = (
        spark.createDataFrame(table),
        str(tmp_path / "data"),
        str(tmp_path / "out"),
    )
    if kind == "table":
        frame.write.saveAsTable(path := "customers")
        output = "chosen"
    else:
        frame.write.format(kind.replace("jsonl", "json")).save(path)
    stated = ["--format", "table"] * (kind == "table")
    found = command.json("select", path, *stated, "--model", tmp_path / "model")
    wanted = select(table.iloc[:, :-1], table.label)
    assert (found["selectedFeatures"], found["score"]) == (
        wanted.selectedFeatures,
        pytest.approx(wanted.summary.score),
    )
    command(
        "apply",
        tmp_path / "model",
        path,
        *stated,
        "--output",
        output,
        "--output-format",
        kind,
        "--keep",
        "label",
    )
    written = (
        spark.table(output)
        if kind == "table"
        else spark.read.load(output, kind.replace("jsonl", "json"))
    )
    written = written.toPandas().sort_values("label", ignore_index=True)
    kept = table[["label", *wanted.selectedFeatureNames]].sort_values("label", ignore_index=True)
    pd.testing.assert_frame_equal(written, kept, check_like=True)


def test_libsvm_in_and_named_columns_out(command, table, tmp_path):
    X = table.iloc[:, :4].to_numpy()
    dump_svmlight_file(X, table.label, path := str(tmp_path / "data.txt"), zero_based=False)
    found = command.json("select", path, "--model", tmp_path / "model")
    assert found["selectedFeatures"] == select(X, table.label).selectedFeatures
    command("apply", tmp_path / "model", path, "--output", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert list(written) == found["selectedFeatureNames"]
    assert written.to_numpy() == pytest.approx(X[:, found["selectedFeatures"]])


def test_flags_reach_the_search_and_the_model_serves_python(command, spark, table, data, tmp_path):
    flags = [
        "--method",
        "pfst",
        "--num-blocks",
        2,
        "--groups",
        "pair=a,3",
        "--include",
        "town",
        "--exclude",
        "c d",
        "--swap",
    ]
    printed = command("select", data, *flags, "--model", tmp_path / "model", "--output-col", "x")
    wanted = select(
        table.iloc[:, :-1],
        table.label,
        method="pfst",
        numBlocks=2,
        groups={"pair": [0, 3]},
        include=[4],
        exclude=[2],
        swap=True,
    )
    of_file = re.compile(r"Data: .*\n|Read as .*\n\n|,\s+1\s+Spark\s+job")
    assert of_file.sub("", printed) == f"{wanted}\n"
    assert re.search(r"\d +added as a seed +pair ", printed)
    result = GreedySelectorModel.load(str(tmp_path / "model")).transform(
        spark.createDataFrame(table)
    )
    assert output_names(result, "x")[-2:] == ["town=Köln", "town=St. Gallen"]


def test_kept_text_stays_text(command, table, tmp_path):
    notes = ["=1+1", "@SUM(A1)", "-2", "+cmd|x", 'a "b", c', "-", "--", "+", "--A1"] * 10
    table = table.assign(zip=[f"{n:05}" for n in range(90)], note=notes).rename(columns={"a": "=a"})
    table.to_csv(data := tmp_path / "data.csv", index=False)
    command(
        "select", data, "--input-cols", "=a,town", "--include", "=a", "--model", tmp_path / "model"
    )
    command(
        "apply", tmp_path / "model", data, "--output", tmp_path / "out.csv", "--keep", "zip,note"
    )
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert list(written)[:3] == ["zip", "note", "'=a"]
    assert written.note[:5].tolist() == ["'=1+1", "'@SUM(A1)", "-2", "'+cmd|x", 'a "b", c']
    assert written.note[5:9].tolist() == ["-", "--", "+", "'--A1"]
    assert (written.zip == table.zip).all() and (written["'=a"].astype(float) == table["=a"]).all()


def test_nothing_is_overwritten_unasked_or_half_written(command, table, data, tmp_path):
    model, report, output = (tmp_path / name for name in ("model", "report.html", "out.csv"))
    applying = ("apply", model, data, "--output", output)
    for arguments in (
        ("select", data, "--model", model),
        ("select", data, "--report", report),
        applying,
    ):
        command(*arguments)
        assert "already exists. Choose another name, or pass --overwrite" in command.refusal(
            *arguments
        )
        command(*arguments, "--overwrite")
    assert "would destroy" in command.refusal(
        "apply", model, data, "--output", tmp_path, "--overwrite"
    )
    (broken := tmp_path / "broken").mkdir()
    table.to_parquet(broken / "part-0.parquet")
    (broken / "part-9.parquet").write_text("not parquet at all")
    before = output.read_text(), sorted(tmp_path.iterdir())
    said = command.refusal("apply", model, broken, "--output", output, "--overwrite")
    assert ("Spark failed" if command.on_spark else "part-9.parquet cannot be read") in said
    assert (output.read_text(), sorted(tmp_path.iterdir())) == before


def test_diagnose_lists_the_most_influential_rows(command, table, data, tmp_path):
    arguments = ("diagnose", data, "--input-cols", "a", "town", "--top", 3, "--keep", "e.f")
    found = command.json(*arguments, "--report", tmp_path / "report.html")
    fit = smf.ols("label ~ a + town", table).fit()
    distances = fit.get_influence().cooks_distance[0]
    worst = np.argsort(-distances)[:3]
    assert found["r2"] == pytest.approx(fit.rsquared)
    rows = pd.DataFrame(found["influentialRows"])
    assert (rows.row.tolist(), rows["e.f"].tolist()) == (
        (worst + 1).tolist(),
        table["e.f"][worst].tolist(),
    )
    assert rows.cooksDistance.tolist() == pytest.approx(distances[worst])
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    assert re.search(
        r"Most influential rows.*Coefficients.*town=Köln ", command(*arguments), re.DOTALL
    )


def test_the_example_job_files_run_in_turn(on_spark, table, tmp_path):
    table.rename(columns={"label": "spend"}).assign(customer_id=range(90)).to_csv(
        tmp_path / "customers.csv", index=False
    )
    # The tests' JVM has its own working directory, so the examples' paths are made absolute.
    for name in ("select", "apply", "diagnose"):
        text = (ROOT / f"conf/{name}.toml").read_text()
        job = tmp_path / f"{name}.toml"
        job.write_text(re.sub(r'(?m)^(data|model|report|output) = "', rf'\1 = "{tmp_path}/', text))
        printed = on_spark(name, "--config", job)
    assert "customer_id" in printed
    options = parse(["select", "--config", str(ROOT / "conf/select.toml"), "--max-features", "3"])
    assert (options.maxFeatures, options.criterion) == (3, "bic")
    assert options.conf == {"spark.sql.shuffle.partitions": "16"}


@pytest.mark.parametrize(
    ("job", "flags", "message"),
    [
        ("max-feature = 3", [], "unknown key 'max-feature'. Did you mean 'max-features'?"),
        ("max-features = 'three'", [], "max-features cannot be 'three'"),
        ("label = ", [], "Cannot read the job file"),
        ("", ["--lable", "y"], "Did you mean '--label'?"),
        ("", ["--label", "lable"], "Did you mean 'label'?"),
        ("", ["--max-features", "-1"], "--max-features must be a whole number"),
        ("", ["--criterion", "cp", "--label", "town"], "--criterion cp needs a continuous label"),
        ("", ["--input-cols", "a,label"], "among --input-cols"),
        ("", ["--format", "parquet"], "--format"),
    ],
)
def test_bad_options_get_one_message(command, data, tmp_path, job, flags, message):
    (tmp_path / "job.toml").write_text(job)
    assert message in command.refusal("select", data, "--config", tmp_path / "job.toml", *flags)


def test_missing_data_gets_one_message(command, tmp_path):
    assert "nothing at" in command.refusal("select", tmp_path / "absent.csv")
    assert "DATA is missing" in command.refusal("select")
    if command.on_spark:
        assert "no table 'absent'" in command.refusal("select", "absent", "--format", "table")


@pytest.mark.parametrize(
    ("job", "flags", "message"),
    [
        ('input-cols = [["a"]]', [], "input-cols cannot be"),
        ("max-features = 1\nmaxFeatures = 3", [], "are one option"),
        ("", ["--groups", "k=a,town", "k=größe"], "names 'k' twice"),
    ],
)
def test_options_that_would_be_lost_are_refused(local, data, tmp_path, job, flags, message):
    (tmp_path / "job.toml").write_text(job)
    assert message in local.refusal("select", data, "--config", tmp_path / "job.toml", *flags)


def test_a_file_named_like_a_param_is_no_flag(local):
    assert "nothing at include.csv" in local.refusal("select", "include.csv")
