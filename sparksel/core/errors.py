"""What users see when something is wrong."""

import logging
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

import numpy as np

from sparksel.core.arrays import Floats
from sparksel.core.limits import AUTO_CLASSES, MAX_LARGE_LEVELS, MAX_LEVELS, QUIETLY_SKIPPED_SHARE

log = logging.getLogger("sparksel")


class SparkselError(ValueError):
    """Bad input or Params. The message names the cause and the remedy.

    Examples
    --------
    >>> from sparksel import SparkselError, select
    >>> try:
    ...     select([[1], [2], [4]], [1.5, 2, 3], maxFeature=1)
    ... except SparkselError as error:
    ...     print(error)
    There is no Param 'maxFeature'. Did you mean 'maxFeatures'?
    """


class SparkselWarning(UserWarning):
    """A result that deserves a second look. A selection's summary lists these too.

    Examples
    --------
    >>> import warnings
    >>> from sparksel import SparkselWarning, select
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SparkselWarning)
    ...     selection = select([[1], [2], [4], [5]], [0.5, 1, 2, 2.5])
    >>> selection.summary.warnings[0][:42]
    "The label is fitted exactly by 'feature_0'"
    """


class ChangedInputError(SparkselError):
    """Two passes saw different rows."""


def changed_input() -> ChangedInputError:
    return ChangedInputError(
        "The input changed between two passes over it, as an unseeded sample or a table being "
        "written does. Save or checkpoint it first, then fit on the stored copy."
    )


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or failing that the first few."""
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded_name, n=1)
    if nearest:
        return f"Did you mean {by_folded_name[nearest[0]]!r}?"
    return f"Choose from {listing(by_folded_name.values())}."


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def check_has_rows(
    rows: int, skipped: int, missing_counts: Mapping[str, int] | None = None
) -> None:
    if rows == 0:
        reason = f" after skipping {skipped:,} with invalid values" if skipped else ""
        raise SparkselError(
            f"There are no rows to fit{reason}.{_where_missing(missing_counts)} Check the "
            "input's filters, and that some rows are complete and have a weight above zero."
        )


def skip_warnings(
    rows: int, skipped: int, missing_counts: Mapping[str, int], is_avoidable: bool = True
) -> list[str]:
    """Warn if many rows were skipped. `missing_counts` counts their missing values by column."""
    share = skipped / max(rows + skipped, 1)
    if share <= QUIETLY_SKIPPED_SHARE:
        return []
    warning = (
        f"{skipped:,} of {rows + skipped:,} rows ({share:.0%}) were skipped for missing or "
        f"infinite values, so the rest may not stand for them.{_where_missing(missing_counts)}"
    )
    if is_avoidable:
        warning += " If features are to blame, leave those out or use handleInvalid='keep'."
    return [warning]


def _where_missing(missing_counts: Mapping[str, int] | None) -> str:
    worst = sorted((missing_counts or {}).items(), key=lambda item: (-item[1], item[0]))
    shown = ", ".join(f"{name!r} ({count:,})" for name, count in worst[:5])
    more = f" and {len(worst) - 5:,} more columns" if len(worst) > 5 else ""
    return f" The missing values are in {shown}{more}." if worst else ""


def not_a_category(name: str) -> SparkselError:
    return SparkselError(
        f"{name!r} has too many levels for a category: the limit is {MAX_LEVELS}, or "
        f"{MAX_LARGE_LEVELS:,} in a selection, and above {AUTO_CLASSES} half the rows. If it is an "
        "identifier or free text, leave it out or name it in exclude; if it holds dates or "
        "numbers, convert it; otherwise merge its rare levels."
    )


def large_category_refused(name: str, by: str) -> SparkselError:
    return SparkselError(
        f"{name!r} has too many levels for {by}, whose limit is {MAX_LEVELS}. Leave it out, merge "
        "its rare levels, or put in its place the target encoding that a selector outputs."
    )


def needs_label(option: str) -> SparkselError:
    return SparkselError(f"{option} needs a label, and there is none. Leave it unset, or give one.")


def check_finite(squares: Floats) -> None:
    if not np.isfinite(squares).all():
        raise SparkselError("Some values are too large to square (above 1e150). Rescale them.")


def constant_label(value: float) -> SparkselError:
    return SparkselError(
        f"The label is constant ({value:g}), so there is nothing to predict. Check labelCol and "
        "the input's filters."
    )


def warn_of(messages: Iterable[str], stacklevel: int) -> None:
    for message in messages:
        warnings.warn(message, SparkselWarning, stacklevel=stacklevel + 1)


def check_not_pandas_on_spark(value: object) -> None:
    """Refuse a pandas-on-Spark frame or series, which looks local but is on a cluster."""
    if type(value).__module__.startswith("pyspark.pandas"):
        raise SparkselError(
            "pandas-on-Spark data is not taken. Call to_spark() on the frame and use "
            "GreedySelector or, if the rows fit in memory, to_pandas() and select."
        )
