"""Python objects as Spark rows.

Objects travel in small pieces, so that no row, Arrow batch or cache block in the JVM grows with
the size of a Gram matrix. Pieces may arrive in any order.
"""

from __future__ import annotations

import pickle
import struct
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from sparksel.core.errors import SparkselError
from sparksel.spark.workers.pickling import portable

Piece = tuple[int, bytes]  # where it goes, and a header followed by data
Message = tuple[int, Any]  # where it goes, and an object

SCHEMA = "key long, piece binary"
_ARROW_SCHEMA = pa.schema([("key", pa.int64()), ("piece", pa.binary())])
_HEADER = struct.Struct("<I16sII")  # key, object, its number of pieces, this one's place
_PIECE_BYTES = 2**15
PIECES_PER_BATCH = 64


class LostPiecesError(SparkselError):
    """Some pieces of a pickled object never arrived."""


def pack(messages: Iterable[Message]) -> Iterator[Piece]:
    for key, content in messages:
        data, identity = memoryview(portable(content)), uuid.uuid4().bytes
        starts = range(0, len(data), _PIECE_BYTES)
        for index, start in enumerate(starts):
            header = _HEADER.pack(key, identity, len(starts), index)
            yield key, header + data[start : start + _PIECE_BYTES]


def keyed(piece: bytes) -> Piece:
    return _HEADER.unpack_from(piece)[0], piece


def unpack(pieces: Iterable[Piece]) -> Iterator[Any]:
    pending: dict[bytes, dict[int, memoryview]] = {}
    for _, piece in pieces:
        _, identity, count, index = _HEADER.unpack_from(piece)
        parts = pending.setdefault(identity, {})
        parts[index] = memoryview(piece)[_HEADER.size :]
        if len(parts) == count:
            del pending[identity]
            yield pickle.loads(b"".join(parts[index] for index in range(count)))
    if pending:
        raise LostPiecesError(
            "Part of a result was lost on its way, as happens when executors keep failing. Look "
            "at their logs, and fit again."
        )


def to_arrow(pieces: Iterable[Piece]) -> Iterator[pa.RecordBatch]:
    pieces = iter(pieces)
    while some := [piece for _, piece in zip(range(PIECES_PER_BATCH), pieces, strict=False)]:
        yield pa.record_batch(list(zip(*some, strict=True)), schema=_ARROW_SCHEMA)


def from_arrow(batches: Iterable[pa.RecordBatch]) -> Iterator[Piece]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


Task = Callable[[Iterator[Any]], Iterable[Message]]


def over_pieces(task: Task) -> Callable[[Iterable[Piece]], Iterator[Piece]]:
    """Wrap a task on Python objects as a function for `mapPartitions`."""
    return lambda pieces: pack(task(unpack(pieces)))


def over_arrow(task: Task) -> Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]:
    """Wrap a task on Python objects as a function for `mapInArrow`."""
    return lambda batches: to_arrow(over_pieces(task)(from_arrow(batches)))
