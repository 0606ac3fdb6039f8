"""--candidates, --label-type none and --shrinkage."""

import os

import pandas as pd
import pytest
from pyspark.ml.feature import VectorAssembler

from sparksel import select
from tests.data import near_twins, problem


@pytest.fixture
def data(tmp_path):
    X, y = near_twins(rows=300)
    notes = [f"call back number {at} soon" for at in range(300)]
    table = X.rename(columns={"x4": "=1+1"}).assign(label=y)
    table.insert(1, "note", notes)
    table.to_csv(path := tmp_path / "data.csv", index=False)
    return path, table


@pytest.mark.parametrize(
    ("suffix", "read"),
    [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", pd.read_excel)],
)
def test_the_file_has_a_row_for_every_column(local, data, tmp_path, suffix, read):
    path, table = data
    local("select", path, "--exclude", "x5", "--candidates", output := tmp_path / f"why.{suffix}")
    found, names = read(output), list(table)[:-1]
    assert output.is_file() and list(found.name.str.lstrip("'")) == names
    assert (found.name[5] == "'=1+1") == (suffix == "csv")
    assert list(found.status[[1, 6]]) == ["excluded"] * 2 and "before the search" in found.reason[1]
    wanted = select(table.drop(columns=["note", "label"]), table.label, exclude=["x5"])
    figures = wanted.candidates.toPandas().alone
    assert list(found.alone.drop(1)) == pytest.approx(list(figures), nan_ok=True)


def test_columns_outside_input_cols_are_listed_on_spark_too(command, data, tmp_path):
    output = tmp_path / "why.csv"
    command("select", data[0], "--input-cols", "x0", "x1", "--max-vif", 2, "--candidates", output)
    reasons = pd.read_csv(output).set_index("name").reason
    assert "--input-cols" in reasons.x2 and "--max-vif" in reasons.x1


def test_the_file_replaces_nothing_unasked(local, data, tmp_path):
    path, output = data[0], tmp_path / "why.csv"
    local("select", path, "--candidates", output)
    assert "--overwrite" in local.refusal("select", path, "--candidates", output)
    local("select", path, "--candidates", output, "--overwrite")
    before = path.read_bytes()
    local.refusal("select", path, "--candidates", path, "--overwrite")
    assert path.read_bytes() == before
    assert ".xlsx" in local.refusal("select", path, "--candidates", tmp_path / "why.html")
    assert "exists" in local.refusal("select", path, "--candidates", tmp_path / "no/why.csv")
    same = tmp_path / "both.csv"
    assert "same path" in local.refusal("select", path, "--candidates", same, "--model", same)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_with_no_label_a_model_is_saved_and_applied(command, data, tmp_path, suffix):
    table = data[1].drop(columns=["label", "=1+1"]).assign(shop=[f"s{at % 7}" for at in range(300)])
    getattr(table, f"to_{suffix}")(path := tmp_path / f"plain.{suffix}", index=False)
    model, output = tmp_path / "model", tmp_path / "narrow.csv"
    flags = "--label-type", "none", "--model", model, "--report", tmp_path / "page.html"
    found = command.json("select", path, *flags, "--explain", "x1")
    assert found["selectedFeatureNames"] == select(table).selectedFeatureNames
    command("apply", model, path, "--output", output)
    assert list(pd.read_csv(output)) == found["selectedFeatureNames"]


def test_no_label_refuses_one_and_its_model_can_be_diagnosed(local, data, tmp_path):
    path, flags = data[0], ("--label-type", "none")
    assert "Leave out --label" in local.refusal("select", path, *flags, "--label", "label")
    assert "--num-folds 3 needs a label" in local.refusal("select", path, *flags, "--num-folds", 3)
    local("select", path, *flags, "--exclude", "label", "--model", tmp_path / "model")
    assert "x2" in local("diagnose", path, "--features-from", tmp_path / "model")


def test_shrinkage_is_a_number_or_auto(local, tmp_path):
    X, y = problem(0, classes=2)
    pd.DataFrame(X).add_prefix("x").assign(label=y).to_csv(path := tmp_path / "a.csv", index=False)
    (job := tmp_path / "job.toml").write_text('shrinkage = "auto"')
    assert local.json("select", path, "--shrinkage", "0.25")["shrinkage"] == 0.25
    wanted = select(X, y, shrinkage="auto").summary.shrinkage
    assert local.json("select", path, "--config", job)["shrinkage"] == pytest.approx(wanted)
    assert "or auto" in local.refusal("select", path, "--shrinkage", "much")


def test_columns_that_a_vector_copies_are_not_called_left_out(local, spark, data, tmp_path):
    rows = spark.createDataFrame(data[1][["x0", "x2", "x3", "x5", "label"]])
    assembler = VectorAssembler(inputCols=["x0", "x2", "x3"], outputCol="features")
    assembler.transform(rows).write.parquet(path := str(tmp_path / "assembled.parquet"))
    output = tmp_path / "why.csv"
    found = local.json("select", path, "--explain", "x2", "--candidates", output)
    assert "selected at step" in found["explanations"]["x2"] and list(found["leftOut"]) == ["x5"]
    assert list(pd.read_csv(output).status) == ["selected", "selected", "weak", "excluded"]
    assert list(local.json("diagnose", path)["leftOut"]) == ["x5"]


@pytest.mark.parametrize(("flag", "name"), [("--candidates", "why.csv"), ("--report", "page.html")])
def test_nothing_is_written_into_the_model_s_folder(local, data, tmp_path, flag, name):
    flags = "--model", tmp_path / "model", "--overwrite"
    local("select", data[0], *flags)
    assert "inside" in local.refusal("select", data[0], *flags, flag, tmp_path / "model" / name)


def test_a_page_is_written_for_a_path_that_is_not_utf_8(local, data, tmp_path):
    path, page = data[0].rename(tmp_path / os.fsdecode(b"caf\xe9.csv")), tmp_path / "page.html"
    local("select", path, "--report", page, "--json")
    assert "caf\\udce9.csv" in page.read_text()
