"""One Spark session for all tests. SPARKSEL_TEST_PLATFORM says which kind."""

import os
import shlex
import sys
import sysconfig

import pytest

PLATFORM = os.environ.get("SPARKSEL_TEST_PLATFORM", "classic")

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
# Short jobs spend more on the optimising compiler than they get back.
os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1"
os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    builder = (
        SparkSession.builder.config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.log.level", "OFF")
        .config("spark.sql.shuffle.partitions", "4")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
    )
    if PLATFORM.startswith("connect"):
        builder = builder.config("spark.connect.grpc.binding.address", "127.0.0.1")
        builder = builder.remote("local[2]")
    elif PLATFORM == "cluster":
        os.environ["PYSPARK_PYTHON"] = python_without_sparksel(tmp_path_factory.mktemp("worker"))
        builder = builder.master("local-cluster[2,1,1024]")
    else:
        builder = builder.master("local[2,2]")  # a task may fail once
    session = builder.getOrCreate()
    with pytest.MonkeyPatch.context() as patch:
        if PLATFORM == "connect-restricted":
            refuse_caching_and_settings(session, patch)
        yield session
    session.stop()


def python_without_sparksel(folder):
    """As on a real cluster's workers. An editable install needs the `site` module to be found."""
    script = folder / "python"
    libraries = shlex.quote(sysconfig.get_path("purelib"))
    command = f'PYTHONPATH="$PYTHONPATH":{libraries} exec {shlex.quote(sys.executable)} -S "$@"'
    script.write_text(f"#!/bin/sh\n{command}\n")
    script.chmod(0o755)
    return str(script)


def refuse_caching_and_settings(session, patch):
    """What serverless platforms are reported to do."""
    from pyspark.errors import AnalysisException

    def refuse(*args, **kwargs):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] Not available here.")

    for method in ("persist", "cache", "checkpoint", "localCheckpoint"):
        patch.setattr(type(session.range(1)), method, refuse)
    for method in ("set", "unset"):
        patch.setattr(type(session.conf), method, refuse)
