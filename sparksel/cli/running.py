"""Starts Spark, runs a command, and turns whatever bad input causes into one message."""

from __future__ import annotations

import logging
import os
import re
import shutil
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from sparksel.cli.options import flag, parse
from sparksel.core.errors import SparkselError, SparkselWarning
from sparksel.core.progress import log
from sparksel.core.settings import Settings

_EMBEDDED = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "4g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}
_PARAMS = [
    *(field.name for field in fields(Settings)),
    "labelCol",
    "inputCols",
    "featuresCol",
    "weightCol",
]


def run(argv: Sequence[str] | None) -> int:
    try:
        options = parse(argv)
        if options.command == "select":
            Settings.of(
                {f.name: getattr(options, f.name) for f in fields(Settings) if f.name != "groups"}
            )
        if options.verbose:
            logging.basicConfig(format="%(asctime)s %(message)s")
            log.setLevel(logging.INFO)
        with _session(options) as spark, warnings.catch_warnings():
            warnings.simplefilter("ignore", SparkselWarning)  # the output lists them
            getattr(import_module("sparksel.cli.commands"), options.command)(spark, options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if (message := _message(error)) is None:
            raise
        print(f"sparksel: {message}", file=sys.stderr)
        return 2
    return 0


def _message(error: Exception) -> str | None:
    """What to tell the user; None for a fault of our own, which deserves its traceback."""
    if isinstance(error, SparkselError):
        return _in_flags(str(error))
    if isinstance(error, OSError):
        return f"{error}. Check the path and its permissions."
    if type(error).__module__.startswith(("pyspark", "py4j")):
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        causes = [line for line in lines if re.match(r"Caused by|[\w.]+(Error|Exception)\b", line)]
        cause = (
            causes[-1] if causes else next(line for line in lines if "while calling" not in line)
        )
        return f"Spark failed: {cause[:500]} (Check the input and --format; --verbose shows more.)"
    return None


def _in_flags(message: str) -> str:
    """Speak of Params as the flags that set them. Quoted names are the user's and stay."""

    def reword(found: re.Match[str]) -> str:
        name, value = found["name"], found["value"]
        if name is None or not (value or name != name.lower() or name in ("include", "exclude")):
            return found[0]
        return flag(name) + (" " + value.strip("'") if value else "")

    param = rf"(?<![\w/-])(?P<name>{'|'.join(_PARAMS)})\b(?![/-])(=(?P<value>'\w+'|-?[\d.]*\d))?"
    return re.sub(rf"(?<!\w)'[^']*'|{param}", reword, message)


@contextmanager
def _session(options: Namespace) -> Iterator[Any]:
    if missing := [name for name in ("pyspark", "pyarrow", "pandas") if not find_spec(name)]:
        raise SparkselError(
            f"This command needs {missing[0]}. Install sparksel with its spark extra: "
            'pip install ".[spark]" in a clone.'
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
    """Start Spark with a scratch file as its standard error, which the JVM then keeps."""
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
