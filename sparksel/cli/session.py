"""Where a command runs: in this process, on the Spark that is there, or on an embedded one."""

from __future__ import annotations

import logging
import os
import re
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sparksel.core.errors import SparkselError
from sparksel.tables.formats import CATALOG_TABLE, nothing_at
from sparksel.tables.local.partitions import list_data
from sparksel.tables.local.paths import is_remote, matching
from sparksel.tables.local.storage import LocalStorage
from sparksel.tables.table import Storage

_EMBEDDED = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "4g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}


_HADOOP_PACKING = (".deflate", ".snappy", ".lz4", ".zst")  # in framings that only Hadoop reads


@contextmanager
def storage_for(options: Namespace) -> Iterator[Storage]:
    if not _needs_spark(options):
        yield LocalStorage()
        return
    if (
        _has_local_paths(options)
        and options.format != CATALOG_TABLE
        and not is_remote(options.data)
        and not matching(options.data)
    ):
        raise nothing_at(options.data)
    with _spark_session(options) as spark, tempfile.TemporaryDirectory() as scratch:
        from sparksel.tables.spark.inputs import keeping_settings
        from sparksel.tables.spark.storage import SparkStorage

        with keeping_settings(spark):
            yield SparkStorage(spark, Path(scratch))


def _needs_spark(options: Namespace) -> bool:
    paths = [
        getattr(options, name, None) or "" for name in ("data", "model", "output", "features_from")
    ]
    if (
        options.master
        or options.conf
        or not _has_local_paths(options)
        or any(map(is_remote, paths))
    ):
        return True
    if CATALOG_TABLE in (options.format, getattr(options, "output_format", None)):
        return True
    with suppress(SparkselError):  # which is raised again when the input is opened
        files = list_data(matching(options.data)).files
        return any(file.path.suffix in _HADOOP_PACKING for file in files)
    return False


def _has_local_paths(options: Namespace) -> bool:
    """Whether a plain path surely means this machine, and no Spark is running or set up."""
    pyspark = sys.modules.get("pyspark.sql")
    active = pyspark and pyspark.SparkSession.getActiveSession()
    if (
        active and ".connect." not in type(active).__module__
    ) or "PYSPARK_GATEWAY_PORT" in os.environ:
        return False
    if any(".fs." in name or ".hadoop." in name for name in options.conf):
        return False
    is_set_up = "HADOOP_CONF_DIR" in os.environ or "SPARK_CONF_DIR" in os.environ
    return not is_set_up or bool(matching(options.data))


@contextmanager
def _spark_session(options: Namespace) -> Iterator[Any]:
    if missing := [name for name in ("pyspark", "pyarrow", "pandas") if not find_spec(name)]:
        raise SparkselError(
            f"--master, Spark settings, catalog tables and remote paths need {missing[0]}. Install "
            'sparksel with its spark extra: pip install ".[spark]" in a clone.'
        )
    from pyspark.sql import SparkSession

    if active := SparkSession.getActiveSession():
        yield active
        return
    settings = {"spark.app.name": f"sparksel {options.command}"}
    is_submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    master = (
        options.master or options.conf.get("spark.master") or (None if is_submitted else "local[*]")
    )
    if master:
        settings["spark.master"] = master
    if not is_submitted:
        _check_java()
        if master and master.startswith("local"):
            settings.update(_EMBEDDED)
            os.environ["PYSPARK_PYTHON"] = sys.executable
            os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.config(map={**settings, **options.conf})
    spark = builder.getOrCreate() if options.verbose or is_submitted else _quietly(builder)
    try:
        yield spark
    finally:
        spark.stop()


def _check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f"JAVA_HOME ({home}) has none" if home else "none was found"
        raise SparkselError(
            f"Spark needs Java 17, and {where}. Install it (apt install openjdk-17-jre-headless, "
            "or brew install openjdk@17) and put it on PATH or in JAVA_HOME."
        )


def _quietly(builder: Any) -> Any:
    """Start Spark with the JVM's log sent to a scratch file, in place of the terminal."""
    logging.disable(logging.ERROR)  # PySpark logs the errors that it then raises
    with tempfile.TemporaryFile() as scratch:
        original = os.dup(2)
        os.dup2(scratch.fileno(), 2)
        try:
            return builder.getOrCreate()
        except Exception as error:
            scratch.seek(0)
            said = re.findall(r".*(?:Error|Exception).*", scratch.read().decode(errors="replace"))
            raise SparkselError(
                f"Spark did not start: {(said or str(error).splitlines())[0].strip()} (Check "
                "--master, --conf and that Java is version 17; --verbose shows more.)"
            ) from None
        finally:
            os.dup2(original, 2)
            os.close(original)
