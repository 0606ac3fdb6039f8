"""What users see when something is wrong."""

from collections.abc import Iterable
from difflib import get_close_matches


class SparkselError(ValueError):
    """Bad input or Params. The message names the cause and the remedy."""


class SparkselWarning(UserWarning):
    """A result that deserves a second look."""


def changed_input() -> SparkselError:
    return SparkselError(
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
