"""Greedy feature selection for Spark ML. These names and `sklearn` are the public interface."""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

# Imported on first use: `select` must work without Spark, and workers need little of this.
# Editors read __init__.pyi, which `make stubs` writes from this table.
_HOMES = {
    "select": "local.select",
    "Selection": "selection",
    "SparkselError": "core.errors",
    "SparkselWarning": "core.errors",
    "GreedySelector": "spark.stages.selector",
    "GreedySelectorModel": "spark.stages.selector",
    "InfluenceDiagnostics": "spark.stages.influence",
    "InfluenceDiagnosticsModel": "spark.stages.influence",
    "LinearDiscriminant": "spark.stages.discriminant",
    "LinearDiscriminantModel": "spark.stages.discriminant",
    "Statistics": "spark.stages.statistics",
    "summarize": "spark.stages.statistics",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sparksel' has no attribute {name!r}")
    try:
        return getattr(import_module(f"sparksel.{_HOMES[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name not in ("pyspark", "pyarrow", "pandas"):
            raise
        raise ImportError(
            f"sparksel.{name} needs {error.name}, which is not installed. Install sparksel with "
            'its spark extra (pip install ".[spark]" in a clone). Clusters bring their own, and '
            "sparksel.select works without it."
        ) from error


def __dir__() -> list[str]:
    return __all__
