"""Saved models, as the commands write and use them. They are those of the Spark stages."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from sparksel.cli.candidates import Candidates, too_large_for
from sparksel.core.data.columns import (
    DATA_COLUMNS,
    RANDOM_COLUMNS,
    SELECTOR_COLUMNS,
    ColumnNames,
    InfluenceOutput,
    SelectorOutput,
)
from sparksel.core.encoding.encoders import Category, Encoder
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.quantities import Amount, Time
from sparksel.core.errors import SparkselError
from sparksel.core.models.regression import regression_state
from sparksel.core.params import Declared
from sparksel.core.results.outcome import Outcome
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import CLOCK, DateForm
from sparksel.judging.judge import date_forms
from sparksel.saving import document
from sparksel.tables.read_options import ReadOptions
from sparksel.tables.table import Diagnosis, Input, Storage, Table

_SELECTOR, _DIAGNOSTICS = "sparksel.GreedySelectorModel", "sparksel.InfluenceDiagnosticsModel"
SELECTOR_PARAMS = {
    **DATA_COLUMNS,
    **SELECTOR_COLUMNS,
    **SelectorOutput.declared(),
    **Settings.declared(),
}
DIAGNOSTICS_PARAMS = {
    **DATA_COLUMNS,
    **RANDOM_COLUMNS,
    **Settings.declared("handleInvalid"),
    **InfluenceOutput.declared(),
}


def selector_lines(
    outcome: Outcome, params: Mapping[str, Any], spark_version: str | None
) -> list[str]:
    return document.encode(
        _header(_SELECTOR, SELECTOR_PARAMS, params, spark_version), outcome.to_state()
    )


def with_clocks(outcome: Outcome, forms: Mapping[str, DateForm]) -> Outcome:
    """The outcome with a unit for the features that were times of day, so that `apply` knows."""
    layout, encoders = outcome.layout, {}
    for feature, name in layout.names.items():
        if name in forms and forms[name].is_clock:
            encoders[feature] = Amount(CLOCK, "", **asdict(layout.encoder(feature)))
    return replace(outcome, terms=replace(outcome.terms, layout=layout.with_encoders(encoders)))


def diagnostics_lines(
    fit: Diagnosis, params: Mapping[str, Any], key_type: str | None, spark_version: str | None
) -> list[str]:
    header = _header(_DIAGNOSTICS, DIAGNOSTICS_PARAMS, params, spark_version)
    return document.encode(
        header, regression_state(fit.layout, fit.influence, fit.summary, key_type)
    )


def _header(
    class_name: str, declared: Declared, params: Mapping[str, Any], spark_version: str | None
) -> dict[str, Any]:
    given = {name: value for name, value in params.items() if value is not None}
    defaults = {
        name: param.default for name, param in declared.items() if param.default is not None
    }
    uid = f"{class_name.rpartition('.')[2]}_{uuid.uuid4().hex[-12:]}"
    return document.stage_header(class_name, uid, spark_version, given, defaults)


def load_selection(storage: Storage, path: str) -> SavedSelection:
    saved = storage.load(path, _SELECTOR)
    return SavedSelection(Outcome.from_state(saved["state"]), ColumnNames.of(saved["paramMap"]))


@dataclass(frozen=True)
class SavedSelection:
    """Finds a model's selected features in other data, which must be of the same kinds."""

    outcome: Outcome
    names: ColumnNames

    def reading(self, options: ReadOptions) -> ReadOptions:
        """The options for reading a file, with a selected feature's name to find its header by."""
        return replace(options, labelCol=options.labelCol or next(iter(self._numbers()), None))

    def candidates(self, excluded: Sequence[str], others: Sequence[str]) -> Candidates:
        """The selected features, less those `excluded` and the `others`, such as the label."""
        self.outcome.layout.find_all(excluded)  # refuses names that the model lacks
        names = [name for name in self.outcome.selected_names if name not in excluded]
        taken = {name: "the label or the groups" for name in names if name in others}
        large = (name for name in self._selected(LargeCategory) if name in names)
        taken = dict.fromkeys(large, too_large_for("diagnose")) | taken
        names = [name for name in names if name not in taken]
        categories, dates = (
            [name for name in self._selected(kind) if name in names] for kind in (Category, Time)
        )
        return Candidates(None, names, categories, dates, left_out=taken)

    def table(
        self,
        data: Input,
        features: Sequence[str],
        others: Sequence[str],
        shown: Sequence[str],
        keys: Sequence[str],
        date_order: str | None,
    ) -> Table:
        """A table to fit the features again, with categories read as text even if numeric."""
        rest = [name for name in dict.fromkeys([*others, *shown]) if name not in features]
        kept = [name for name in rest if name not in others]
        if self._has_vector(data):
            return self._unpacked(data, rest, kept, features, False)
        data.check_has(features)
        data.leave_out_totals(features)
        self._check(data, features, date_order)
        texts = [name for name in self._texts() if name in features]
        table = data.table([*features, *rest], kept, [*texts, *keys])
        return table.as_texts(texts) if texts else table

    def output(
        self, data: Input, kept: Sequence[str], as_text: bool, date_order: str | None
    ) -> Table:
        """The table that `apply` writes: the `kept` columns unchanged, then the selected ones."""
        selected = self.outcome.selected_names
        first = [name for name in kept if name not in selected]
        # What the model read as numbers stays so, unless its text will do for the output as it is.
        numeric_labels = self.names.labels if self.outcome.summary.labelType == "continuous" else []
        data.check_has(kept)
        is_copied = as_text and not data.has_decimal_commas
        typed = [] if is_copied else [*numeric_labels, self.names.weightCol, self.names.offsetCol]
        kept = [name for name in kept if name not in typed or not data.holds_numbers(name)]
        if self._has_vector(data):
            return self._unpacked(data, first, kept, selected, as_text)
        data.check_has([*first, *selected])
        dates = self._selected(Time)
        self._check(
            data, [name for name in selected if not (as_text and name in dates)], date_order
        )
        return data.table(
            first + selected, [*kept, *(dates if as_text else [])], self._texts(), as_text
        )

    def _has_vector(self, data: Input) -> bool:
        is_packed = self.names.inputCols is None and self.names.featuresCol in data.columns
        return is_packed and bool(self.outcome.selected_features)

    def _unpacked(
        self,
        data: Input,
        first: Sequence[str],
        kept: Sequence[str],
        features: Sequence[str],
        as_text: bool,
    ) -> Table:
        vector, layout = self.names.featuresCol, self.outcome.layout
        table = data.table(
            list(dict.fromkeys([*first, vector])), [n for n in kept if n in first], as_text=as_text
        )
        slots = [at for at in self.outcome.selected_features if layout.name(at) in features]
        return table.unpacked(first, vector, layout, slots)

    def _check(self, data: Input, features: Sequence[str], date_order: str | None) -> None:
        numbers = {name: own for name, own in self._numbers().items() if name in features}
        clocks = [name for name, own in numbers.items() if getattr(own, "unit", "") == CLOCK]
        clocks = list(filter(data.holds_text, clocks))
        data.dates |= date_forms(data, clocks, CLOCK)
        data.check_numbers({name: own for name, own in numbers.items() if name not in clocks})
        dates = [name for name in self._selected(Time) if name in features]
        if name := next(filter(data.holds_numbers, dates), None):
            raise SparkselError(
                f"The model read {name!r} as dates, and here it holds numbers. Write them as "
                "dates, such as 2024-01-31."
            )
        levels = data.levels(list(filter(data.holds_text, dates)))
        data.dates |= date_forms(data, [name for name in levels if levels[name].texts], date_order)

    def _encoders(self) -> dict[str, Encoder]:
        """The encoder of each selected feature, by name."""
        layout = self.outcome.layout
        return {layout.name(at): layout.encoder(at) for at in self.outcome.selected_features}

    def _selected(self, kind: type[Encoder]) -> list[str]:
        return [name for name, encoder in self._encoders().items() if isinstance(encoder, kind)]

    def _texts(self) -> list[str]:
        encoders = self._encoders().items()
        return [name for name, own in encoders if isinstance(own, Category) and own.is_text]

    def _numbers(self) -> dict[str, Encoder]:
        encoders = self._encoders().items()
        return {name: own for name, own in encoders if not isinstance(own, Category | Time)}
