"""The census of Arrow records, for Spark's workers and for streamed files alike.

Besides what `decoding` reads, a record has a column for each text feature, and maybe `fold_value`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.decoding import Arrow, Decoder, as_text, by_name
from sparksel.columnar.packing import level_codes
from sparksel.core.arrays import Floats
from sparksel.core.data.batch import text_hashes
from sparksel.core.data.census import Census, CensusPlan, FoldValues, Levels
from sparksel.core.encoding.recoding import with_codes
from sparksel.core.errors import SparkselError
from sparksel.core.gram.growing import CensusRows
from sparksel.core.limits import MAX_DEALT_VALUES, MAX_LARGE_LEVELS, MAX_LEVELS

FOLD_VALUE = "fold_value"  # foldCol in its own type, by which its values are sorted


def text_name(feature: int) -> str:
    """The name, in a record, of the column that holds a feature's text."""
    return f"text{feature}"


def census_of(plan: CensusPlan, decoder: Decoder, rows: pa.Table) -> Census:
    """The census of some packed rows."""
    arrays = by_name(rows)
    texts = _texts(plan, arrays)
    raw, fold_values = decoder.raw(arrays), {}
    if plan.finds_folds:
        fitted = rows.select(["fold", FOLD_VALUE]).filter(pa.array(raw.is_fitted))
        fold_values = dict(_fold_values(*fitted.columns))
    if plan.draws_sample:  # no level's index is known yet
        hashes = {
            feature: _text_hashes(as_text(arrays[text_name(feature)]), levels)
            for feature, levels in texts.items()
        }
        raw = replace(raw, values=with_codes(raw.values, hashes, plan.validator.layout))
    return plan.gather(raw, texts, fold_values)


def _text_hashes(column: pa.Array, distinct: Sequence[str]) -> Floats:
    codes = level_codes(column, distinct)
    return np.where(np.isnan(codes), np.nan, text_hashes(distinct, codes))


def census_rows(
    plan: CensusPlan, decoder: Decoder, records: Iterable[pa.RecordBatch]
) -> Iterator[CensusRows]:
    """Packed records as batches that each have their census, so that moments can follow."""
    return (_with_census(plan, decoder, rows) for rows in decoder.tables(records))


def _with_census(plan: CensusPlan, decoder: Decoder, rows: pa.Table) -> CensusRows:
    arrays = by_name(rows)
    texts, raw = _texts(plan, arrays), decoder.raw(arrays)
    if any(len(levels) > MAX_LEVELS for levels in texts.values()):
        return CensusRows(plan.gather(raw, texts, {}), None)
    codes = {
        feature: level_codes(as_text(arrays[text_name(feature)]), sorted(levels))
        for feature, levels in texts.items()
    }
    raw = replace(raw, values=with_codes(raw.values, codes, plan.validator.layout))
    return CensusRows(*plan.with_valid_rows(raw, texts, {}))


def _texts(plan: CensusPlan, arrays: Mapping[str, Arrow]) -> dict[int, list[str]]:
    """The distinct texts of each feature whose levels are sought."""
    texts = {}
    for feature in plan.text_features:
        try:
            texts[feature] = _distinct(arrays[text_name(feature)]).to_pylist()
        except UnicodeDecodeError:
            raise SparkselError(
                f"The column {plan.validator.layout.name(feature)!r} holds text that is not UTF-8. "
                "Convert it, or leave it out."
            ) from None
    return texts


def levels_of(record: pa.RecordBatch) -> Census:
    """Find the levels of each column of a record. Invalid UTF-8 is tolerated here."""
    distinct = (_distinct(column).cast(pa.binary()).to_pylist() for column in record.columns)
    decoded = ((text.decode(errors="replace") for text in texts) for texts in distinct)
    return Census({at: Levels.of(texts, len(record)) for at, texts in enumerate(decoded)})


def _distinct(texts: pa.Array | pa.ChunkedArray) -> pa.Array:
    return texts.unique().drop_null()[: MAX_LARGE_LEVELS + 1]


def _fold_values(texts: pa.ChunkedArray, values: pa.ChunkedArray) -> FoldValues:
    """The distinct values of foldCol by their text, up to just past the limit."""
    if not len(texts):
        return {}
    distinct = texts.unique()[: MAX_DEALT_VALUES + 1]
    first = values.take(pc.index_in(distinct, texts))
    if pa.types.is_temporal(first.type):  # which sort as their counts, even past Python's years
        first = first.cast(pa.int32() if first.type.bit_width == 32 else pa.int64())
    return dict(zip(distinct.to_pylist(), first.to_pylist(), strict=True))
