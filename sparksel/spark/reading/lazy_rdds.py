"""When a DataFrame may be turned into an RDD without losing what its session guarantees.

An action gives its tasks the session's settings and job tags, and reports observed metrics. Making
an RDD is no action, and yet it runs the plan's shuffles, broadcasts and subqueries on the spot. So
it is allowed only for plans that run nothing until the RDD is read, which an action must then do.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from py4j.clientserver import ClientServer

from sparksel.spark.shipping import SHIPPED_FUNCTION

# Physical operators whose `execute` starts no job and reports to nobody.
_LAZY_OPERATORS = {
    *("FileSourceScanExec", "LocalTableScanExec", "RangeExec", "RDDScanExec"),
    *("ProjectExec", "FilterExec", "GenerateExec", "SampleExec", "UnionExec", "CoalesceExec"),
    *("SortExec", "TakeOrderedAndProjectExec", "CollectLimitExec", "LocalLimitExec"),
    *("WholeStageCodegenExec", "InputAdapter", "ColumnarToRowExec"),
}
_ARROW_MAPS = "MapInArrowExec", "PythonMapInArrowExec"  # the second until Spark 4


class NeedsAction(Exception):
    """Only an ordinary action can be trusted to compute this plan."""


@contextmanager
def making_rdd(session: Any, dataset: Any) -> Iterator[None]:
    """A context in which a JVM Dataset may safely be made an RDD. Raises `NeedsAction` if not."""
    with _activated(session):
        _check_lazy(dataset.queryExecution().executedPlan())
        yield


@contextmanager
def _activated(session: Any) -> Iterator[None]:
    """Make a session the active one in the JVM's thread, where code generation reads settings."""
    if not isinstance(session.sparkContext._gateway, ClientServer):
        raise NeedsAction("PYSPARK_PIN_THREAD is off, so calls may reach any of the JVM's threads")
    sessions = session._jvm.org.apache.spark.sql.SparkSession
    before = sessions.getActiveSession()
    sessions.setActiveSession(session._jsparkSession)
    try:
        yield
    finally:
        if before.isDefined():
            sessions.setActiveSession(before.get())
        else:
            sessions.clearActiveSession()


def _check_lazy(plan: Any) -> None:
    pending = [(plan, False)]
    while pending:
        node, is_adaptive = pending.pop()
        operator = node.getClass().getSimpleName()
        if not node.subqueries().isEmpty():
            raise NeedsAction("the plan has a subquery")
        if operator == "AdaptiveSparkPlanExec":
            pending.append((node.executedPlan(), True))
        elif operator == "InMemoryTableScanExec":
            cache = node.relation().cacheBuilder()
            if not cache.isCachedColumnBuffersLoaded():
                if is_adaptive:  # which would fill it in a job of its own
                    raise NeedsAction("the plan has a cache that is not filled yet")
                pending.append((cache.cachedPlan(), False))
        elif operator in _LAZY_OPERATORS or (
            operator in _ARROW_MAPS and node.func().name() == SHIPPED_FUNCTION
        ):
            children = node.children()
            pending += [(children.apply(at), is_adaptive) for at in range(children.size())]
        else:
            raise NeedsAction(f"the plan has a {operator}")
