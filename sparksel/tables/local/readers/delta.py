"""Reads a Delta table by its log, or says which of its features stands in the way."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from sparksel.core.errors import SparkselError
from sparksel.tables.formats import needs_log
from sparksel.tables.local.folders import conformed, plain_schema
from sparksel.tables.local.paths import DataFile, is_remote, local_path
from sparksel.tables.local.readers.columnar import open_parquet
from sparksel.tables.stream.table import LocalTable

# What the deltalake package says of a sound table that it cannot read, and what that means.
_UNREAD_FEATURES = {
    "deletionVectors": "deletion vectors",
    "columnMapping": "column mapping",
    "type: 'udt'|DataType udt": "a vector column, or another of Spark's user-defined types",
    r"(?i)unsupported|not supported|reader version": "a feature that deltalake lacks ({said})",
}


def delta_table(folder: Path) -> LocalTable:
    from pyarrow.dataset import get_partition_keys

    dataset = _dataset(folder)
    schema = plain_schema(dataset.schema)
    fragments = sorted(dataset.get_fragments(), key=lambda fragment: fragment.path)
    files = [_live_file(folder, fragment.path) for fragment in fragments]

    def read(names: Sequence[str]) -> Iterator[pa.RecordBatch]:
        for file, fragment in zip(files, fragments, strict=True):
            constants = get_partition_keys(fragment.partition_expression)
            with file.read_as("Parquet"):
                yield from conformed(open_parquet(file), file, constants, schema, names)

    return LocalTable(schema, read)


def _dataset(folder: Path) -> Any:
    try:
        from deltalake import DeltaTable
    except ModuleNotFoundError:
        raise needs_log(
            str(folder), "Delta", "To read it, install the package deltalake."
        ) from None
    from pyarrow import fs

    try:
        table = DeltaTable(folder)
        # Older releases of the package would give nulls for every renamed column.
        if table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            raise NotImplementedError("columnMapping")
        return table.to_pyarrow_dataset(
            filesystem=fs.SubTreeFileSystem(str(folder), fs.LocalFileSystem())
        )
    except Exception as error:  # the library's errors have no common base
        said = re.split(r"\n\s*0: ", str(error))[0]  # without Rust's backtrace
        said = re.sub(r"\x1b\[\d+m|\s+", " ", said)[:300].strip(" .")
    for pattern, feature in _UNREAD_FEATURES.items():
        if re.search(pattern, said):
            raise _needs_spark(folder, feature.format(said=said))
    raise SparkselError(
        f"The Delta table {folder} cannot be read by its log: {said}. Restore the log, or read "
        "the table on a Spark that has Delta Lake."
    )


def _live_file(folder: Path, logged: str) -> DataFile:
    """Find a file that the log lists. A shallow clone gives absolute paths into its source."""
    if is_remote(logged):
        raise _needs_spark(folder, f"files on another file system, such as {logged}")
    if not (path := folder / local_path(logged)).is_file():
        raise SparkselError(
            f"The Delta table {folder} lacks {path}, which its log lists. Copy the whole table, "
            "or restore the file."
        )
    return DataFile.at(path, {})


def _needs_spark(folder: Path, feature: str) -> SparkselError:
    return SparkselError(
        f"The Delta table {folder} has {feature}, which cannot be read without Spark. Give Spark "
        "the package io.delta:delta-spark with --conf, or export the table to Parquet."
    )
