"""Turns raw rows into a validated batch, or says what is wrong with them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Ints, Mask, Matrix, with_data
from sparksel.core.data.batch import Batch
from sparksel.core.data.columns import ColumnNames
from sparksel.core.data.families import Family
from sparksel.core.data.inner_folds import Dealing, inner_folds, needs_inner_folds
from sparksel.core.data.unknown_levels import (
    check_known_levels,
    unknown_levels,
    with_first_for_unknown,
)
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.missing import incomplete_rows, missing_by_slot
from sparksel.core.errors import SparkselError

_HARMLESS = 1e50  # in a column that is never used, larger values could still overflow its sums


@dataclass(frozen=True, eq=False)
class Validator:
    """Checks rows for missing values and bad weights, and expands their features by the layout."""

    layout: Layout
    label_names: Sequence[str] = ("label",)  # or those of the targets
    weight_name: str = "weight"
    handle_invalid: str = "error"
    excluded: Sequence[int] = ()  # features whose values do not matter
    hashed: bool = False  # whether rows get a hash, for folds or to notice a changing input
    group_name: str = ""
    time_name: str = ""
    offset_name: str = ""
    family: Family | None = None  # whose labels alone are admitted
    scores_unseen: bool = False  # whether `usable` takes an unseen level for the first
    dealing: Dealing = Dealing.FEATURES  # into the inner folds of large categories
    expands: bool = True  # if not, a pass gets the slots themselves
    columns: Ints | None = None  # if given, a pass gets only these of the layout's

    @classmethod
    def of(
        cls, layout: Layout, names: ColumnNames, handle_invalid: str, excluded: Sequence[int] = ()
    ) -> Validator:
        return cls(
            layout,
            label_names=names.labels or [names.labelCol],
            weight_name=names.weightCol or "",
            handle_invalid=handle_invalid,
            excluded=excluded,
            group_name=names.randomGroupCol or "",
            time_name=names.timeCol or "",
            offset_name=names.offsetCol or "",
        )

    @property
    def keeps_missing(self) -> bool:
        return self.handle_invalid == "keep"

    @property
    def num_columns(self) -> int:
        return self.layout.num_columns if self.columns is None else len(self.columns)

    def narrow(self, columns: Ints) -> Validator:
        """A validator of the same raw rows that computes only some of the columns."""
        return replace(self, columns=columns)

    def of_fewer_features(self, columns: Ints, needs_hashes: bool) -> Validator | None:
        """A validator of raw rows that hold only the features of some columns, and gives those.

        None if the other features must be read too, to hash the rows or to know which to skip.
        """
        if needs_hashes or needs_inner_folds(self.layout, columns) or self.handle_invalid == "skip":
            return None
        layout, _, places = self.layout.narrow(columns)
        return replace(self, layout=layout, excluded=(), hashed=False, columns=places)

    def admit(self, raw: Batch) -> Batch:
        """Turn raw rows into the valid rows and the columns that a fit works on."""
        return self.expanded(self.checked(raw))

    def checked(self, raw: Batch) -> Batch:
        """The first half of `admit`. Identical rows are told apart between the two, if at all."""
        raw = self.valid_rows(raw)
        return self.with_hashes(raw) if self.hashed else raw

    def expanded(self, checked: Batch) -> Batch:
        """The second half of `admit`, which turns slots into columns."""
        if not self.expands:
            return checked
        if self.columns is None:
            return self._expanded_by(self.layout, checked)
        layout, slots, places = self._narrowed
        return self._expanded_by(layout, checked.narrow(slots)).narrow(places)

    @cached_property
    def _narrowed(self) -> tuple[Layout, Ints, Ints]:
        assert self.columns is not None
        return self.layout.narrow(self.columns)

    def _expanded_by(self, layout: Layout, checked: Batch) -> Batch:
        is_dealt = layout.large_categories and checked.hashes is not None
        folds = inner_folds(self.dealing.keys(checked)) if is_dealt else None
        check_known_levels(layout, checked.values)
        values = layout.expand(checked.values, folds)
        return replace(checked, values=values, filled=layout.filled_places(checked.values))

    def valid_rows(self, raw: Batch) -> Batch:
        """Drop rows of weight zero, and skip or refuse invalid ones as handleInvalid says."""
        if raw.weights is not None and not (raw.weights > 0).all():
            if (raw.weights < 0).any():
                raise SparkselError(
                    f"The weight column {self.weight_name!r} holds the negative weight "
                    f"{np.nanmin(raw.weights):g}. Correct or filter out such rows."
                )
            raw = raw.take(raw.weights != 0)
        if self.excluded:
            raw = replace(raw, values=self._blank_excluded(raw.values))
        invalid = self._invalid(raw)
        if invalid.any():
            if self.handle_invalid == "error":
                raise self._refusal(raw.take(invalid))
            missing_counts = self._missing_counts(raw.take(invalid))
            raw = replace(
                raw.take(~invalid), skipped=int(invalid.sum()), missing_counts=missing_counts
            )
        if self.family:
            self.family.check_rows(raw, self.label_names[0])
        return raw

    def _invalid(self, raw: Batch) -> Mask:
        has_others = raw.has_group & raw.has_time & raw.has_offset
        invalid = ~(raw.has_label & np.isfinite(raw.row_weights) & has_others)
        return invalid if self.keeps_missing else invalid | incomplete_rows(raw.values)

    def is_admitted(self, raw: Batch) -> Mask:
        """Whether `valid_rows` would keep each row."""
        values = self._blank_excluded(raw.values) if self.excluded else raw.values
        return (raw.row_weights > 0) & ~self._invalid(replace(raw, values=values))

    def with_hashes(self, raw: Batch) -> Batch:
        counted = ~self._excluded_slots if self.excluded else None
        # The command numbers large categories last, and must give the same folds as `select`.
        large = list(map(self.layout.first_slot, self.layout.large_categories))
        rows = raw.with_hashes(counted, self.keeps_missing, last=large)
        assert rows.hashes is not None
        if not self.layout.large_categories:
            return replace(rows, feature_hashes=None)
        # Rows that are numbered must be interchangeable, or their order would matter.
        return replace(rows, hashes=rows.with_place(rows.hashes))

    def usable(self, raw: Batch, as_fitted: bool = False) -> tuple[Batch, Mask]:
        """Expand the rows that a model can score, and say which those are. Nothing is refused.

        With `as_fitted`, only those that a fit counts: with a label and a positive weight.
        """
        if self.scores_unseen:
            raw = replace(raw, values=with_first_for_unknown(self.layout, raw.values))
        weights = raw.row_weights
        usable = np.isfinite(weights) & (weights >= 0)
        usable &= ~unknown_levels(self.layout, raw.values)[1].any(axis=1)
        if not self.keeps_missing:
            usable &= ~incomplete_rows(raw.values)
        if as_fitted:
            usable &= raw.is_fitted & raw.has_group
        raw = raw if usable.all() else raw.take(usable)
        return replace(raw, values=self.layout.expand(raw.values)), usable

    @property
    def _excluded_slots(self) -> Mask:
        return np.isin(self.layout.slot_features, self.excluded)

    def _blank_excluded(self, values: Matrix) -> Matrix:
        """Zero the excluded features if they hold missing or huge values. That takes a copy."""
        excluded = self._excluded_slots
        if sparse.issparse(values):
            excluded = excluded[values.indices]
        stored = values.data if sparse.issparse(values) else values
        if float(np.abs(stored[..., excluded]).max(initial=0)) < _HARMLESS:
            return values
        stored = np.where(excluded, 0, stored)
        return with_data(values, stored) if sparse.issparse(values) else stored

    def _missing_counts(self, invalid: Batch) -> dict[str, int]:
        """How many of the skipped rows have a missing value in each column, by its name."""
        by_feature = np.zeros(self.layout.size, dtype=np.intp)
        if not self.keeps_missing:
            np.maximum.at(by_feature, self.layout.slot_features, missing_by_slot(invalid.values))
        missing_counts = Counter(
            {self.layout.name(f): int(by_feature[f]) for f in by_feature.nonzero()[0].tolist()}
        )
        for (_, name), count in self._other_missing(invalid).items():
            missing_counts[name] += count
        return dict(+missing_counts)

    def _other_missing(self, rows: Batch) -> dict[tuple[str, str], int]:
        """Count the missing values of the columns that are no features, by role and name."""
        labels = zip(self.label_names, rows.label_table.T, strict=True)
        present = {("label", name): np.isfinite(values) for name, values in labels}
        present["weight", self.weight_name] = np.isfinite(rows.row_weights)
        present["group", self.group_name] = np.asarray(rows.has_group)
        present["time", self.time_name] = np.asarray(rows.has_time)
        present["offset", self.offset_name] = np.asarray(rows.has_offset)
        return {column: int((~is_present).sum()) for column, is_present in present.items()}

    def _refusal(self, invalid: Batch) -> SparkselError:
        remedy = "leave their rows out with handleInvalid='skip' or handleInvalid='keep'"
        if found := [column for column, count in self._other_missing(invalid).items() if count]:
            culprit = "The {} column {!r}".format(*found[0])
            if found[0][0] == "offset":
                remedy += ". An exposure of zero has no logarithm, and such a row tells nothing"
        else:
            slot = missing_by_slot(invalid.values[:1]).argmax()
            culprit = f"The feature {self.layout.name(self.layout.slot_features[slot])!r}"
            remedy = "set handleInvalid='keep' to use such rows or handleInvalid='skip' not to"
        return SparkselError(
            f"{culprit} holds null, NaN or infinity. Fill in those values, or {remedy}."
        )
