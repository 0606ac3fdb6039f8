"""Lost executors, retried tasks, and workers without the package."""

import importlib.util
import json
import logging
import os
import re
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy
from pyspark import TaskContext, cloudpickle
from pyspark.sql import functions as F

import sparksel
from sparksel import GreedySelector, select
from sparksel.cli import main
from sparksel.spark.shipping import _sources, ship
from tests.conftest import PLATFORM, python_without_sparksel
from tests.data import problem
from tests.frames import frame_of

both_engines = pytest.mark.parametrize("engine", ["gram", "blocks"])
on_cluster = pytest.mark.skipif(PLATFORM != "cluster", reason="needs executor processes")
X, Y = problem(0, rows=600, features=6)


def assert_unharmed(model, **params):
    reference = select(X, Y, **params)
    assert (model.summary.rows, model.rankedFeatures) == (600, reference.rankedFeatures)
    assert model.summary.score == pytest.approx(reference.summary.score, rel=1e-11)


def with_fault(spark, marker, fault):
    """Rows whose reading runs `fault` once, part-way through a partition."""

    def label(row_id, value):
        if row_id == 450 and not os.path.exists(marker):
            Path(marker).touch()
            fault()
        return value

    frame = frame_of(spark, X, Y, partitions=4)
    return frame.withColumn("label", F.udf(label, "double")("id", "label"))


@pytest.mark.platform
@pytest.mark.skipif(PLATFORM.startswith("connect"), reason="its local master does not retry")
@both_engines
def test_a_retried_task_counts_no_row_twice(spark, tmp_path, engine):
    frame = with_fault(
        spark, str(tmp_path / "failed"), lambda: 1 / TaskContext.get().attemptNumber()
    )
    assert_unharmed(GreedySelector(engine=engine).fit(frame))
    assert (tmp_path / "failed").exists()


@pytest.mark.platform
@on_cluster
@both_engines
def test_an_executor_dies_in_the_first_pass(spark, tmp_path, engine):
    def kill_own_executor():
        executor = next(p for p in psutil.Process().parents() if p.name() == "java")
        assert "CoarseGrainedExecutorBackend" in " ".join(executor.cmdline())
        executor.kill()

    frame = with_fault(spark, str(tmp_path / "killed"), kill_own_executor)
    assert_unharmed(GreedySelector(engine=engine).fit(frame))
    assert (tmp_path / "killed").exists()


@pytest.mark.platform
@on_cluster
def test_an_executor_dies_with_its_blocks(spark, caplog):
    killed = []

    class KillBeforeFirstRequest(logging.Filter):
        def filter(self, record):
            if "columns of W" in record.getMessage() and not killed:
                ours = [p for p in psutil.Process().children(recursive=True) if p.name() == "java"]
                killed.append(next(p for p in ours if "ExecutorBackend" in " ".join(p.cmdline())))
                killed[0].kill()
            return True

    caplog.handler.addFilter(trap := KillBeforeFirstRequest())
    try:
        with caplog.at_level(logging.INFO, "sparksel"):
            assert_unharmed(
                GreedySelector(engine="blocks").fit(frame_of(spark, X, Y, partitions=4))
            )
    finally:
        caplog.handler.removeFilter(trap)
    assert killed


def run_on_bare_worker(tmp_path, libraries):
    """Call a shipped function in a Python that has Spark's pickler and these libraries only."""
    from sparksel.core.encoding.layout import Layout

    for module in libraries:
        home = Path(module.__file__).parent
        for folder in home.parent.glob(f"{home.name}*"):
            (tmp_path / folder.name).symlink_to(folder)
    (tmp_path / "pyspark").mkdir()
    (tmp_path / "pyspark/cloudpickle").symlink_to(Path(cloudpickle.__file__).parent)
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(2))"
    task = cloudpickle.dumps(ship(Layout(3).name))
    command = [sys.executable, "-S", "-c", code]
    return subprocess.run(command, input=task, cwd=tmp_path, env={}, capture_output=True)


def test_the_package_travels_with_its_functions(tmp_path):
    assert run_on_bare_worker(tmp_path, [np, scipy]).stdout == b"feature_2\n"


def test_what_travels_is_complete_and_leaves_out_the_drivers_side(tmp_path):
    modules = [name.removesuffix(".__init__") for name in json.loads(zlib.decompress(_sources()))]
    task = cloudpickle.dumps(ship(lambda: len(list(map(importlib.import_module, modules)))))
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    command = [python_without_sparksel(tmp_path), "-c", code]
    assert int(subprocess.check_output(command, input=task, cwd=tmp_path)) == len(modules)
    assert "sparksel.spark.workers.tiles" in modules
    assert not [name for name in modules if re.search("cli|stages|engines|search|report", name)]


@pytest.mark.platform
@on_cluster
def test_the_command_parses_text_on_workers_without_the_package(spark, tmp_path, capsys):
    origin = F.udf(lambda: str(getattr(importlib.util.find_spec("sparksel"), "origin", None)))
    assert spark.range(1).select(origin()).first()[0] == "None"
    np.savetxt(path := tmp_path / "data.csv", np.column_stack([X, Y]), delimiter=",")
    assert main(["select", str(path), "--label", "_c6", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rankedFeatures"] == select(X, Y).rankedFeatures


def test_a_worker_without_scipy_says_how_to_install_it(tmp_path):
    assert b"lacks scipy. Run 'pip install" in run_on_bare_worker(tmp_path, [np]).stderr


def test_a_worker_with_another_version_is_reported(spark, monkeypatch):
    monkeypatch.setattr(sparksel, "__version__", "99.0")
    with pytest.raises(
        sparksel.SparkselError, match=r"the driver 99\.0\. Install the same version"
    ):
        GreedySelector().fit(frame_of(spark, X, Y))
