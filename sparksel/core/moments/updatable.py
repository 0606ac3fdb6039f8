"""Moments that rows are added to and taken from, with the checks that subtraction needs."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Mask
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, SparkselWarning, large_category_refused, listing
from sparksel.core.limits import MAX_LEVELS
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.moments.realigning import present_means, refilled, with_columns

_ROUNDING = 1e-13  # of the largest scatter that a column has held
_FEW_DIGITS = 1e6  # times the rounding


@dataclass(frozen=True)
class UpdatableMoments:
    """The moments inside `Statistics`. Levels are matched by name, so new ones may appear."""

    layout: Layout
    moments: Moments
    peak: Floats  # each column's largest total scatter before a subtraction

    @classmethod
    def of(cls, layout: Layout, moments: Moments) -> UpdatableMoments:
        return cls(layout, moments, np.zeros(len(moments.squares)))

    def __add__(self, other: UpdatableMoments) -> UpdatableMoments:
        ours, theirs = _aligned(self, other, 1)
        return UpdatableMoments(
            ours.layout, ours.moments + theirs.moments, np.maximum(ours.peak, theirs.peak)
        )

    def __sub__(self, other: UpdatableMoments) -> UpdatableMoments:
        ours, theirs = _aligned(self, other, -1)
        whole, part = ours.moments, theirs.moments
        if not part.rows:
            return ours
        if part.rows > whole.rows:
            raise _never_there(f"they have {part.rows:,} rows and these only {whole.rows:,}")
        if whole.classes is None or part.classes is None:
            whole, part = whole.pooled(), part.pooled()
        peak = np.maximum.reduce([ours.peak, theirs.peak, whole.pooled().squares])
        noise = _ROUNDING * peak + 16 * whole.rounding_noise
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = whole + _negated(part)
        remains = rest.counts != 0
        if (rest.counts < 0).any() or (rest.weights[remains] <= 0).any():
            raise _never_there("they have more rows or weight in some class")
        _check_emptied_classes(whole, part, rest, noise)
        by_class = ("classes", "counts", "weights", "origin", "offset")
        kept = {name: getattr(rest, name) for name in by_class if getattr(rest, name) is not None}
        rest = replace(rest, **{name: values[remains] for name, values in kept.items()})
        if rest.guard and rest.guard.is_by_class:
            rest = replace(rest, guard=rest.guard.of_class_positions(np.flatnonzero(remains)))
        _check_possible(rest, noise)
        if rest.rows:
            left = rest.pooled().squares
            ours._warn_of(
                (left < _FEW_DIGITS * _ROUNDING * peak) & (whole.pooled().squares > noise)
            )
            rest = _without_rounding(rest, noise, left <= noise)
        return UpdatableMoments(ours.layout, rest, peak if rest.rows else 0 * peak)._tidied()

    def keeping_missing(self) -> UpdatableMoments:
        """The same moments with a layout that fills in missing values, even if there were none."""
        fills, _ = present_means(self.moments, self.layout)
        return replace(self, layout=replace(self.layout, fills=fills))

    def _tidied(self) -> UpdatableMoments:
        """The same moments without the missing indicators that a subtraction has emptied."""
        if not self.layout.missing or not self.moments.rows:
            return self
        pooled, columns = self.moments.pooled(), self.layout.indicator_columns
        remain = (pooled.squares[columns] > 0) | (pooled.means[0, columns] > 0.5)
        return self._under(
            replace(self.layout, missing=np.array(self.layout.missing)[remain].tolist())
        )

    def _under(self, layout: Layout) -> UpdatableMoments:
        moments, source = with_columns(self.moments, self.layout, layout)
        if layout.fills is not None:
            old, _ = present_means(self.moments, self.layout)
            moments = refilled(moments, layout, old, layout.fills)
        peak = self.peak[source] * (source >= 0)
        return UpdatableMoments(layout, moments, peak)

    def _warn_of(self, vague: Mask) -> None:
        vague[self.layout.indicator_columns] = False
        if vague.any():
            features = np.unique(self.layout.column_features[vague[:-1]]).tolist()
            names = [*map(self.layout.name, features), *(["the label"] if vague[-1] else [])]
            warnings.warn(
                f"The subtraction removed nearly all the spread of {listing(names)}. Unless that "
                "is now constant, it has lost its accuracy: summarize the remaining rows afresh.",
                SparkselWarning,
                stacklevel=4,
            )

    def to_state(self) -> dict[str, Any]:
        guard = self.moments.guard
        moments = {**self.moments.__getstate__(), "guard": guard and guard.to_state()}
        moments["blame"] = moments.pop("missing_counts")  # its name in the saved format
        return {"layout": self.layout.to_state(), "moments": moments, "peak": self.peak}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> UpdatableMoments:
        moments = object.__new__(Moments)
        fields = dict(state["moments"])
        fields["missing_counts"] = fields.pop("blame")
        fields["guard"] = fields["guard"] and GuardSums.from_state(fields["guard"])
        moments.__setstate__(fields)
        return cls(Layout.from_state(state["layout"]), moments, state["peak"])


def _aligned(
    ours: UpdatableMoments, theirs: UpdatableMoments, sign: int
) -> tuple[UpdatableMoments, UpdatableMoments]:
    """Bring two sets of moments to the layout of their sum (`sign` 1) or difference (-1)."""
    a, b = ours.layout, theirs.layout
    if not _have_same_features(a, b):
        raise SparkselError(
            f"These statistics describe different features ({a.size:,} and {b.size:,}, by number, "
            "name or kind). Summarize both sets of rows from the same columns."
        )
    kinds = [
        (moments.label_type, moments.classes is not None and moments.classes.dtype.kind == "U")
        for moments in (ours.moments, theirs.moments)
    ]
    if kinds[0] != kinds[1] and ours.moments.rows and theirs.moments.rows:
        raise SparkselError(
            "These statistics have different kinds of label. Summarize both sets of rows with "
            "the same labelCol and labelType."
        )
    categories = {
        feature: replace(category, levels=_united(category.levels, b.categories[feature].levels))
        for feature, category in a.categories.items()
    }
    for feature in (at for at, own in categories.items() if len(own.levels) > MAX_LEVELS):
        raise large_category_refused(a.name(feature), "Statistics")
    layout = replace(a.with_encoders(categories), missing=sorted({*a.missing, *b.missing}))
    if a.fills is not None or b.fills is not None:
        (fills, weight), (other, added) = (
            present_means(side.moments, side.layout) for side in (ours, theirs)
        )
        total = weight + sign * added
        share = np.divide(
            sign * added, total, out=np.zeros(len(total)), where=total > 1e-9 * weight
        )
        layout = replace(layout, fills=fills + share * (other - fills))
    return ours._under(layout), theirs._under(layout)


def _have_same_features(a: Layout, b: Layout) -> bool:
    """Whether two layouts differ only in levels, missing values and names that one lacks."""

    def described(layout: Layout) -> Any:
        kinds = {at: (type(own), own.num_slots) for at, own in layout.encoders.items()}
        return layout.size, layout.names, kinds

    if described(a) != described(b):
        return False
    names = ((vector.slot_names, b.vectors[at].slot_names) for at, vector in a.vectors.items())
    return all(ours == theirs for ours, theirs in names if ours and theirs)


def _negated(moments: Moments) -> Moments:
    """Moments with negative counts and sums, so that merging with them takes their rows away."""
    names = ("counts", "weights", "squares", "cross", "gram", "skipped")
    sums = {name: -getattr(moments, name) for name in names}
    missing_counts = {name: -count for name, count in moments.missing_counts.items()}
    return replace(
        moments,
        **sums,
        missing_counts=missing_counts,
        guard=moments.guard and moments.guard.negated(),
    )


def _check_emptied_classes(whole: Moments, part: Moments, rest: Moments, noise: Floats) -> None:
    """Refuse a subtraction that empties a class whose mean was not the one subtracted."""
    emptied = rest.counts == 0
    taken = emptied
    if part.classes is not None and rest.classes is not None:
        taken = np.isin(part.classes, rest.classes[emptied])
    shifts = part.origin[taken] - whole.origin[emptied]
    shifts += part.offset[taken] - whole.offset[emptied]
    if (part.weights[taken] @ shifts**2 > noise).any():
        raise _never_there("they empty a class whose mean is not theirs")


def _check_possible(rest: Moments, noise: Floats) -> None:
    """Refuse a remainder that no real rows could have, such as one with a negative variance."""
    assert rest.gram is not None
    scatter = np.block([[rest.gram, rest.cross[:-1, None]], [rest.cross[None]]])
    slack = 100 * noise + np.finfo(np.float64).tiny ** 0.5
    try:
        np.linalg.cholesky(scatter + np.diag(slack))
    except np.linalg.LinAlgError:
        raise _never_there("what would be left has a negative variance") from None
    if rest.rows == len(rest.counts) and (rest.squares > slack).any():
        raise _never_there("they leave spread but no rows to have it")


def _without_rounding(rest: Moments, noise: Floats, constant: Mask) -> Moments:
    """Make exactly constant the columns whose remaining spread is only rounding error."""
    assert rest.gram is not None
    varies = rest.squares > noise
    return replace(
        rest,
        origin=np.where(constant, rest.origin[0], rest.origin),
        offset=np.where(constant, rest.offset[0], rest.offset),
        squares=rest.squares * varies,
        cross=rest.cross * varies * varies[-1],
        gram=rest.gram * np.outer(varies[:-1], varies[:-1]),
    )


def _never_there(evidence: str) -> SparkselError:
    return SparkselError(
        f"The subtracted statistics hold rows that were never added: {evidence}. Subtract only "
        "rows that were added, unchanged, and only once."
    )


def _united(ours: Sequence[str], theirs: Sequence[str]) -> Sequence[str]:
    """The union of two lists of levels: sorted, unless one just extends the other at its end."""
    shorter, longer = sorted((ours, theirs), key=len)
    return longer if list(longer[: len(shorter)]) == list(shorter) else sorted({*ours, *theirs})
