"""One Spark session for all tests. SPARKSEL_TEST_PLATFORM says which kind."""

import os
import shlex
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

PLATFORM = os.environ.get("SPARKSEL_TEST_PLATFORM", "classic")

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
# Short jobs spend more on the optimising compiler and a concurrent collector than they get back.
# Without that compiler the code cache would be 48 MB, which Spark fills in minutes.
os.environ["JAVA_TOOL_OPTIONS"] = (
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"
)
os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_apart = item.path.name in (
            "test_interface.py",
            "test_processes.py",
        ) or item.get_closest_marker("slow")
        if "spark" not in item.fixturenames and "on_spark" not in item.name and not is_apart:
            item.add_marker("no_spark")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    if PLATFORM == "connect-3.5":
        with newer_server(tmp_path_factory.mktemp("server")) as address:
            yield SparkSession.builder.remote(address).getOrCreate()
        return
    builder = (
        SparkSession.builder.config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.log.level", "OFF")
        # A line of 64 MB takes most of the default 1 GB, and a full heap ends Spark for all tests.
        .config("spark.driver.memory", "2g")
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


@contextmanager
def setting(spark, name, value):
    spark.conf.set(name, value)
    try:
        yield
    finally:
        spark.conf.unset(name)


@contextmanager
def platform_setting(spark, name, value):
    """As `setting`, also where the client refuses them: an administrator may have made it."""
    spark.sql(f"SET `{name}`=`{value}`").collect()
    try:
        yield
    finally:
        spark.sql(f"RESET `{name}`").collect()


@contextmanager
def newer_server(folder):
    """PySpark 3.5 ships no Connect server. That of .venv also has a newer NumPy on its workers."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    tools = Path(__file__).parents[1] / ".venv/bin"
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 4,
    }
    command = [
        tools / "spark-submit",
        "--master",
        "local[2]",
        *(f"--conf={k}={v}" for k, v in settings.items()),
    ]
    command += [
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
        "spark-internal",
    ]
    own = {"PYSPARK_PYTHON": str(tools / "python"), "PYSPARK_DRIVER_PYTHON": str(tools / "python")}
    inherited = {name: value for name, value in os.environ.items() if name != "SPARK_HOME"}
    with (folder / "log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=inherited | own, stdout=log, stderr=log)
    try:
        for _ in range(240):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0 or server.poll() is not None:
                    break
            time.sleep(0.5)
        assert server.poll() is None, (folder / "log").read_text()
        yield f"sc://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()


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
