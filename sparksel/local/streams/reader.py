"""A stream's columns, checked and packed as the decoder reads them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.decoding import Decoder, Part
from sparksel.columnar.highlighting import shown_name
from sparksel.columnar.packing import as_lists, level_codes, numbers_of, without_nan
from sparksel.columnar.vectors import DENSE, MALFORMED_SIZE, SPARSE, floats
from sparksel.core.arrays import Hashes
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.gaps import GapCensus
from sparksel.core.data.intake import Intake
from sparksel.core.data.rows import Summary
from sparksel.core.data.twins import numbered_hashes
from sparksel.core.errors import check_has_rows
from sparksel.core.limits import MAX_DRIVER_BYTES
from sparksel.files.text.cells import mask
from sparksel.local.streams.spelling import spelled, spelled_key
from sparksel.report.progress import Progress

Read = Callable[[Sequence[str]], Iterator[pa.RecordBatch]]  # gives these columns, in this order


class Held:
    """Keeps the records of the first pass for the later ones, if they are few."""

    def __init__(self) -> None:
        self.is_too_large = False
        self._records: list[pa.RecordBatch] | None = None

    def records(self, read: Callable[[], Iterator[pa.RecordBatch]]) -> Iterator[pa.RecordBatch]:
        if self._records is not None or self.is_too_large:
            yield from read() if self._records is None else self._records
            return
        records, size = [], 0
        for record in read():
            records.append(record)
            if (size := size + record.nbytes) > MAX_DRIVER_BYTES:
                self.is_too_large = True
                records.clear()
            yield record
        self._records = None if self.is_too_large else records


@dataclass(frozen=True)
class StreamReader:
    """As `Rows`, it reads the input again for each pass, unless it holds the packed records."""

    read: Read
    names: ColumnNames
    levels: Mapping[int, Sequence[str]]  # of the categories, which the census's intake lacks
    intake: Intake
    progress: Progress
    exact_label: bool = True
    held: Held = field(default_factory=Held)
    hashes: Hashes | None = None  # of all the rows, where twins had to be told apart

    @property
    def num_columns(self) -> int:
        return self.intake.layout.num_columns

    @property
    def decoder(self) -> Decoder:
        layout, parts = self.intake.layout, []
        for at, (run, is_scalar) in enumerate(self._runs):
            name = self._inputs[run[0]] if run else ""
            size = len(run) if is_scalar else layout.widths.get(run[0], layout.size)
            parts.append(Part(f"part{at}", f"The column {name!r}", size))
        return Decoder(parts, self.intake)

    @property
    def _inputs(self) -> Sequence[str]:
        return [self.names.featuresCol] if self.names.inputCols is None else self.names.inputCols

    @property
    def _runs(self) -> list[tuple[list[int], bool]]:
        """The inputs of each part, and whether they are scalars and not one vector."""
        if self.names.inputCols is None:
            return [([0], False)]
        layout, runs = self.intake.layout, list[tuple[list[int], bool]]()
        for is_vector, run in groupby(range(layout.size), layout.widths.__contains__):
            members = list(run)
            runs += [([at], False) for at in members] if is_vector else [(members, True)]
        return runs or [([], True)]

    def packed(self, shown: Sequence[str] = ()) -> Iterator[pa.RecordBatch]:
        names, runs = self.names, self._runs
        ignored = set(self.intake.ignored) if names.inputCols is not None else set()
        inputs = {at: name for at, name in enumerate(self._inputs) if at not in ignored}
        read = list(dict.fromkeys([*inputs.values(), *names.others, *shown]))
        for record in self.read(read):
            columns, packed = dict(zip(read, record.columns, strict=True)), {}
            for at, (run, is_scalar) in enumerate(runs):
                if is_scalar:
                    scalars = [columns[inputs[of]] if of in inputs else None for of in run]
                    packed[f"part{at}"] = self._scalars(run, scalars, len(record))
                else:
                    packed |= vector_lists(f"part{at}", columns[inputs[run[0]]])
            label = columns[names.labelCol]
            is_whole = pa.types.is_integer(label.type) or getattr(label.type, "scale", None) == 0
            is_exact = label.type == pa.string() or (
                is_whole and self.exact_label and not names.labelCols
            )
            packed["label"] = label if is_exact else label.cast(pa.float64(), safe=False)
            if names.weightCol:
                packed["weight"] = columns[names.weightCol]
            if names.foldCol:
                packed["fold"] = spelled(without_nan(columns[names.foldCol]))
            if names.labelCols:
                packed["targets"] = as_lists(
                    numbers_of([columns[n] for n in names.labelCols], len(record)).T
                )
            if names.randomGroupCol:
                packed["member"] = spelled_key(columns[names.randomGroupCol])
            packed |= {shown_name(at): columns[name] for at, name in enumerate(shown)}
            yield pa.record_batch(list(packed.values()), names=list(packed))

    def _scalars(
        self, run: Sequence[int], columns: Sequence[pa.Array | None], rows: int
    ) -> pa.Array:
        """An ignored column is None."""
        texts, zeros = set(self.intake.layout.texts), pa.array(np.zeros(rows))
        numeric = [
            zeros
            if column is None
            else pa.array(level_codes(column, self.levels[at]))
            if at in texts
            else column
            for at, column in zip(run, columns, strict=True)
        ]
        return as_lists(numbers_of(numeric, rows).T)

    def with_gaps_found(self) -> StreamReader:
        if not self.intake.keeps_gaps:
            return self
        census = replace(self, intake=self.intake.for_census()).reduce(
            GapCensus.of, "gaps and means"
        )
        return replace(
            self, intake=replace(self.intake, layout=self.intake.layout.keeping_gaps(census))
        )

    def with_twins_numbered(self) -> StreamReader:
        """This alone takes memory for each row: a hash and a weight."""
        self.progress.working("the identical rows")
        hashes, weights = zip(
            *((batch.hashes, batch.row_weights) for batch in self.batches()), strict=True
        )
        return replace(
            self, hashes=numbered_hashes(np.concatenate(hashes), np.concatenate(weights))
        )

    def batches(self, summary_bytes: int = 0) -> Iterator[Batch]:
        decoder, start = replace(self.decoder, summary_bytes=summary_bytes), 0
        for batch in decoder.batches(self.held.records(self.packed)):
            if self.hashes is not None:
                batch = replace(batch, hashes=self.hashes[start : (start := start + len(batch))])
            yield batch

    def reduce(
        self, summarise: Callable[[Batch], Summary], purpose: str, size_bytes: int = 0
    ) -> Summary:
        self.progress.working(purpose)
        total = sum_of(map(summarise, self.batches(size_bytes)))
        check_has_rows(int(total is not None), 0)
        return total


def sum_of(summaries: Iterable[Any]) -> Any:
    """None if there are none."""
    summaries = iter(summaries)
    first = next(summaries, None)
    return reduce(operator.iadd, summaries, first)


def vector_lists(name: str, column: pa.Array) -> dict[str, pa.Array]:
    """Under the names that the decoder looks for."""
    if not pa.types.is_struct(column.type):
        return {name: column}
    kind, size, indices, values = column.flatten()
    is_dense = mask(pc.equal(kind, DENSE)) | mask(column.is_null())
    is_sized = mask(pc.equal(kind, SPARSE)) & (floats(size) >= 0)
    sizes = pa.array(np.where(is_sized, floats(size), MALFORMED_SIZE).astype(int), mask=is_dense)
    return {name: values, f"{name}_size": sizes, f"{name}_indices": indices}
