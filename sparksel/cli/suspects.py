"""Columns whose first rows suggest dates, row numbers or numbers as text; a pass settles them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sparksel.core.errors import SparkselError, listing
from sparksel.core.limits import AUTO_CLASSES
from sparksel.files.closer_look import Evidence
from sparksel.files.table import Input
from sparksel.files.text.dates import look_like_dates
from sparksel.files.text.numbers import number_pattern

# With distinct whole values, the first kind of name makes a key; the second, only if they rise.
_KEY_NAME = re.compile(
    r"(?i:[pusrceot]id|order|no\.?|nr\.?|key|serial|#|pk|obs|idx|level_0|unnamed: [\d.]+|seqn"
    r"|(s|user|customer|cust|order|patient|record|case|subject|row|item|product|serial)[\W_]*"
    r"(id|no|nr|num|number)\.?)"
)
_NUMBERING_NAME = re.compile(
    r"(?i:(.*[\W_])?(order|no|nr|number|key|seq|sequence|#)\.?|observation|case|record|entry|line)"
)
# A column of 1, 2, 3, ... under such a name is a trend, a dose or a sweep.
_MEASURE_NAME = re.compile(
    r"(?i:(.*[\W_])?(t|x|time|trend|period|step|epoch|second|minute|hour|day|week|month|quarter|year"
    r"|age|dose|rank|temp\w*|conc\w*|size|length|width|height|depth|weight|level|count|distance"
    r"|speed|load|price|percent|degree)s?([\W_].*)?)"
)
_FIRST_ROWS = 10  # in fewer, distinct whole numbers are no surprise
_EDGE_COLUMNS = 3  # at either end, where a counter under any other name would stand


@dataclass(frozen=True)
class Findings:
    row_numbers: Sequence[str] = ()
    doubts: Mapping[str, SparkselError] = field(default_factory=dict)  # of columns that stay text


def look_closer(
    data: Input,
    texts: Sequence[str],
    numbers: Sequence[str],
    categories: Collection[str],
    date_order: str | None,
) -> Findings:
    """Those of `texts` that are dates are entered in `data.dates`. A few dates stay a category."""
    samples = data.text_samples(texts)
    dates = [
        name
        for name, sample in samples.items()
        if (len(sample) > AUTO_CLASSES or name not in categories) and look_like_dates(sample)
    ]
    doubts = {name: doubt for name, of in samples.items() if (doubt := _numbers_as_text(name, of))}
    at_edges = {*data.columns[:_EDGE_COLUMNS], *data.columns[-_EDGE_COLUMNS:]}
    keys = [n for n in numbers if (n in at_edges or _is_named_key(n)) and data.holds_numbers(n)]
    keys = [
        name
        for name, first in zip(keys, data.sample(keys), strict=True)
        if _is_suspect(name, first)
    ]
    if not dates and not keys:
        return Findings(doubts=doubts)
    evidence = data.table([*dates, *keys]).reduce(
        [*dates, *keys], partial(Evidence.of, dates, keys)
    )
    for name, of in evidence.dates.items():
        try:
            data.dates[name] = of.form(name, date_order)
        except SparkselError as error:
            doubts[name] = error
    is_found = {
        name: of.is_key if _is_named_key(name) else of.counts_rows
        for name, of in evidence.keys.items()
    }
    return Findings([name for name in keys if is_found[name]], doubts)


def _numbers_as_text(name: str, sample: Sequence[str]) -> SparkselError | None:
    """Whole numbers may be codes, but fractions in a column of text are a mistake."""
    fractions = [text for text in sample if re.fullmatch(r"-?\d+\.\d*[1-9]\d*", text)]
    if len(sample) < _FIRST_ROWS or 3 * len(fractions) < len(sample):
        return None
    words = [text for text in sample if not re.fullmatch(number_pattern("."), text)]
    beside = f", beside {listing(words, 3)}" * bool(words)
    return SparkselError(
        f"The column {name!r} holds numbers as text{beside}. Store them as numbers, with "
        "null for a missing one."
    )


def settle_dates(data: Input, names: Sequence[str], date_order: str | None) -> None:
    """For columns of text that must be dates."""
    if names:
        evidence = data.table(names).reduce(names, partial(Evidence.of, names, []))
        data.dates.update({name: of.form(name, date_order) for name, of in evidence.dates.items()})


def _is_suspect(name: str, sample: Sequence[Any]) -> bool:
    if _MEASURE_NAME.fullmatch(name) and name != "X":  # which is R's name for its row numbers
        return False
    whole = (re.fullmatch(r"(\d+)([.,]0*)?", str(value)) for value in sample[:_FIRST_ROWS])
    first = [int(found[1]) for found in whole if found]
    if len(set(first)) < _FIRST_ROWS:
        return False
    if _NUMBERING_NAME.fullmatch(name) and first == sorted(first):
        return True
    return bool(_KEY_NAME.fullmatch(name)) or first == list(range(first[0], first[0] + _FIRST_ROWS))


def _is_named_key(name: str) -> bool:
    return bool(_KEY_NAME.fullmatch(name) or _NUMBERING_NAME.fullmatch(name))
