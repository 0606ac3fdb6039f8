"""Writes the table of candidates, with a row for each column that the command left out too."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from sparksel.cli.messages import limits_in_flags
from sparksel.core.errors import SparkselError
from sparksel.core.results.candidates import Candidates
from sparksel.tables.formats import output_format
from sparksel.tables.local.paths import is_remote, local_path
from sparksel.tables.local.storage import LocalStorage
from sparksel.tables.local.writers import write_file
from sparksel.tables.replacing import Sources
from sparksel.tables.staging import staged_at
from sparksel.tables.stream.table import LocalTable

_SUFFIXES = ".csv", ".tsv", ".parquet", ".xlsx"
_TEXTS = "name", "status", "reason", "coveredBy"
_ROWS = 2**16  # in a record


def check_candidates_name(path: str) -> None:
    if not path.lower().endswith(_SUFFIXES) or is_remote(path):
        raise SparkselError(
            f"--candidates takes a local file, and {path} is not one that it can write. End the "
            f"name in one of {', '.join(_SUFFIXES)}."
        )


def check_candidates(path: str, inputs: Sources, overwrite: bool) -> None:
    if (target := local_path(path)).is_dir() or not target.parent.is_dir():
        raise SparkselError(f"--candidates {path} must be a file in a directory that exists.")
    LocalStorage().check_free(path, output_format(path, None), inputs, overwrite)


def write_candidates(
    path: str, candidates: Candidates, left_out: Mapping[str, str], order: Sequence[str]
) -> None:
    """`left_out` has the reason for each column that was no candidate. Rows follow the `order`."""
    columns = {name: values.copy() for name, values in candidates._columns.items()}
    limited = np.flatnonzero((columns["status"] == "vetoed") | (columns["status"] == "capped"))
    columns["reason"][limited] = list(map(limits_in_flags, columns["reason"][limited]))
    known = set(columns["name"].tolist())
    absent = [name for name in left_out if name not in known]
    for name, values in columns.items():
        blank = {"selected": False}.get(name, None if name in _TEXTS else np.nan)
        added = absent if name == "name" else [blank] * len(absent)
        columns[name] = np.append(values, np.array(added, dtype=values.dtype))
    names, places = columns["name"].tolist(), {name: at for at, name in enumerate(order)}
    for at in (at for at, name in enumerate(names) if name in left_out):
        columns["status"][at], columns["reason"][at] = "excluded", left_out[names[at]]
    rows = np.argsort([places.get(name, -1) for name in names], kind="stable")
    table = pa.table(
        {
            name: pa.array(values[rows], pa.string() if name in _TEXTS else None, from_pandas=True)
            for name, values in columns.items()
        }
    )
    whole = LocalTable.of_records(table.schema, lambda: table.to_batches(_ROWS))
    with staged_at(str(local_path(path))) as staged:
        write_file(whole, staged, path, output_format(path, None), None)
