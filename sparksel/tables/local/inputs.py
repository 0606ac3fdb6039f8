"""Opens local files, whatever their format."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from sparksel.core.errors import SparkselError
from sparksel.tables.delimited import DelimitedInput
from sparksel.tables.footers import Footer
from sparksel.tables.formats import (
    input_format,
    needs_log,
    no_files,
    nothing_at,
    unread_columns,
    unread_partitions,
)
from sparksel.tables.local.folders import names_in, table_of
from sparksel.tables.local.partitions import FolderFiles, list_data
from sparksel.tables.local.paths import DataFile, logged_table, matching
from sparksel.tables.local.readers.columnar import open_feather, open_orc, open_parquet
from sparksel.tables.local.readers.delimited import LocalText
from sparksel.tables.local.readers.delta import delta_table
from sparksel.tables.local.readers.json_rows import json_table
from sparksel.tables.local.readers.libsvm import libsvm_table
from sparksel.tables.local.readers.workbook import open_workbook
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.table import Input
from sparksel.tables.text.dialect import sample_lines, sniff
from sparksel.tables.text.encoding import Encoding
from sparksel.tables.typed import TypedInput

_READERS = {
    "parquet": ("Parquet", open_parquet),
    "orc": ("ORC", open_orc),
    "feather": ("Feather", open_feather),
}


def open_local(path: str, options: ReadOptions, vector_size: int | None) -> Input:
    if not (roots := matching(path)):
        raise nothing_at(path)
    # A table with a log may be laid out in ways that a plain folder may not.
    listed = FolderFiles([], []) if logged_table(roots) else list_data(roots)
    files = [file for file in listed.files if file.stamp[0]]
    if logged := logged_table({*roots, *(file.path.parent for file in files)}):
        name, folder = logged
        if name != "Delta":
            raise needs_log(path, name)
        if [root.resolve() for root in roots] != [folder]:
            raise needs_log(path, name, f"Name the table's own folder, {folder}.")
        return TypedInput(delta_table(folder), options)
    if not files:
        raise no_files(path)
    kind = input_format(files[0].path.name, options.format, files[0].start)
    return open_files(files, kind, options, vector_size, listed.notes)


def open_files(
    files: Sequence[DataFile],
    kind: str,
    options: ReadOptions,
    vector_size: int | None,
    notes: Sequence[str] = (),
) -> Input:
    if kind == "csv":
        head = files[0].head(count := sample_lines(options))
        source = LocalText([partial(file.opened, "text") for file in files])
        dialect = sniff(head, head.count(b"\n") < count, options)
        keys = (key for file in files for key in file.partition if key not in dialect.names)
        return DelimitedInput(source, dialect, options, notes=[*notes, *unread_partitions(keys)])
    if kind == "xlsx":
        if len(files) > 1:
            raise SparkselError(
                f"There are {len(files):,} workbooks, and one is read at a time. Name it."
            )
        return open_workbook(files[0], options)
    if kind == "libsvm":
        return TypedInput(libsvm_table(files, vector_size), options, notes=notes)
    if kind in ("json", "jsonl"):
        encoding = Encoding.of(start := files[0].start(), options.encoding)
        is_array = encoding.decode(start, is_whole=False).lstrip().startswith("[")
        return TypedInput(
            json_table(files, options.encoding, is_array), options, notes=[*notes, *encoding.notes]
        )
    name, open_file = _READERS[kind]
    with files[0].read_as(name):
        first = open_file(files[0])
    table = table_of(files, lambda file: first if file is files[0] else open_file(file), name)
    notes = [
        *notes,
        *unread_columns(table.arrow_schema.names, names_in(files[1:], open_file, name)),
    ]
    return TypedInput(table, options, Footer.of(first.schema, first.find_filled()), notes)
