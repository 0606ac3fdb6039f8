"""Reads LibSVM files: a label, and then index:value pairs that count from 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import matches
from sparksel.columnar.vectors import floats
from sparksel.core.arrays import Floats, Labels
from sparksel.core.errors import SparkselError
from sparksel.tables.local.folders import FileReader, table_of
from sparksel.tables.local.paths import DataFile
from sparksel.tables.stream.table import LocalTable
from sparksel.tables.text.encoding import Encoding

_PIECE_BYTES = 2**22
_VECTOR = pa.struct(
    {
        "type": pa.int8(),
        "size": pa.int32(),
        "indices": pa.list_(pa.int32()),
        "values": pa.list_(pa.float64()),
    }
)
_SCHEMA = pa.schema({"label": pa.float64(), "features": _VECTOR})


def libsvm_table(files: Sequence[DataFile], size: int | None) -> LocalTable:
    """LibSVM files as a table. Without the vectors' `size`, a pass finds the highest index."""
    size = size or 1 + max(
        (int(rows[2].max(initial=-1)) for file in files for rows in _rows(file)), default=0
    )

    def records(file: DataFile) -> Iterator[pa.RecordBatch]:
        for labels, ends, indices, values in _rows(file):
            if indices.max(initial=0) >= size:
                raise SparkselError(
                    f"The model was fitted on {size:,} features, and {file.path} has the index "
                    f"{indices.max() + 1:,}. Give rows with the same features."
                )
            constants = (
                np.full(len(labels), value, kind)
                for value, kind in ((0, np.int8), (size, np.int32))
            )
            lists = (pa.ListArray.from_arrays(ends, entries) for entries in (indices, values))
            vectors = pa.StructArray.from_arrays([*constants, *lists], fields=list(_VECTOR))
            yield pa.record_batch([pa.array(labels), vectors], schema=_SCHEMA)

    return table_of(files, lambda file: FileReader(_SCHEMA, lambda names: records(file)), "LibSVM")


def _rows(file: DataFile) -> Iterator[tuple[Floats, Labels, Labels, Floats]]:
    """Parse a file in pieces: the labels, where each row's pairs end, their indices and values."""
    with file.opened("LibSVM") as stream:
        for text in Encoding("utf-8").whole_lines(stream, _PIECE_BYTES):
            lines = pc.ascii_trim_whitespace(pa.array(text.splitlines(), pa.string()))
            words = pc.ascii_split_whitespace(lines.filter(pa.array(~matches(lines, "(#.*)?"))))
            starts, flat = words.offsets.to_numpy(), words.flatten()
            pairs = pc.split_pattern(flat.take(np.delete(np.arange(len(flat)), starts[:-1])), ":")
            if (pairs.value_lengths().to_numpy() != 2).any():
                raise ValueError("what follows a label is not all index:value")
            indices = pc.list_element(pairs, 0).cast(pa.int32()).to_numpy() - 1
            ends = (starts - np.arange(len(starts))).astype(np.int32)
            falls = np.flatnonzero(np.diff(indices) <= 0) + 1
            if (indices < 0).any() or not np.isin(falls, ends).all():
                raise ValueError("its indices must count from 1, and rise within each row")
            yield floats(flat.take(starts[:-1])), ends, indices, floats(pc.list_element(pairs, 1))
