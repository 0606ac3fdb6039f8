"""The `Storage` of a command that runs with no JVM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from sparksel.core.errors import SparkselError
from sparksel.saving import document
from sparksel.tables.local.inputs import open_local
from sparksel.tables.local.partitions import list_data
from sparksel.tables.local.paths import all_files, local_path, matching
from sparksel.tables.local.readers.workbook import check_one_sheet
from sparksel.tables.local.writers import write_local
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.replacing import Place, Sources, check_replaceable
from sparksel.tables.staging import staged_at
from sparksel.tables.table import Input, Table


class LocalStorage:
    spark_version: str | None = None

    def open(self, path: str, options: ReadOptions, vector_size: int | None = None) -> Input:
        return open_local(path, options, vector_size)

    def files_of(self, path: str, kind: str | None = None) -> Sequence[Place]:
        return [Place.of_local(str(file)) for root in matching(path) for file in all_files(root)]

    def check_free(self, path: str, kind: str | None, inputs: Sources, overwrite: bool) -> None:
        if (target := local_path(path)).exists():
            files = (file.relative_to(target).as_posix() for file in all_files(target))
            check_replaceable(path, Place.of_local(str(target)), files, kind, inputs, overwrite)
            if kind == "xlsx":
                check_one_sheet(target)

    def write(self, table: Table, path: str, kind: str, overwrite: bool, sheet: str | None) -> None:
        with staged_at(str(local_path(path))) as staged:
            try:
                write_local(table, staged, path, kind, sheet)
            except pa.ArrowException as error:
                raise SparkselError(
                    f"These columns cannot be written in the format {kind}: {error}. Write Parquet."
                ) from None

    def load(self, path: str, class_name: str) -> dict[str, Any]:
        if not (root := local_path(path)).exists():
            raise document.nothing_saved(path)

        def lines_in(folder: str) -> list[str]:
            files = list_data([root / folder]).files if (root / folder).exists() else ()
            return [
                line
                for file in files
                for line in file.path.read_text("ascii", "replace").splitlines()
            ]

        return document.read_save(path, class_name, lines_in)

    def save(self, path: str, lines: list[str], overwrite: bool) -> None:
        with staged_at(str(local_path(path))) as staged:
            (folder := staged / document.CURRENT).mkdir(parents=True)
            (folder / "part-00000.txt").write_text("".join(f"{line}\n" for line in lines), "ascii")
            (folder / "_SUCCESS").touch()
