"""Values as text, spelled as Spark's cast does, since a model's levels must match it."""

from __future__ import annotations

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.packing import without_nan
from sparksel.core.errors import SparkselError


def spelled(values: pa.Array) -> pa.Array:
    """Values as text, exactly as Spark's cast to string would give them."""
    if pa.types.is_floating(values.type):
        encoded = values.dictionary_encode()
        texts = map(_as_java, encoded.dictionary.cast(pa.string()).to_pylist())
        return pa.array(texts, pa.string()).take(encoded.indices)
    if pa.types.is_timestamp(values.type):
        texts = values.cast(pa.timestamp("us"), safe=False).cast(pa.string())
        return pc.replace_substring_regex(texts, r"\.0+$|(\.\d*[1-9])0*$", r"\1")
    if pa.types.is_nested(values.type):
        raise SparkselError("A nested column cannot be a category. Choose a plain column.")
    return values.cast(pa.string())


def spelled_fold(folds: pa.Array) -> pa.Array:
    """The values of foldCol as text. Bytes need not be valid as such, and are in hexadecimal."""
    if "binary" not in str(folds.type):
        return spelled(without_nan(folds))
    encoded = folds.cast(pa.binary()).dictionary_encode()
    texts = (value.hex().upper() for value in encoded.dictionary.to_pylist())
    return pa.array(texts, pa.string()).take(encoded.indices)


def spelled_key(groups: pa.Array) -> pa.Array:
    """A mixed model's groups as text. An instant is its microseconds, whatever its time zone."""
    if getattr(groups.type, "tz", None):
        groups = groups.cast(pa.timestamp("us", groups.type.tz), safe=False).cast(pa.int64())
    return spelled(without_nan(groups))


def _as_java(shortest: str) -> str:
    number = Decimal(shortest)
    if not number.is_finite():
        return str(number)
    if not number or -3 <= number.adjusted() < 7:
        return f"{number:f}" + (".0" if number == int(number) else "")
    mantissa = f"{number.normalize():e}".partition("e")[0]
    return f"{mantissa}{'' if '.' in mantissa else '.0'}E{number.adjusted()}"
