"""Runs Spark jobs for one fit: named, counted, tuned, and with the session left as it was."""

from __future__ import annotations

import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from pyspark.sql import SparkSession

from sparksel.core.errors import SparkselError
from sparksel.report.progress import Progress, log
from sparksel.spark.shipping import SETUP_ERROR

_BATCH_SIZE = "spark.sql.execution.arrow.maxRecordsPerBatch"
_DESCRIPTION = "spark.job.description"

# Parallel fits share one change of the setting: the first makes it and the last undoes it.
_lock = threading.Lock()
_holders: Counter[int] = Counter()
_changed_to: dict[int, str] = {}


def context_of(session: SparkSession) -> Any:
    """The SparkContext, or None under Spark Connect."""
    return None if ".connect." in type(session).__module__ else session.sparkContext


class Jobs:
    """Counts one fit's actions. `context` is None under Spark Connect."""

    def __init__(self, session: SparkSession, progress: Progress | None = None) -> None:
        self.session = session
        self.context = context_of(session)
        self.progress = progress or Progress()
        self.count = 0

    @property
    def local_slots(self) -> int | None:
        """How many tasks run at once, where that is fixed because Spark is in one process."""
        is_local = self.context and re.fullmatch(r"local(\[.*\])?", self.context.master)
        return self.context.defaultParallelism if is_local else None

    @contextmanager
    def run(self, purpose: str, batch_rows: int | None = None) -> Iterator[None]:
        """Surrounds one action."""
        self.count += 1
        self.progress.working(purpose)
        try:
            with self._described(purpose), self.tuned(batch_rows):
                yield
        except Exception as error:
            if found := re.search(f"RuntimeError: ({SETUP_ERROR}.*)", str(error)):
                raise SparkselError(found[1]) from None
            raise

    def tuned(self, batch_rows: int | None) -> AbstractContextManager[None]:
        return nullcontext() if batch_rows is None else _arrow_batches(self.session, batch_rows)

    @contextmanager
    def _described(self, purpose: str) -> Iterator[None]:
        if self.context is None:
            yield
            return
        before = self.context.getLocalProperty(_DESCRIPTION)
        self.context.setLocalProperty(_DESCRIPTION, f"sparksel: {purpose}")
        try:
            yield
        finally:
            self.context.setLocalProperty(_DESCRIPTION, before)


@contextmanager
def _arrow_batches(session: SparkSession, rows: int) -> Iterator[None]:
    """Small Arrow batches stay in cache, which makes the transport several times as fast."""
    key = id(session)
    with _lock:
        if not _holders[key]:
            try:
                if session.conf.get(_BATCH_SIZE, None) is None:
                    session.conf.set(_BATCH_SIZE, str(rows))
                    _changed_to[key] = str(rows)
            except Exception as error:  # each platform refuses in its own way
                log.info("Keeping the platform's Arrow batch size: %s", error)
        _holders[key] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[key] -= 1
            if not _holders[key]:
                del _holders[key]
                # A session that has died must not hide the error that it died of.
                with suppress(Exception):
                    if key in _changed_to and _changed_to.pop(key) == session.conf.get(_BATCH_SIZE):
                        session.conf.unset(_BATCH_SIZE)
