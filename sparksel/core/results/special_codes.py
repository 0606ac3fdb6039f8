"""Finds codes such as -9999 among a column's numbers, to which a line would be fitted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.terms import Roles
from sparksel.core.encoding.quantities import Time
from sparksel.core.errors import listing

_VALUES, _ROWS = 2**19, (64, 8192)  # that are looked at
_MOST_EXAMINED, _MOST_NAMED = 256, 10  # columns
_NINES = 10.0 ** np.arange(1, 13) - 1
# As surveys and instruments write them: 999, 998, 997 and 996; 999.9 and 999.99; 99900; 888.
_USUAL = np.concatenate(
    [_NINES[:, None] + [0, -1, -2, -3, 0.9, 0.99], _NINES[1:, None] * [100, 10, 8 / 9, 7 / 9]],
    axis=None,
)
_REPEATED = 3  # rows, in which a usual code is no outlier
_FAR = 5  # times the range of the other values: so far off, any value that repeats is a code
_LEAST_OTHERS, _LEAST_ROWS = 10, 5  # distinct values, and rows that hold such a code


def code_warnings(
    roles: Roles, label: Label | None, rows: LocalRows | None, remedy: str
) -> list[str]:
    """Warn of codes in any number that is a candidate, and in the `label` if that is a number."""
    if not rows or not rows.num_rows:
        return []
    size = np.clip(
        _VALUES * rows.num_rows // (sum(b.values.size for b in rows.batches) + 1), *_ROWS
    )
    batches = rows.at(rows.random_positions(int(size // roles.layout.growth) + 1))
    columns = [*_labels(label, rows), *_suspects(roles, batches)]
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
    rest = [f"Such codes also seem to be in {listing(names[_MOST_NAMED:], 40)}."]
    return [warnings[name] for name in names[:_MOST_NAMED]] + rest * (len(names) > _MOST_NAMED)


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
    for end, others in (rest[0], distinct[rest[1:]]), (rest[-1], distinct[rest[:-1]]):
        if len(others) >= _LEAST_OTHERS and counts[end] >= _LEAST_ROWS:
            gap = np.abs(others - distinct[end]).min()
            is_mostly_zero = distinct[end] == 0 and 2 * counts[end] > len(values)
            is_code[end] = gap > _FAR * np.ptp(others) and not is_mostly_zero
    return distinct[is_code]


def _is_usual(values: Floats) -> Mask:
    """Whether each value is written as codes usually are. One digit alone must be negative."""
    # In single precision, as many tables keep their numbers.
    with np.errstate(over="ignore"):
        is_listed = np.isin(np.abs(values).astype(np.float32), _USUAL.astype(np.float32))
    return is_listed & ((values < 0) | (values > 10))


def _labels(label: Label | None, rows: LocalRows) -> Iterator[tuple[str, Floats]]:
    if label is None:
        return
    for at, name in enumerate(label.targets[:_MOST_EXAMINED] or [label.name]):
        parts = [b.labels if b.targets is None else b.targets[:, at] for b in rows.batches]
        yield name, np.concatenate(parts)[rows.random_positions(_ROWS[1])]


def _suspects(roles: Roles, batches: Sequence[Batch]) -> Iterator[tuple[str, Floats]]:
    """The name and values of each candidate number whose least or greatest could be a code."""
    layout = roles.layout
    features = np.setdiff1d(layout.quantities(roles.excluded), list(layout.encoders_of(Time)))
    columns = np.searchsorted(layout.column_features, features)
    batches = [batch for batch in batches if len(batch)]
    low = np.min([dense(batch.values.min(axis=0)).ravel() for batch in batches], axis=0)[columns]
    high = np.max([dense(batch.values.max(axis=0)).ravel() for batch in batches], axis=0)[columns]
    # Scaled numbers and indicators, as in most wide tables, are passed over at once.
    large: Ints = np.flatnonzero(np.maximum(-1.0 * low, high) >= _USUAL.min())
    large = large[: _VALUES // _ROWS[0]]
    values = np.vstack([dense(b.narrow(columns[large]).unfilled) for b in batches])
    values = values.astype(np.float64)
    could_be = _is_usual(1.0 * low[large]) | _is_usual(1.0 * high[large]) | _has_far_end(values)
    for at in np.flatnonzero(could_be)[:_MOST_EXAMINED]:
        yield layout.name(int(features[large[at]])), values[:, at]


def _has_far_end(values: Floats) -> Mask:
    """Whether each column's least or greatest value lies far from all its others."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    above = np.where(values > low, values, high).min(axis=0)
    below = np.where(values < high, values, low).max(axis=0)
    is_far = (above - low > _FAR * (high - above)) | (high - below > _FAR * (below - low))
    return is_far & (above < below)
