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
CURRENCY_NAMES = "USD|EUR|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|kr|zł|Kč"
MONEY = "amounts of money"
_ANY_MISSING = {"", *map(str.lower, MISSING + MISSING_AMONG_NUMBERS)}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*)?([eE][+-]\d+)?")  # with a leading zero it is a code
_FRACTION = re.compile(r"-?\d+\.\d*[1-9]\d*")
_AMOUNT = re.compile(r"(?P<before>\D{0,6}?)\d([\d.,' \u00a0\u202f]*\d)?(?P<after>\D{0,12})")
_MOST_UNITS = 6  # ways to write a unit beside the numbers, such as $, $K, $M and $B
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


def amount_classes_warnings(label: str, classes: Labels | None) -> list[str]:
    texts = classes.tolist() if classes is not None and classes.dtype.kind == "U" else []
    if len(texts) <= AUTO_CLASSES or not (kind := kind_of_amounts(texts)):
        return []
    subject = f"The label {label!r}" if label else "The label"
    return [
        f"{subject} holds {kind}, such as {texts[len(texts) // 2]!r}, and was read as "
        f"{len(texts):,} classes. If it is a quantity, convert it to plain numbers."
    ]


def kind_of_amounts(texts: Collection[str]) -> str:
    """What most of these texts are, if they are numbers with a currency or a unit; else empty.

    Letters that only come first make a code, such as A12, and not an amount.
    """
    parts = (_AMOUNT.fullmatch(text.strip()) for text in texts)
    units = [(own["before"].strip(" +-−("), own["after"].strip(" -)")) for own in parts if own]
    money = [unit for unit in units if _is_money("".join(unit))]
    debts = sum(text.endswith("-") for text in texts) if set(units) == {("", "")} else 0
    if 2 * len(money) > len(texts) or debts > AUTO_CLASSES:
        return MONEY
    measures = [after for before, after in units if after and not before]
    is_measured = 2 * len(measures) > len(texts) and len(set(measures)) <= _MOST_UNITS
    return "numbers with a unit" if is_measured else ""


def _is_money(unit: str) -> bool:
    has_sign = any(unicodedata.category(letter) == "Sc" for letter in unit)
    return has_sign or bool(re.search(rf"\b({CURRENCY_NAMES}|CAD|AUD|Rs)", unit))


def words_among_numbers(texts: Collection[str]) -> list[str] | None:
    """The words in a text column that is really numeric, as after one 'NA'. None for other text.

    Whole numbers may be codes, so they count only beside a word for a missing value.
    """
    words = sorted(text for text in texts if not _NUMBER.fullmatch(text))
    has_missing = bool(words) and {word.strip().lower() for word in words} <= _ANY_MISSING
    fractions = sum(bool(_FRACTION.fullmatch(text)) for text in texts)
    has_fractions = len(texts) >= LEAST_NUMBERS and 3 * fractions >= len(texts)
    return words if has_fractions or (has_missing and len(texts) > AUTO_CLASSES) else None
