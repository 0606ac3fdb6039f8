"""Runs Spark jobs for one fit: named, counted, tuned, and with the session left as it was."""

from __future__ import annotations

import inspect
import math
import re
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyspark
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.utils import is_remote

from sparksel.core.errors import SparkselError, log
from sparksel.core.limits import (
    AUTO_GRAM_COLUMNS,
    LEAN_GRAM_COLUMNS,
    MAX_DRIVER_BYTES,
    MAX_GRAM_COLUMNS,
)
from sparksel.report.progress import Progress
from sparksel.spark.shipping import SETUP_ERROR

BATCH_ROWS = "spark.sql.execution.arrow.maxRecordsPerBatch"
# Under any other limit Spark 4 measures the batch after every row.
_BATCH_BYTES, _NO_LIMIT = "spark.sql.execution.arrow.maxBytesPerBatch", str(2**31 - 1)
_SAFE_BYTES = 2**26  # Spark's own limit, which is lifted for batches of numbers well below it
_DESCRIPTION = "spark.job.description"

# Parallel fits share one change of the setting: the first makes it and the last undoes it.
_lock = threading.Lock()
_holders: Counter[int] = Counter()
_changed_to: dict[int, dict[str, str]] = {}
_brief_lock = threading.Lock()


def context_of(session: SparkSession) -> Any:
    """The SparkContext, or None under Spark Connect."""
    return None if ".connect." in type(session).__module__ else session.sparkContext


def has_stock_stages() -> bool:
    """Whether Spark's own ML stages can run, which under Connect they can only from 4.0 on."""
    return not (pyspark.__version__.startswith("3.") and is_remote())


@contextmanager
def unless_refused(instead: str) -> Iterator[None]:
    """Swallow the error of a call that a platform may refuse, and log what happens `instead`.

    They must not compute the user's plan, whose own errors would be swallowed too.
    """
    try:
        yield
    except Exception as error:
        if re.search(r"Job \d+ cancelled", str(error)):
            raise
        log.info("%s: %s", instead, error)


def clean_up(undo: Callable[..., object], *arguments: Any) -> None:
    """Undo something quietly, since a session that has died must not hide the error it died of."""
    with suppress(Exception):
        undo(*arguments)


def arrow_batches(frame: Any) -> list[pa.RecordBatch]:
    """Collect a DataFrame as Arrow records. On Spark 3.5 that takes private API, or Python rows."""
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow().to_batches()
    try:
        return _collected_privately(frame)
    except Exception:
        if _can_collect_privately(frame.sparkSession):  # so the query itself has failed
            raise
    rows = [row.asDict(recursive=True) for row in frame.collect()]
    return pa.Table.from_pylist(rows, arrow_schema_of(frame)).to_batches()


def arrow_schema_of(frame: Any) -> pa.Schema:
    """A DataFrame's schema in Arrow, with its instants in UTC."""
    takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters  # as newer ones do
    zone: dict[str, Any] = {"timezone": "UTC"} if takes_zone else {}
    return to_arrow_schema(frame.schema, **zone)


def _collected_privately(frame: Any) -> list[pa.RecordBatch]:
    """Collect Arrow records by the private calls behind `toPandas`, which are ordinary actions."""
    if context_of(frame.sparkSession):
        return frame._collect_as_arrow()
    client = frame.sparkSession.client
    return client.to_table(frame._plan.to_proto(client))[0].to_batches()


def _can_collect_privately(session: SparkSession) -> bool:
    with unless_refused("Collecting Python rows in place of Arrow"):
        _collected_privately(session.range(1))
        return True
    return False


class Jobs:
    """Names and counts one fit's Spark actions. `context` is None under Spark Connect."""

    def __init__(self, session: SparkSession, progress: Progress | None = None) -> None:
        self.session = session
        self.context = context_of(session)
        self.progress = progress or Progress()
        self.count = 0
        self.upstream: dict[int, tuple[Any, Any]] = {}  # see `plans.Upstream.of`

    @property
    def local_slots(self) -> int | None:
        """How many tasks run at once on a local master; None on a cluster."""
        is_local = self.context and re.fullmatch(r"local(\[.*\])?", self.context.master)
        return self.context.defaultParallelism if is_local else None

    @cached_property
    def driver_heap(self) -> int | None:
        """The size in bytes of the driver's JVM heap, or None if it cannot be known."""
        with unless_refused("Taking the driver's heap to be unknown"):
            return self.context and self.context._jvm.java.lang.Runtime.getRuntime().maxMemory()
        return None

    @cached_property
    def result_limit(self) -> float:
        """The most bytes that one action may bring to the driver, as far as is known."""
        if self.context is None:
            return math.inf
        with unless_refused("Taking spark.driver.maxResultSize to be the default"):
            conf = self.context._jsc.sc().conf()
            return conf.getSizeAsBytes("spark.driver.maxResultSize", "1g") or math.inf
        return 2**30

    @property
    def driver_room(self) -> float:
        """The most bytes of rows to bring to the driver, whose JVM holds about three copies."""
        return min(MAX_DRIVER_BYTES, (self.driver_heap or math.inf) / 6, self.result_limit / 2)

    def gram_columns(self, needs_all: bool = False) -> int:
        """The widest Gram matrix for `auto`. Under Connect, a worker may have only 1 GB."""
        if self.context is None:
            return LEAN_GRAM_COLUMNS
        return MAX_GRAM_COLUMNS if needs_all else AUTO_GRAM_COLUMNS

    @contextmanager
    def run(self, purpose: str) -> Iterator[None]:
        """Count and describe the action that runs within this context."""
        self.count += 1
        self.progress.working(purpose)
        try:
            with self._described(purpose):
                yield
        except Exception as error:
            if found := re.search(f"RuntimeError: ({SETUP_ERROR}.*)", str(error)):
                raise SparkselError(found[1]) from None
            raise

    def tuned(self, batch_rows: int, row_bytes: float = math.inf) -> AbstractContextManager[None]:
        """Set the size of Arrow batches within this context. A row takes at most `row_bytes`."""
        return _arrow_batches(self.session, batch_rows, row_bytes)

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
def _arrow_batches(session: SparkSession, rows: int, row_bytes: float) -> Iterator[None]:
    """Set a small Arrow batch size for a while. Batches that stay in cache move much faster."""
    key = id(session)
    with _lock:
        changed = _changed_to.setdefault(key, {})
        with unless_refused("Keeping the platform's Arrow batch size"):
            if not _holders[key] and _set_if_unset(session, BATCH_ROWS, str(rows), changed):
                _set_if_unset(session, _BATCH_BYTES, _NO_LIMIT, changed)
            # The number of rows may be that of a parallel fit, with narrower ones.
            if _BATCH_BYTES in changed and int(changed[BATCH_ROWS]) * row_bytes > _SAFE_BYTES:
                session.conf.unset(_BATCH_BYTES)
                del changed[_BATCH_BYTES]
        _holders[key] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[key] -= 1
            if not _holders[key]:
                del _holders[key]
                clean_up(_unset, session, _changed_to.pop(key))


@contextmanager
def set_briefly(session: SparkSession, name: str, value: str, instead: str) -> Iterator[None]:
    """Give a setting a value within this context, unless the user has. Threads take turns."""
    changed: dict[str, str] = {}
    with _brief_lock:
        with unless_refused(instead):
            _set_if_unset(session, name, value, changed)
        try:
            yield
        finally:
            clean_up(_unset, session, changed)


def _unset(session: SparkSession, changed: dict[str, str]) -> None:
    for name, value in changed.items():
        if session.conf.get(name) == value:
            session.conf.unset(name)


def _set_if_unset(session: SparkSession, name: str, value: str, changed: dict[str, str]) -> bool:
    if session.conf.get(name, None) is None:
        session.conf.set(name, value)
        changed[name] = value
    return name in changed
