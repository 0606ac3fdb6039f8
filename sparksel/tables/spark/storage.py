"""The `Storage` of a command that runs on Spark."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from sparksel.core.errors import SparkselError
from sparksel.spark import saves
from sparksel.spark.paths import has_file_systems
from sparksel.tables.formats import CATALOG_TABLE, nothing_at
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.replacing import Place, Sources
from sparksel.tables.spark.inputs import open_catalog_table, open_path
from sparksel.tables.spark.outputs import check_free, write_table
from sparksel.tables.spark.paths import Listing
from sparksel.tables.table import Input, Table


class SparkStorage:
    """Reads and writes through Spark. `scratch` is a local folder that lasts for the command."""

    def __init__(self, spark: SparkSession, scratch: Path) -> None:
        if not has_file_systems(spark):
            raise SparkselError(
                "Under Spark Connect, or where calls to the JVM are restricted, the command reads "
                "only local files. For others use classic Spark (Databricks: dedicated compute), "
                "or GreedySelector from Python."
            )
        self.spark_version: str | None = spark.version
        self._spark, self._scratch = spark, scratch
        self._listing = cache(partial(Listing.of, spark))

    def open(self, path: str, options: ReadOptions, vector_size: int | None = None) -> Input:
        if options.format == CATALOG_TABLE:
            return open_catalog_table(self._spark, path, options)
        if (listed := self._listing(path)) is None:
            raise nothing_at(path)
        return open_path(self._spark, path, listed, options, vector_size, self._scratch)

    def files_of(self, path: str, kind: str | None = None) -> Sequence[Place]:
        if kind == CATALOG_TABLE:
            exists = self._spark.catalog.tableExists(path)
            uris = self._spark.table(path).inputFiles() if exists else []
        else:
            uris = list(listed.files) if (listed := self._listing(path)) else []
        return list(map(Place.of_uri, uris))

    def check_free(self, path: str, kind: str | None, inputs: Sources, overwrite: bool) -> None:
        check_free(self._spark, path, kind, inputs, overwrite)

    def write(self, table: Table, path: str, kind: str, overwrite: bool, sheet: str | None) -> None:
        write_table(self._spark, table, path, kind, overwrite, sheet)

    def load(self, path: str, class_name: str) -> dict[str, Any]:
        return saves.load(self._spark, path, class_name)

    def save(self, path: str, lines: list[str], overwrite: bool) -> None:
        saves.save(self._spark, path, lines, overwrite)
