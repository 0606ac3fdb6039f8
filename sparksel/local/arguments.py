"""The arguments of `select`, checked, and with the columns that they name looked up."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from sparksel.core.errors import SparkselError
from sparksel.core.params import is_collection
from sparksel.core.search.settings import Settings
from sparksel.local.frames import Frame, is_pandas


@dataclass(frozen=True)
class Arguments:
    """The arguments of `select`, once the columns that they name have been found."""

    X: Any  # a Frame, or an array
    y: Any
    weights: Any
    fold_column: Any = None
    time_column: Any = None
    offsets: Any = None
    warnings: Sequence[str] = ()
    weight_name: str = "weights"
    fold_name: str | None = None
    time_name: str | None = None
    offset_name: str | None = None
    reserved: Sequence[int] = ()  # columns of X that have another role, and must be excluded
    names_inputs: bool = False  # whether inputCols chose the columns, which are then not judged

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        weights: Any,
        inputs: Collection[Hashable] | None,
        weight: Hashable,
        fold: Hashable,
        time: Hashable,
        offset: Hashable,
        keeps_positions: bool = False,
    ) -> Arguments:
        """Check the arguments of `select`, and split a table into features, weights and folds.

        With `keeps_positions`, all columns stay among the features, to be excluded later.
        """
        if isinstance(y, str):
            raise SparkselError(
                f"y must hold a label for each row, such as table[name], not {y!r}."
            )
        if isinstance(inputs, str):
            raise SparkselError(f"inputCols must be a list of names, such as [{inputs!r}].")
        if frame := Frame.of(X):
            found = cls(X, y, weights, warnings=list(_doubts(X, y, weights, weight)))
            return found._split(frame, inputs, (weight, fold, time, offset), keeps_positions)
        if fold is not None or time is not None or offset is not None:
            raise SparkselError(
                "offsetCol, foldCol and timeCol name columns. Make X a pandas, polars or Arrow "
                "table."
            )
        if weight is not None or inputs is not None:
            raise SparkselError(
                "inputCols and weightCol name columns of a pandas, polars or Arrow table. Make X "
                "one, or pass only the candidates as X and the weights as weights."
            )
        return cls(X, y, weights)

    def _split(
        self,
        frame: Frame,
        inputs: Collection[Hashable] | None,
        others: Sequence[Hashable],
        keeps_positions: bool,
    ) -> Arguments:
        """Take the `others` out of X: the columns of the weights, folds, times and offsets."""
        index = [] if keeps_positions else frame.unnamed_index
        taken = set(frame.positions([*(name for name in others if name is not None), *index]))
        found = replace(self, X=frame, reserved=sorted(taken) if keeps_positions else ())
        if inputs is not None:
            found = replace(found, X=frame.only(frame.positions(inputs)), names_inputs=True)
        elif taken and not keeps_positions:
            found = replace(found, X=frame.only(sorted(set(range(len(frame.names))) - taken)))
        weight, fold, time, offset = others
        if weight is not None:
            found = replace(found, weights=frame.named(weight), weight_name=str(weight))
        if fold is not None:
            found = replace(found, fold_column=frame.named(fold), fold_name=str(fold))
        if time is not None:
            found = replace(found, time_column=frame.named(time), time_name=str(time))
        if offset is not None:
            found = replace(found, offsets=frame.named(offset), offset_name=str(offset))
        return found

    def with_names_as_text(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The Params with any tuple or date that names a column replaced by its text."""
        names = self.X.names if isinstance(self.X, Frame) else []
        texts = {name: str(name) for name in names if not isinstance(name, str | int | np.integer)}

        def is_name(feature: Any) -> bool:
            """A whole number is a position, although 1 equals the name 1.0."""
            is_position = isinstance(feature, int | np.integer)
            return not is_position and isinstance(feature, Hashable) and feature in texts

        def spelled(features: Any) -> Any:
            if not is_collection(features):
                return features
            features = [features] if is_name(features) else features
            return [texts[feature] if is_name(feature) else feature for feature in features]

        if not texts:
            return dict(params)
        groups = params.get("groups")
        if isinstance(groups, Mapping):
            groups = {name: spelled(members) for name, members in groups.items()}
        elif groups is not None and is_collection(groups):
            groups = list(map(spelled, groups))
        roles = {role: spelled(params.get(role)) for role in ("include", "exclude")}
        return {**params, **roles, "groups": groups}

    def number_warnings(self, settings: Settings) -> list[str]:
        """Warn of a number that is taken as a position, but is also another column's name."""
        groups = settings.groups.values() if isinstance(settings.groups, dict) else settings.groups
        references = chain(settings.include or (), settings.exclude or (), *(groups or ()))
        names = self.X.names if isinstance(self.X, Frame) else []
        numbers = {
            name
            for at, name in enumerate(names)
            if isinstance(name, int | np.integer) and name != at
        }
        return [
            f"The number {number} is taken as a position, that of the column named "
            f"{names[number]!r}. For the column that has it as its name, write '{number}'."
            for number in sorted(numbers.intersection(references))
            if 0 <= number < len(names)
        ]


def _doubts(X: Any, y: Any, weights: Any, column_name: Hashable) -> Iterator[str]:
    for what, column in (("y", y), ("weights", weights)):
        if _is_reordered(X, column):
            yield (
                f"The index of {what} is that of X in another order, and rows are matched by "
                f"position. To match them by the index, pass {what}.loc[X.index]."
            )
    if column_name is not None and weights is not None:
        yield (
            f"Both weights and weightCol are given, and the column {column_name!r} is used. "
            "Give one."
        )


def _is_reordered(X: Any, column: Any) -> bool:
    if not (is_pandas(X, "DataFrame") and is_pandas(column, "Series", "DataFrame")):
        return False
    ours, theirs = X.index, column.index
    is_comparable = (len(ours), ours.nlevels) == (len(theirs), theirs.nlevels)
    return is_comparable and not ours.equals(theirs) and bool(theirs.isin(ours).all())
