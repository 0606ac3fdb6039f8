"""The command and the jobs as users start them."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from sparksel import select
from tests.data import ROOT

BIN = Path(sys.executable).parent


def run(*command, cwd=None, **environment):
    inherited = {name: value for name, value in os.environ.items() if "PYSPARK" not in name}
    return subprocess.run(
        command, cwd=cwd, env={**inherited, **environment}, capture_output=True, text=True
    )


@pytest.mark.parametrize("flags", [[], ["--master", "local[2]"]])
def test_json_is_all_that_the_command_prints(table, tmp_path, flags):
    java = {} if flags else {"JAVA_HOME": str(tmp_path)}
    table.to_csv(tmp_path / "data.csv", index=False)
    done = run(
        BIN / "sparksel",
        "select",
        "data.csv",
        "--label",
        "town",
        "--json",
        *flags,
        cwd=tmp_path,
        **java,
    )
    wanted = select(table.drop(columns="town"), table.town)
    assert (json.loads(done.stdout)["selectedFeatures"], done.stderr) == (
        wanted.selectedFeatures,
        "",
    )
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.slow
def test_a_failure_in_spark_is_one_message(tmp_path):
    (tmp_path / "data.parquet").write_text("not parquet at all")
    done = run(
        sys.executable, "-m", "sparksel", "select", tmp_path / "data.parquet", "--master", "local"
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    "command", [(BIN / "sparksel", "select", "s3a://bucket/x"), ("make", "-C", ROOT, "demo")]
)
def test_a_missing_java_says_what_to_install(tmp_path, command):
    done = run(*command, JAVA_HOME=str(tmp_path))
    assert done.returncode == 2
    assert "openjdk-17" in done.stderr


@pytest.mark.slow
def test_the_jobs_under_spark_submit(table, tmp_path):
    table.to_csv(tmp_path / "data.csv", index=False)

    def submit(job, *arguments):
        logging = f"-Dlog4j2.configurationFile={ROOT}/conf/log4j2.properties"
        spark = [
            "--master",
            "local[2]",
            "--conf",
            "spark.ui.enabled=false",
            "--driver-java-options",
            logging,
        ]
        spark += ["--properties-file", ROOT / "conf/spark-defaults.conf"]
        path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
        done = run(
            BIN / "spark-submit", *spark, ROOT / "jobs" / job, *arguments, cwd=tmp_path, PATH=path
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    names = json.loads(submit("select_features.py", "data.csv", "--model", "m", "--json"))[
        "selectedFeatureNames"
    ]
    assert names == select(table.iloc[:, :-1], table.label).selectedFeatureNames
    submit("apply_model.py", "m", "data.csv", "--output", "out", "--keep", "label")
    assert list(pd.read_parquet(tmp_path / "out")) == ["label", *names]
    assert "Most influential rows" in submit("diagnose.py", "out")


@pytest.mark.platform
def test_the_databricks_notebook(spark):
    shown, notebook = [], ROOT / "jobs/databricks_notebook.py"
    assert notebook.read_text().startswith("# Databricks notebook source\n")
    cells = runpy.run_path(
        notebook, {"spark": spark, "display": shown.append, "displayHTML": shown.append}
    )
    page, steps, rows, figure = shown
    assert "bmi" in cells["model"].selectedFeatureNames
    assert ("<table>" in page, steps.name[0], len(rows.collect()), len(figure.axes)) == (
        True,
        "bmi",
        10,
        3,
    )
