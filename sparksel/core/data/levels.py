"""Signs that the levels of a category, or the classes of a label, are not what was meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable

from sparksel.core.arrays import Labels
from sparksel.core.errors import listing
from sparksel.core.limits import AUTO_CLASSES

MISSING = (
    *("NA", "na", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NAN", "null", "NULL", "Null"),
    *("?", "<NA>", "\\N", "#N/A", "#NA", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!"),
)
MISSING_AMONG_NUMBERS = ("None", "none", "-", "--", "–", "—", ".")  # in text, these may be levels
_ANY_MISSING = {"", *map(str.lower, MISSING + MISSING_AMONG_NUMBERS)}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*)?([eE][+-]\d+)?")  # with a leading zero it is a code
_FRACTION = re.compile(r"-?\d+\.\d*[1-9]\d*")
LEAST_NUMBERS = 10  # fewer distinct numbers in text may well be meant as levels


def lookalikes(texts: Iterable[str]) -> list[str]:
    """List each set of texts that differ only in case, padding, a final stop or Unicode form."""
    alike: dict[str, list[str]] = {}
    for text in texts:
        key = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(" .")
        alike.setdefault(key, []).append(text)
    return [listing(spellings) for spellings in alike.values() if len(spellings) > 1]


def lookalike_classes_warnings(classes: Labels | None) -> list[str]:
    is_text = classes is not None and classes.dtype.kind == "U"
    if not (found := lookalikes(classes.tolist()) if classes is not None and is_text else []):
        return []
    return [
        "Classes that differ only in case, padding, a final full stop or Unicode form were kept "
        f"apart: {'; '.join(found[:5])}. If they are the same, spell them alike."
    ]


def words_among_numbers(texts: Collection[str]) -> list[str] | None:
    """The words in a text column that is really numeric, as after one 'NA'. None for other text.

    Whole numbers may be codes, so they count only beside a word for a missing value.
    """
    words = sorted(text for text in texts if not _NUMBER.fullmatch(text))
    has_gaps = bool(words) and {word.strip().lower() for word in words} <= _ANY_MISSING
    fractions = sum(bool(_FRACTION.fullmatch(text)) for text in texts)
    has_fractions = len(texts) >= LEAST_NUMBERS and 3 * fractions >= len(texts)
    return words if has_fractions or (has_gaps and len(texts) > AUTO_CLASSES) else None
