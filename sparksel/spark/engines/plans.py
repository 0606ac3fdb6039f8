"""What Spark's plan says of the cost of reading a DataFrame again.

It reads the text of `explain`, which is all that Connect offers. That text may change, so whatever
is not recognised counts as costly, and nothing but speed depends on it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from sparksel.columnar.decoding import Part
from sparksel.report.progress import log
from sparksel.spark.jobs import Jobs

_NODE = re.compile(r"(?P<indent>[ :|+-]*)(?P<name>\w*)(?P<rest>.*)")
_STATISTICS = re.compile(
    r", Statistics\(sizeInBytes=([\d.E+]+) (\w*)B(?:, rowCount=([\d.E+]+))?\)$"
)
_CALL = re.compile(r"(\w+)\(")
_CHEAP_NODES = ("Project", "Filter", "Union")
_CHEAP_CALLS = {"cast", "isnull", "isnotnull", "isnan", "coalesce", "array", "abs", "if", "pmod"}
_UNITS = ("", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei")


@dataclass(frozen=True)
class Cached:
    """The whole cache, of which the plan may go on to drop rows and columns."""

    rows: float
    size_bytes: float

    def stored_per_row(self, parts: Sequence[Part]) -> float:
        """At most. Only vectors may be sparse, and a cache does not compress them."""
        in_vectors = sum(part.size for part in parts if part.is_vector)
        plain = sum(part.size for part in parts) - in_vectors
        return max(plain + min(self.size_bytes / self.rows / 8, in_vectors), 1)


def cached_input(frame: DataFrame, jobs: Jobs, fill: bool) -> Cached | None:
    """The cache that a frame is read from, if next to nothing is computed on the way.

    A cache has no figures until it is filled, which takes a job.
    """
    found = cache_in_plan(_explained(frame, jobs))
    if fill and found and math.isnan(found.rows):
        with jobs.run("filling the input's cache"):
            frame.count()
        found = cache_in_plan(_explained(frame.alias("again"), jobs))  # a plan keeps its figures
    return found if found and found.rows > 0 else None


def cache_in_plan(explained: str) -> Cached | None:
    """Its rows are NaN if the cache has not been filled."""
    logical = explained.partition("== Optimized Logical Plan ==\n")[2].partition("\n\n")[0]
    rows, size, cache_depth = 0.0, 0.0, math.inf
    for node in filter(None, map(_NODE.fullmatch, logical.splitlines())):
        if len(node["indent"]) > cache_depth:  # how the cache was filled
            continue
        cache_depth, figures = math.inf, _STATISTICS.search(node["rest"])
        if not figures or figures[2] not in _UNITS:
            return None
        if node["name"] == "InMemoryRelation":
            cache_depth = len(node["indent"])
            rows += float(figures[3] or "nan")
            size += float(figures[1]) * 1024 ** _UNITS.index(figures[2])
        elif not _is_cheap(node["name"], node["rest"][: figures.start()]):
            return None
    return Cached(rows, size) if size else None


def _is_cheap(node: str, arguments: str) -> bool:
    """Spark cuts long lists short, and what it leaves out could be anything."""
    is_whole = "more field" not in arguments
    return is_whole and node in _CHEAP_NODES and _CHEAP_CALLS.issuperset(_CALL.findall(arguments))


def _explained(frame: Any, jobs: Jobs) -> str:
    try:
        if jobs.context is None:
            return frame._explain_string(mode="cost")
        return jobs.context._jvm.PythonSQLUtils.explainString(frame._jdf.queryExecution(), "cost")
    except Exception as error:  # each platform refuses in its own way
        log.info("Taking the input to be costly, as its plan cannot be read: %s", error)
        return ""
