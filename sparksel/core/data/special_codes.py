"""Finds codes such as -9999 among a column's numbers: to warn of them, or to give them a term."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.rows import LocalRows
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.errors import listing

_VALUES, _ROWS = 2**19, (64, 8192)  # that are looked at
_MOST_EXAMINED, _MOST_NAMED = 1024, 10  # columns
_MOST_TOGETHER = 3  # codes side by side, such as -32768 and -32767
CODE_REMEDY = "replace it by null or NaN, and set handleInvalid='keep'"
_NINES = 10.0 ** np.arange(1, 13) - 1
# As surveys and instruments write them: 999, 998, 997 and 996; 999.9 and 999.99; 99900; 888.
_USUAL = np.concatenate(
    [_NINES[:, None] + [0, -1, -2, -3, 0.9, 0.99], _NINES[1:, None] * [100, 10, 8 / 9, 7 / 9]],
    axis=None,
)
_REPEATED = 3  # rows, in which a usual code is no outlier
_FAR = 5  # times the range of the other values: so far off, any value that repeats is a code
_LEAST_OTHERS, _LEAST_ROWS = 10, 5  # distinct values, and rows that hold such a code
_OUTERMOST = 5  # values at each end, among which frequent codes are sought
_FREQUENT = 3  # times the rows of the median value
_GAP_SPACINGS = 3  # the least gap from a frequent code to the others, in their median spacing
_GAP_SHARE = 0.005  # the least gap as a share of their range


def code_warnings(
    layout: Layout, excluded: Sequence[int], labels: Sequence[str], rows: LocalRows, remedy: str
) -> list[str]:
    """Warn of codes in any number that is not excluded, and in the `labels` that are named."""
    if not rows.num_rows:
        return []
    size = np.clip(
        _VALUES * rows.num_rows // (sum(b.values.size for b in rows.batches) + 1), *_ROWS
    )
    batches = rows.at(rows.random_positions(int(size // layout.growth) + 1))
    columns = [*_labels(labels, rows), *_suspects(layout, excluded, batches)]
    warnings = {}
    for name, values in columns:
        values = values[np.isfinite(values)]
        if len(codes := special_codes(values)):
            is_code = np.isin(values, codes)
            shown, others = " and ".join(f"{code:.15g}" for code in codes), values[~is_code]
            warnings[name] = (
                f"{name!r} holds {shown} in about {100 * is_code.mean():.2g}% of the rows, apart "
                f"from its other values ({others.min():g} to {others.max():g}). If that is a code, "
                f"such as for a missing value, it distorts the fit: {remedy}."
            )
    names = list(warnings)
    found = [warnings[name] for name in names[:_MOST_NAMED]]
    if rest := names[_MOST_NAMED:]:
        found.append(f"Such codes seem to be in other columns too, such as {listing(rest, 40)}.")
    return found


def codes_by_column(sample: Floats, counts: Ints) -> dict[int, list[float]]:
    """The codes in those columns of a sample that have any. Each row stands for `counts` rows."""
    sample = np.where(np.isfinite(sample), sample, np.nan)
    ends = np.fmin.reduce(sample, initial=np.inf), np.fmax.reduce(sample, initial=-np.inf)
    # In most columns neither end repeats, and they are passed over at once.
    could_be = np.any([(counts @ (sample == end) >= _REPEATED) | _is_usual(end) for end in ends], 0)
    found = {}
    for column in np.flatnonzero(could_be).tolist():
        is_present = ~np.isnan(values := sample[:, column])
        values, rows = values[is_present], counts[is_present]
        if len(codes := np.union1d(special_codes(values), _frequent_codes(values, rows))):
            found[column] = (codes + 0.0).tolist()
    return found


def _frequent_codes(values: Floats, counts: Ints) -> Floats:
    """The values at either end that hold far more rows than the others, and lie apart from them."""
    distinct, places = np.unique(values, return_inverse=True)
    rows, codes = np.bincount(places, counts), [distinct[:0]]
    if len(distinct) <= _LEAST_OTHERS:
        return codes[0]
    is_frequent = rows >= max(_FREQUENT * np.median(rows), _LEAST_ROWS)
    is_frequent &= (distinct != 0) | (2 * rows <= rows.sum())  # which a mostly-zero amount has
    spacing = np.median(np.diff(distinct))
    for outermost_first in np.arange(len(distinct)), np.arange(len(distinct))[::-1]:
        for size in range(min(_OUTERMOST, len(distinct) - _LEAST_OTHERS), 0, -1):
            ends, others = outermost_first[:size], distinct[outermost_first[size:]]
            innermost, span = distinct[ends[-1]], abs(others[-len(others) // 10] - others[0])
            is_apart = abs(others[0] - innermost) > max(_GAP_SPACINGS * spacing, _GAP_SHARE * span)
            is_apart |= innermost < 0 <= others.min()
            if is_apart and is_frequent[ends[-1]]:
                codes.append(distinct[ends[is_frequent[ends]]])
                break
    return np.concatenate(codes)


def special_codes(values: Floats) -> Floats:
    """The distinct values that seem to be codes, and not measurements like the rest."""
    distinct, counts = np.unique(values, return_counts=True)
    is_usual = _is_usual(distinct)
    if len(plain := distinct[~is_usual]) < 2:
        return distinct[:0]
    gaps = np.maximum(plain[0] - distinct, distinct - plain[-1])
    beyond = gaps / np.maximum(np.ptp(plain), np.abs(distinct) / 10)  # 99 may follow 92 to 95
    # Where no other value is negative, the sign sets a code apart however near it is.
    is_apart = (beyond > 1) | ((distinct < 0) & (plain[0] >= 0))
    is_glaring = (beyond > _FAR) & np.isin(np.abs(distinct), _NINES[2:])
    is_code = is_usual & is_apart & ((counts >= _REPEATED) | is_glaring)

    rest = np.flatnonzero(~is_code)
    for outermost_first in rest, rest[::-1]:
        for size in range(1, min(_MOST_TOGETHER, len(rest) - _LEAST_OTHERS) + 1):
            ends, others = outermost_first[:size], distinct[outermost_first[size:]]
            is_far = abs(others[0] - distinct[ends[-1]]) > _FAR * np.ptp(others)
            is_mostly_zero = 2 * counts[ends][distinct[ends] == 0].sum() > len(values)
            if is_far and counts[ends].min() >= _LEAST_ROWS and not is_mostly_zero:
                is_code[ends] = True
    return distinct[is_code]


def _is_usual(values: Floats) -> Mask:
    """Whether each value is written as codes usually are. One digit alone must be negative."""
    # In single precision, as many tables keep their numbers.
    with np.errstate(over="ignore"):
        is_listed = np.isin(np.abs(values).astype(np.float32), _USUAL.astype(np.float32))
    return is_listed & ((values < 0) | (values > 10))


def _labels(names: Sequence[str], rows: LocalRows) -> Iterator[tuple[str, Floats]]:
    for at, name in enumerate(names):
        parts = [batch.label_table[:, at] for batch in rows.batches]
        yield name, np.concatenate(parts)[rows.random_positions(_ROWS[1])]


def _suspects(
    layout: Layout, excluded: Sequence[int], batches: Sequence[Batch]
) -> Iterator[tuple[str, Floats]]:
    """The name and values of each candidate number whose least or greatest could be a code."""
    features = np.setdiff1d(layout.quantities(excluded), list(layout.encoders_of(Time)))
    columns = np.searchsorted(layout.column_features, features)
    batches = [batch for batch in batches if len(batch)]
    low = np.min([dense(batch.values.min(axis=0)).ravel() for batch in batches], axis=0)[columns]
    high = np.max([dense(batch.values.max(axis=0)).ravel() for batch in batches], axis=0)[columns]
    # Scaled numbers and indicators, as in most wide tables, are passed over at once.
    large: Ints = np.flatnonzero(np.maximum(-1.0 * low, high) >= _USUAL.min())
    large = large[: _VALUES // _ROWS[0]]
    values = np.vstack([dense(b.narrow(columns[large]).unfilled) for b in batches])
    values = values.astype(np.float64)
    could_be = _is_usual(1.0 * low[large]) | _is_usual(1.0 * high[large]) | _fall_in_two(values)
    for at in np.flatnonzero(could_be)[:_MOST_EXAMINED]:
        yield layout.name(int(features[large[at]])), values[:, at]


def _fall_in_two(values: Floats) -> Mask:
    """Whether each column has some rows near each end and none between, and is no indicator."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    margin = (high - low) / 4
    near_low, near_high = (values <= low + margin).sum(0), (values >= high - margin).sum(0)
    is_split = near_low + near_high == np.isfinite(values).sum(axis=0)
    has_others = ((values > low) & (values < high)).any(axis=0)
    return is_split & has_others & (np.minimum(near_low, near_high) >= _LEAST_ROWS)
