"""Lost executors, retried tasks, and workers without the package."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy
from pyspark import TaskContext, cloudpickle
from pyspark.sql import functions as F

import sparksel
from sparksel import GreedySelector, select
from sparksel.engines.shipping import ship
from tests.conftest import PLATFORM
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
    from sparksel.core.layout import Layout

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


def test_a_worker_without_scipy_says_how_to_install_it(tmp_path):
    assert b"lacks scipy. Run 'pip install" in run_on_bare_worker(tmp_path, [np]).stderr


def test_a_worker_with_another_version_is_reported(spark, monkeypatch):
    monkeypatch.setattr(sparksel, "__version__", "99.0")
    with pytest.raises(
        sparksel.SparkselError, match=r"the driver 99\.0\. Install the same version"
    ):
        GreedySelector().fit(frame_of(spark, X, Y))
