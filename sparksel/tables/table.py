"""What the commands ask of their data, whether this process reads it or Spark does."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pyarrow as pa

from sparksel.columnar.schema import Columns
from sparksel.core.data.columns import ColumnNames
from sparksel.core.dataset import Dataset
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.encoding.layout import Layout
from sparksel.core.models.highlights import Highlights, Quota
from sparksel.core.models.influence import Influence
from sparksel.core.models.regression import RegressionSummary
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import DateForm
from sparksel.judging.judge import Examined, Verdict
from sparksel.report.progress import Progress
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.replacing import Place, Sources

_EDGE_COLUMNS = 3


def edge_columns(names: Sequence[str]) -> set[str]:
    """The first and last few columns of a table, where a count of its rows would stand."""
    return {*names[:_EDGE_COLUMNS], *names[-_EDGE_COLUMNS:]}


@dataclass(frozen=True)
class Diagnosis:
    """What `sparksel diagnose` found: the regression, its summary and its notable rows."""

    layout: Layout
    influence: Influence
    summary: RegressionSummary
    highlights: Highlights


class Table(Protocol):
    """A table of named, typed columns, local or on Spark. Nothing is read until it is needed."""

    @property
    def schema(self) -> Columns[Any]: ...

    @property
    def arrow_schema(self) -> pa.Schema: ...

    def select(self, names: Sequence[str]) -> Table: ...

    def without(self, name: str, texts: Sequence[str]) -> Table:
        """The table without the rows that hold one of the `texts` in the column `name`."""

    def as_texts(self, names: Sequence[str]) -> Table:
        """The table with these columns as text, spelled as Spark's cast to string would."""

    def as_nominal(self, name: str) -> Table:
        """The table with a column's metadata saying that its numbers are classes."""

    def as_dates(self, forms: Mapping[str, DateForm]) -> Table: ...

    def unpacked(
        self, kept: Sequence[str], vector: str, layout: Layout, slots: Sequence[int]
    ) -> Table:
        """The `kept` columns, then one for each of these slots of a vector, under its name."""

    def head(self, names: Sequence[str], rows: int) -> list[list[Any]]:
        """The first values of each column."""

    def reduce(self, names: Sequence[str], summarise: Callable[[pa.RecordBatch], Any]) -> Any:
        """Add up a summary of each record of these columns; None if there are no rows."""

    def records(self, most_rows: int | None = None) -> Iterator[pa.RecordBatch]:
        """Bring the rows to this process as Arrow records. It may stop after `most_rows`."""

    def dataset(
        self, names: ColumnNames, progress: Progress, layout: Layout | None = None
    ) -> Dataset:
        """The table as a fit reads it. A known `layout` spares the passes that would find it."""

    def diagnose(
        self, names: ColumnNames, handle_invalid: str, quota: Quota, shown: Sequence[str]
    ) -> Diagnosis: ...


class Input(Examined, Protocol):
    """A user's file or folder, with what has been decided so far about how to read it."""

    columns: list[str]
    dates: dict[str, DateForm]  # the columns of text that are read as dates

    @property
    def notes(self) -> list[str]: ...

    @property
    def warnings(self) -> list[str]: ...

    @property
    def has_decimal_commas(self) -> bool: ...

    def check_has(self, names: Sequence[str]) -> None:
        """Refuse names that are not columns, without reading the rows."""

    def leave_out_totals(self, used: Sequence[str]) -> None:
        """Drop any rows of totals, before a fit that reads the `used` columns."""

    def holds_numbers(self, name: str) -> bool: ...

    def check_numbers(self, fitted: Mapping[str, Encoder]) -> None:
        """Refuse columns that do not hold numbers as a model's encoders, by name, expect."""

    def holds_text(self, name: str) -> bool:
        """Whether a column is text that may yet be dates, and not a declared category."""

    def read_as(self, verdicts: Mapping[str, Verdict]) -> None:
        """From now on, read the columns as the judge has decided."""

    def table(
        self,
        names: Sequence[str],
        kept: Sequence[str] = (),
        texts: Sequence[str] = (),
        as_text: bool = False,
    ) -> Table:
        """Read the columns `names`: those in `kept` without loss, and those in `texts` as strings.

        With `as_text`, for CSV output, both stay exactly as written. An input that has types of its
        own ignores `texts` and `as_text`.
        """

    def dataset(self, names: ColumnNames, settings: Settings, progress: Progress) -> Dataset:
        """The columns that a selection reads, as a fit takes them."""


class Storage(Protocol):
    """Where a command's inputs and outputs are."""

    spark_version: str | None

    def open(self, path: str, options: ReadOptions, vector_size: int | None = None) -> Input:
        """Open an input. `vector_size` is for LibSVM files, which do not state theirs."""

    def files_of(self, path: str, kind: str | None = None) -> Sequence[Place]:
        """The files of an input, whether it is a path, a pattern or a catalog table."""

    def check_free(self, path: str, kind: str | None, inputs: Sources, overwrite: bool) -> None:
        """Refuse an output path that would destroy something.

        `kind` is a format, or None for a save.
        """

    def write(
        self, table: Table, path: str, kind: str, overwrite: bool, sheet: str | None
    ) -> None: ...

    def load(self, path: str, class_name: str) -> dict[str, Any]: ...

    def save(self, path: str, lines: list[str], overwrite: bool) -> None: ...
