"""What Spark's plan says of the cost of reading a DataFrame, and of the work in its tasks.

It reads the text of `explain`, which is all that Connect offers. That text may change, so whatever
is not recognised counts as costly, and nothing but speed depends on it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame

from sparksel.columnar.decoding import Part
from sparksel.core.limits import MAX_GUESSED_COLUMNS
from sparksel.spark.jobs import Jobs, set_briefly, unless_refused
from sparksel.spark.shipping import SHIPPED_FUNCTION

_NODE = re.compile(r"(?P<indent>[ :|+-]*)(?:\*\(\d+\) )?(?P<name>\w*)(?P<rest>.*)")
_STATISTICS = re.compile(
    r", Statistics\(sizeInBytes=([\d.E+]+) (\w*)B(?:, rowCount=([\d.E+]+))?\)$"
)
_CALL = re.compile(r"(\w+)\(")
_CHEAP_NODES = ("Project", "Filter", "Union")
_CHEAP_CALLS = {
    *("cast", "isnull", "isnotnull", "isnan", "coalesce", "array", "if"),
    *("abs", "pmod", "round", "ln", "SQRT", "greatest", "least"),
}
_COLUMNAR_FILES = re.compile(r"\] (parquet|orc)$", re.IGNORECASE)
_STREAMING_NODE = re.compile(
    r"Project|Filter|Union|Sample|Range|Generate|LogicalRDD|\w*Relation(V2)?"
)
_MOST_FIELDS = "spark.sql.debug.maxToStringFields"  # past which a plan's text cuts a list short
_UNITS = ("", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei")


@dataclass(frozen=True)
class Storage:
    """The size of the caches or files that a plan reads, before any filter or projection."""

    rows: float  # NaN for files, and for a cache that is not filled
    size_bytes: float
    is_cached: bool

    def stored_per_row(self, parts: Sequence[Part]) -> float:
        """An upper bound on the values stored in a row, which is lower for sparse vectors."""
        in_vectors = sum(part.size for part in parts if part.is_vector)
        plain = sum(part.size for part in parts) - in_vectors
        return max(plain + min(self.size_bytes / self.rows / 8, in_vectors), 1)


@dataclass(frozen=True)
class Upstream:
    """Facts about the part of the user's plan that runs in the same tasks as a pass."""

    only_streams: bool  # so that one task may take many partitions in turn
    runs_python: bool  # other than this package's
    is_observed: bool  # so that the first action on it must read all its rows
    rdd_partitions: float = 0  # infinite if it reads an RDD, and the number is not known

    @classmethod
    def of(cls, frame: DataFrame, jobs: Jobs) -> Upstream:
        if id(frame) not in jobs.upstream:
            found = cls.in_plan(_explained(afresh := _afresh(frame), jobs))
            if found.only_streams and found.rdd_partitions and jobs.context:
                found = replace(found, rdd_partitions=_rdd_partitions(afresh))
            jobs.upstream[id(frame)] = frame, found
        return jobs.upstream[id(frame)][1]

    @classmethod
    def in_plan(cls, explained: str) -> Upstream:
        running, cache_depth = set(), math.inf
        for node in _nodes(explained):
            if len(node["indent"]) <= cache_depth:
                is_filled = node["name"] == "InMemoryRelation" and "rowCount=" in node["rest"]
                cache_depth = len(node["indent"]) if is_filled else math.inf
                if not node["rest"].lstrip().startswith(f"{SHIPPED_FUNCTION}("):
                    running.add(node["name"])
        runs_python = any(re.search("Python|Pandas|InArrow", name) for name in running)
        only_streams = bool(running) and all(map(_STREAMING_NODE.fullmatch, running))
        rdd_partitions = math.inf if "LogicalRDD" in running else 0
        return cls(only_streams, runs_python, "CollectMetrics" in running, rdd_partitions)


def _afresh(frame: DataFrame) -> DataFrame:
    """A copy of a DataFrame to plan anew, since the original keeps its first plan."""
    return frame.alias("afresh")


def _rdd_partitions(frame: Any) -> float:
    """The partitions of a frame that comes from RDDs alone; infinite if it has other sources."""
    with unless_refused("Keeping the input's partitions, as its RDDs cannot be seen"):
        found = frame._jdf.queryExecution().optimizedPlan().collectLeaves()
        leaves = list(map(found.apply, range(found.size())))
        if all(leaf.nodeName() == "LogicalRDD" for leaf in leaves):
            return sum(leaf.rdd().getNumPartitions() for leaf in leaves)
    return math.inf


def _nodes(explained: str) -> Iterator[re.Match[str]]:
    logical = explained.partition("== Optimized Logical Plan ==\n")[2]
    logical = logical.partition("\n== Physical Plan ==")[0].rstrip()
    return filter(None, map(_NODE.fullmatch, logical.splitlines()))


def storage_of(frame: DataFrame, jobs: Jobs) -> Storage | None:
    """What a frame is read from, or None if that may be costly or much work follows it."""
    # Any column may hide costly work, so the plan must list them all.
    instead = "Reading a plan that may be cut short"
    with set_briefly(jobs.session, _MOST_FIELDS, str(MAX_GUESSED_COLUMNS), instead):
        return storage_in_plan(_explained(_afresh(frame), jobs))


def counted(storage: Storage, frame: DataFrame, jobs: Jobs) -> Storage:
    """The same with its number of rows. That may take a job, which also fills a cache."""
    if not math.isnan(storage.rows):
        return storage
    with jobs.run("filling the input's cache" if storage.is_cached else "the number of rows"):
        rows = frame.count()
    filled = storage_of(frame, jobs) or storage
    return replace(filled, rows=rows) if math.isnan(filled.rows) else filled


def storage_in_plan(explained: str) -> Storage | None:
    """The caches and columnar files in a plan's text, if only cheap steps follow them."""
    rows, size, cache_depth, is_cached = 0.0, 0.0, math.inf, True
    for node in _nodes(explained):
        if len(node["indent"]) > cache_depth:  # how the cache was filled
            continue
        cache_depth, figures = math.inf, _STATISTICS.search(node["rest"])
        if not figures or figures[2] not in _UNITS:
            return None
        name, arguments = node["name"], node["rest"][: figures.start()]
        if name == "InMemoryRelation":
            cache_depth = len(node["indent"])
        elif name == "Relation" and _COLUMNAR_FILES.search(arguments):
            is_cached = False
        elif _is_cheap(name, arguments):
            continue
        else:
            return None
        rows += float(figures[3] or "nan")
        size += float(figures[1]) * 1024 ** _UNITS.index(figures[2])
    return Storage(rows, size, is_cached) if size else None


def _is_cheap(node: str, arguments: str) -> bool:
    """Whether a node of a plan is surely cheap. One whose arguments Spark cut short may not be."""
    is_whole = "more field" not in arguments
    return is_whole and node in _CHEAP_NODES and _CHEAP_CALLS.issuperset(_CALL.findall(arguments))


def _explained(frame: Any, jobs: Jobs) -> str:
    """The text of a DataFrame's plan with its statistics, as `explain` would print it."""
    with unless_refused("Taking the input to be costly, as its plan cannot be read"):
        if jobs.context is None:
            return frame._explain_string(mode="cost")
        return jobs.context._jvm.PythonSQLUtils.explainString(frame._jdf.queryExecution(), "cost")
    return ""
