"""What executors do with feature blocks.

Column j belongs to block j mod count. A block is a set of tiles: its columns of one batch of rows.
To get columns of W, their owners send them as probes to every block, which multiplies.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparksel.columnar.decoding import Decoder
from sparksel.core.arrays import Ints, Matrix, side_by_side
from sparksel.core.data.batch import Batch
from sparksel.core.errors import SparkselError, changed_input
from sparksel.core.gram.requests import ColumnRequest
from sparksel.spark.workers import wire
from sparksel.spark.workers.tallies import Tally, drain, partition_id

RowsKey = tuple[int, int, int]  # partition, position in it, and a hash of the rows in order


@dataclass(frozen=True)
class Tile:
    """One block's columns of one batch of rows."""

    block: int
    rows: RowsKey
    batch: Batch


@dataclass(frozen=True)
class Probes:
    """The requested columns that one tile holds, weighted and ready to multiply by other tiles."""

    rows: RowsKey
    places: Ints  # among the requested columns
    values: Matrix


def cut(
    decoder: Decoder, count: int, records: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Cut a partition's rows into tiles, each addressed to its block."""
    yield from wire.to_arrow(wire.pack(_tiles(decoder.batches(records), count)))
    drain(records)


def _tiles(batches: Iterator[Batch], count: int) -> Iterator[wire.Message]:
    try:
        for position, batch in enumerate(batches):
            assert batch.hashes is not None
            in_order = batch.hashes @ np.arange(1, 2 * len(batch), 2, dtype=np.uint64)
            key = (partition_id(), position, int(in_order))
            values = (
                batch.values.tocsc()
                if sparse.issparse(batch.values) and count > 4
                else batch.values
            )
            for block in range(count):
                own = values[:, block::count]
                own = own.tocsr() if sparse.issparse(own) else np.ascontiguousarray(own)
                filled = None if batch.filled is None else batch.filled[:, block::count]
                yield block, Tile(block, key, replace(batch, values=own, filled=filled))
    except SparkselError as error:
        yield 0, error


def summarise_blocks(summarise: Callable[[Tile], Any], items: Iterable[Any]) -> list[wire.Message]:
    """A tally for each block that the partition holds."""
    tallies: dict[int, Tally] = defaultdict(Tally)
    for item in items:
        if isinstance(item, SparkselError):
            tallies[0] += Tally(error=item)
        elif not tallies[item.block].error:
            tallies[item.block] += _tally(item, summarise)
    return [(0, (block, tally)) for block, tally in tallies.items()]


def _tally(tile: Tile, summarise: Callable[[Tile], Any]) -> Tally:
    return Tally.of([tile.batch], lambda _: summarise(tile))


def extract(
    request: ColumnRequest, count: int, copies: int, items: Iterable[Any]
) -> Iterator[wire.Message]:
    """Yield the requested columns that these tiles hold, addressed to each of `copies` blocks."""
    for tile in items:
        if not isinstance(tile, Tile):
            continue
        places = np.flatnonzero(request.columns % count == tile.block)
        if len(places):
            columns = request.columns[places]
            values = request.probes(tile.batch, columns, columns // count)
            # By column, a sparse matrix of few columns takes no room for its empty rows.
            probes = Probes(
                tile.rows, places, values.tocsc() if sparse.issparse(values) else values
            )
            yield from ((block, probes) for block in range(copies))


def multiply(request: ColumnRequest, count: int, items: Iterable[Any]) -> list[wire.Message]:
    """Compute each block's part of the requested columns of W. `items` has the probes first."""
    probes: dict[RowsKey, list[Probes]] = defaultdict(list)

    def tiles() -> Iterator[Any]:
        for item in items:
            if isinstance(item, Probes):
                probes[item.rows].append(item)
            else:
                yield item

    def products(tile: Tile) -> Matrix:
        parts = probes[tile.rows]
        if sum(len(part.places) for part in parts) != len(request.columns):
            raise changed_input()
        order = np.argsort(np.concatenate([part.places for part in parts]))
        values = side_by_side([part.values for part in parts])[:, order]
        return request.products(tile.batch, slice(tile.block, None, count), values)

    results = summarise_blocks(products, tiles())
    for _, (_, tally) in results:
        if tally.summary is not None and np.count_nonzero(tally.summary) < tally.summary.size / 2:
            tally.summary = sparse.csr_array(tally.summary)
    return results
