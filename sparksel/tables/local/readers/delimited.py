"""Delimited text on this machine. Threads split and parse it, a few pieces at a time."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import pyarrow as pa

from sparksel.tables.stream.rows import sum_of
from sparksel.tables.stream.table import LocalTable
from sparksel.tables.table import Table
from sparksel.tables.text.cells import Cells
from sparksel.tables.text.dialect import Dialect
from sparksel.tables.text.parser import Parser
from sparksel.tables.text.splitting import cells_of, pieces_of

_THREADS = min(os.cpu_count() or 1, 4)  # each holds a piece and its cells


@dataclass(frozen=True)
class LocalText:
    """Delimited files on this machine, as a `TextSource`."""

    openers: Sequence[Callable[[], AbstractContextManager[IO[bytes]]]]  # one for each file

    def scan(self, dialect: Dialect, measure: Callable[[Cells], Any]) -> Any:
        return sum_of(self._mapped(dialect, measure))

    def parsed(self, dialect: Dialect, parser: Parser, names: Sequence[str]) -> Table:
        schema = pa.schema(zip(names, parser.schema.types, strict=True))
        return LocalTable.of_records(schema, partial(self._mapped, dialect, parser))

    def _mapped(self, dialect: Dialect, function: Callable[[Cells], Any]) -> Iterator[Any]:
        """Apply a function to each piece's cells on threads, and yield the results in order."""
        pending: deque[Future[Any]] = deque()
        with ThreadPoolExecutor(_THREADS) as threads:
            for opened in self.openers:
                with opened() as stream:
                    for piece in pieces_of(dialect, stream):
                        pending.append(
                            threads.submit(lambda piece: function(cells_of(dialect, piece)), piece)
                        )
                        if len(pending) > _THREADS:
                            yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
