"""Greedy feature selection for Spark ML. These names are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Imported on first use: `select` must work without Spark, and workers need little of this.
_HOMES = {
    "select": "arrays",
    "Selection": "selection",
    "SparkselError": "core.errors",
    "SparkselWarning": "core.errors",
    "GreedySelector": "ml.selector",
    "GreedySelectorModel": "ml.selector_model",
    "InfluenceDiagnostics": "ml.influence",
    "InfluenceDiagnosticsModel": "ml.influence",
    "LinearDiscriminant": "ml.discriminant",
    "LinearDiscriminantModel": "ml.discriminant",
    "Statistics": "ml.statistics",
    "summarize": "ml.statistics",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from sparksel.arrays import select as select
    from sparksel.core.errors import SparkselError as SparkselError
    from sparksel.core.errors import SparkselWarning as SparkselWarning
    from sparksel.ml.discriminant import LinearDiscriminant as LinearDiscriminant
    from sparksel.ml.discriminant import LinearDiscriminantModel as LinearDiscriminantModel
    from sparksel.ml.influence import InfluenceDiagnostics as InfluenceDiagnostics
    from sparksel.ml.influence import InfluenceDiagnosticsModel as InfluenceDiagnosticsModel
    from sparksel.ml.selector import GreedySelector as GreedySelector
    from sparksel.ml.selector_model import GreedySelectorModel as GreedySelectorModel
    from sparksel.ml.statistics import Statistics as Statistics
    from sparksel.ml.statistics import summarize as summarize
    from sparksel.selection import Selection as Selection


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
