"""Paths on Spark's file systems."""

from __future__ import annotations

import re

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession


def literal_path(path: str) -> str:
    """Spark's readers take a path as a pattern; its writers do not."""
    return re.sub(r"([\[\]{}*?])", r"\\\1", path)


def exists(session: SparkSession, pattern: str) -> bool:
    try:
        session.read.text(pattern).inputFiles()
    except AnalysisException as error:
        if "PATH_NOT_FOUND" in str(error):
            return False
        raise
    return True
