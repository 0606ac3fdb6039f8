"""Percentages and amounts of money in text files: recognising a column of them, and reading it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksel.columnar.masks import mask, matches
from sparksel.columnar.vectors import floats
from sparksel.core.arrays import Floats
from sparksel.core.encoding.encoders import Encoder
from sparksel.core.encoding.quantities import Amount
from sparksel.core.errors import SparkselError
from sparksel.judging.patterns import LEDGER_FORM, UNIT, amount_pattern
from sparksel.tables.text.cells import Shapes
from sparksel.tables.text.numbers import numbers_in

_WRITTEN_WITH_POINT = ("$", "US$", "£", "¥", "₹", "USD", "GBP")


@dataclass(frozen=True)
class AmountForm:
    """How a column's amounts are written. Each column has its own decimal mark."""

    decimal: str  # empty if all the amounts are whole, which shows no mark
    unit: str  # empty if only the way to write a negative number is special
    has_ledger_form: bool = False

    @property
    def type(self) -> pa.DataType:
        return pa.float64()

    @property
    def encoder(self) -> Encoder:
        return Amount(self.unit, self.decimal)

    @property
    def description(self) -> str:
        """How the column is read, for a note."""
        if self.unit == "%":
            return "percentages, with 5% as 0.05"
        what = f"amounts in {self.unit}" if self.unit else "numbers"
        example = "(1.200,50)" if self.decimal == "," else "(1,200.50)"
        also = ", and 5- as -5" if self.has_ledger_form else ""
        return f"{what}, with {example} as -1200.5{also}"

    def parse(self, cells: pa.Array) -> pa.Array:
        """The numbers, with null where a cell holds none."""
        return pa.array(amounts_in(cells, self.decimal or "."), from_pandas=True)


@dataclass(frozen=True)
class AmountEvidence:
    """A mergeable summary of those cells of a column that are not plain numbers."""

    decimals: frozenset[str] = frozenset()  # the marks under which all of them are amounts
    units: frozenset[str] = frozenset()
    separators: frozenset[str] = frozenset()  # which of the point and the comma occur
    has_ledger_form: bool = False

    @classmethod
    def of(cls, shapes: pa.Array, decimals: Collection[str]) -> AmountEvidence:
        """Summarise cells by their distinct `Shapes`, which are amounts under these marks."""
        units = pc.extract_regex(shapes, f"(?P<unit>{UNIT})").drop_null().field("unit")
        separators = (mark for mark in ".," if mask(pc.match_substring(shapes, mark)).any())
        sets = frozenset(decimals), frozenset(units.to_pylist()), frozenset(separators)
        return cls(*sets, bool(matches(shapes, LEDGER_FORM).any()))

    def __add__(self, other: AmountEvidence) -> AmountEvidence:
        return AmountEvidence(
            self.decimals & other.decimals,
            self.units | other.units,
            self.separators | other.separators,
            self.has_ledger_form or other.has_ledger_form,
        )

    def form(
        self, name: str, given: str | None, fitted: str | None, shown: str | None, delimiter: str
    ) -> AmountForm:
        """Settle the decimal mark, which `$1,200` leaves open.

        `given` is the user's, `fitted` a model's, and `shown` that of the file's plain numbers.
        """
        unit = min(self.units, default="")
        with_mark = partial(AmountForm, unit=unit, has_ledger_form=self.has_ledger_form)
        if len(self.decimals) == 1:
            return with_mark(max(self.decimals))
        if not self.separators:
            return with_mark(given or fitted or "")
        of_file = shown or ("," if delimiter == ";" else None)
        # Saves before format 8 hold a point for whole amounts too, so the file may contest that.
        is_contested = fitted == "." and of_file == "," and unit not in _WRITTEN_WITH_POINT
        if is_contested and "." in self.separators:
            decimal = given
        else:
            decimal = given or fitted or self._suggested_mark(unit, of_file, bool(shown))
        if decimal:
            return with_mark(decimal)
        raise SparkselError(
            f"The column {name!r} has amounts like 1{min(self.separators)}200, which could have a "
            "decimal mark or a thousands separator. Say which mark is decimal: --decimal . or "
            "--decimal ,"
        )

    def _suggested_mark(self, unit: str, of_file: str | None, is_shown: bool) -> str | None:
        """The mark that the file and the currency suggest, unless they contradict each other."""
        usual, has_point = of_file or ".", unit in _WRITTEN_WITH_POINT
        # Money seldom has three decimals, so only its own custom makes `1.200` a fraction.
        is_fraction = self.separators == {usual} and (has_point or unit in ("", "%"))
        is_grouped = usual not in self.separators and (is_shown or has_point)
        return usual if (is_fraction or is_grouped) and not (has_point and usual == ",") else None


def check_unit(name: str, found: AmountEvidence | None, encoder: Encoder) -> list[str]:
    """Refuse amounts in another unit than a model's. Returns any note on plain numbers."""
    unit = min(found.units, default="") if found else ""
    fitted = encoder.unit if isinstance(encoder, Amount) else ""
    if unit and unit != fitted and (fitted or unit == "%"):
        raise SparkselError(
            f"The model read {name!r} {f'in {fitted}' if fitted else 'as plain numbers'}, and "
            f"here it is in {unit}. Write it as it was fitted."
        )
    if fitted == "%" and not found:
        return [
            f"The model read {name!r} with 5% as 0.05. Here it holds plain numbers, which were "
            "taken as they are."
        ]
    return []


def amounts_in(cells: pa.Array, decimal: str) -> Floats:
    """Read plain numbers and amounts alike, with NaN for any other cell."""
    shapes = Shapes.of(cells)
    values = numbers_in(cells, decimal)
    if not (is_amount := shapes.matching(amount_pattern(decimal))).any():
        return values
    digits = pc.replace_substring_regex(cells.filter(pa.array(is_amount)), f"[^0-9{decimal}]", "")
    digits = pc.binary_join_element_wise("0", pc.replace_substring(digits, decimal, "."), "")
    signs = np.where(shapes.matching(".*[-−(].*")[is_amount], -1.0, 1.0)
    scales = np.where(shapes.matching(".*%.*")[is_amount], 100.0, 1.0)
    values = values.copy()
    values[is_amount] = signs * floats(digits) / scales + 0.0
    return values
