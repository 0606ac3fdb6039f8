"""Centred per-class moments that merge exactly, whatever the batches they came from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Labels
from sparksel.core.data.batch import Batch, merged_missing
from sparksel.core.errors import SparkselError
from sparksel.core.limits import AUTO_CLASSES, MAX_CLASS_MEANS, MAX_CLASSES
from sparksel.core.moments import centring
from sparksel.core.moments.centring import Centred, centred_label
from sparksel.core.moments.channels import Channels
from sparksel.core.moments.guard_sums import GuardSums
from sparksel.core.moments.patterns import Patterns
from sparksel.core.moments.targets import TargetMoments


@dataclass(frozen=True)
class Moments:
    """Each class's means and the scatter within classes. A regression is the case of one class.

    The label is kept as a last column of `origin`, `offset`, `squares` and `cross`, so moments by
    class can still be pooled into those of a regression. A mean is origin + offset: the pair keeps
    the digits that a single float loses when the mean is 1e9 and the spread 1.
    """

    label_type: str
    classes: Labels | None
    counts: Ints
    weights: Floats
    origin: Floats
    offset: Floats
    squares: Floats  # the diagonal of the scatter
    cross: Floats  # the scatter of each column with the label
    gram: Floats | None  # the scatter of the features, where it is kept
    skipped: int = 0
    missing_counts: Mapping[str, int] = field(default_factory=dict)
    guard: GuardSums | None = None
    gram_rows: Ints | None = None  # the rows that `gram` has, if it has not all
    targets: TargetMoments | None = None

    @classmethod
    def of(
        cls,
        batch: Batch,
        label_type: str,
        with_gram: bool,
        guarded: bool = False,
        gram_rows: Ints | None = None,
    ) -> Moments:
        """The moments of one batch. `gram_rows` limits the Gram matrix to some of its rows."""
        classes = _classes_of(batch, label_type)
        size = min(len(batch), 1) if classes is None else len(classes)
        check_class_count(size, batch.values.shape[1])
        codes, is_regression = batch.codes(classes), classes is None and size > 0
        channels = Channels(size, batch.row_weights, codes)
        weights, label = channels.totals, centred_label(batch, channels)

        # One sweep over the values gives their sums for every channel and every target.
        if is_regression:
            channels = Channels.of_powers(batch.row_weights, label.values[:, 0], 2 + guarded)
        targets, swept = None, channels
        if batch.targets is not None and size:
            targets, factors = TargetMoments.of(batch.targets, batch.row_weights)
            swept = channels.with_extra(factors)
        with np.errstate(over="ignore", invalid="ignore"):  # `check_finite` reports what matters
            features = Centred.of(batch.values, codes, batch.weights, weights, swept, guarded)

        cross = np.zeros(batch.values.shape[1])
        if is_regression:
            cross = features.sums[0][1] - weights[0] * label.offset[0, 0] * features.offset[0]
        gram = _scatter(batch, features, weights, gram_rows) if with_gram else None
        guard = _guard_sums(batch, features, label, channels) if guarded and size else None
        return cls(
            label_type=label_type,
            classes=classes,
            counts=np.bincount(codes, minlength=size),
            weights=weights,
            origin=np.hstack([features.origin, label.origin]),
            offset=np.hstack([features.offset, label.offset]),
            squares=np.append(features.squares, label.squares),
            cross=np.append(cross, label.squares),
            gram=gram,
            skipped=batch.skipped,
            missing_counts=batch.missing_counts,
            guard=guard,
            gram_rows=gram_rows,
            targets=targets and replace(targets, cross=features.sums[0, channels.count :]),
        )

    @property
    def rows(self) -> int:
        return int(self.counts.sum())

    @property
    def num_columns(self) -> int:
        return len(self.squares) - 1

    @property
    def means(self) -> Floats:
        return self.origin + self.offset

    def overall_means(self, columns: Ints) -> Floats:
        """The weighted means of some columns, over all the classes."""
        means = self.origin[:, columns] + self.offset[:, columns]
        return np.average(means, axis=0, weights=self.weights)

    @property
    def rounding_noise(self) -> Floats:
        """For each column, the scatter that could be due to rounding of the stored values alone."""
        return self.weights @ (np.finfo(np.float64).eps * self.means) ** 2

    @property
    def label_squares(self) -> Floats:
        """The sum of squares of the label, or of each target, about its mean."""
        return np.diag(self.targets.gram) if self.targets else self.pooled().squares[-1:]

    def shifts_to(self, other: Moments) -> Floats:
        """The other moments' class means minus these."""
        return other.origin - self.origin + (other.offset - self.offset)

    def deviations(self) -> tuple[Floats, Floats]:
        """The overall mean less the first origin, and each class mean less the overall mean."""
        relative = self.origin - self.origin[0] + self.offset
        centre = self.weights @ relative / self.weights.sum()
        return centre, relative - centre

    def pooled(self) -> Moments:
        """The moments of the same rows with all classes merged into one."""
        if self.classes is None or not len(self.classes):
            return replace(self, classes=None)
        centre, deviations = self.deviations()
        return replace(
            self,
            gram=None if self.gram is None else self.gram.copy(),
            guard=self.guard
            and self.guard.pooled(self.origin[0, -1], centre[-1] + deviations[:, -1]),
            classes=None,
            counts=self.counts.sum(keepdims=True),
            weights=self.weights.sum(keepdims=True),
            origin=self.origin[:1],
            offset=centre[None],
        )._with_spread(deviations, self.weights)

    def __add__(self, other: Moments) -> Moments:
        skipped = self.skipped + other.skipped
        missing_counts = merged_missing(self.missing_counts, other.missing_counts)
        if not len(self.counts) or not len(other.counts):
            return replace(
                self if len(self.counts) else other, skipped=skipped, missing_counts=missing_counts
            )
        if self.classes is None or other.classes is None:
            ours, theirs = self.pooled(), other.pooled()
        else:
            classes = np.union1d(self.classes, other.classes)
            check_class_count(len(classes), self.num_columns)
            ours, theirs = self._over(classes, other), other._over(classes, self)
        counts, weights = ours.counts + theirs.counts, ours.weights + theirs.weights
        shifts = ours.shifts_to(theirs)
        # Only a subtraction can empty a class; its share then plays no part.
        share = np.divide(theirs.weights, weights, out=np.zeros(len(counts)), where=counts != 0)
        targets = None
        if ours.targets and theirs.targets:
            targets = ours.targets.merged(
                theirs.targets, shifts[0, :-1], share[0], ours.weights[0] * share[0]
            )
        merged = replace(
            ours,
            targets=targets,
            counts=counts,
            weights=weights,
            offset=ours.offset + share[:, None] * shifts,
            squares=ours.squares + theirs.squares,
            cross=ours.cross + theirs.cross,
            gram=None if ours.gram is None or theirs.gram is None else ours.gram + theirs.gram,
            skipped=skipped,
            missing_counts=missing_counts,
            guard=ours.guard + theirs.guard if ours.guard and theirs.guard else None,
        )._with_spread(shifts, ours.weights * share)
        too_many = self.label_type == "auto" and not could_be_classes(merged.classes)
        return merged.pooled() if too_many else merged

    def _over(self, classes: Labels, other: Moments) -> Moments:
        """These moments over more classes. A new one has no weight, and `other`'s mean."""
        assert self.classes is not None and other.classes is not None
        if len(classes) == len(self.classes):
            return self
        both = np.concatenate([self.classes, other.classes])
        _, first = np.unique(both, return_index=True)
        return replace(
            self,
            classes=classes,
            counts=np.concatenate([self.counts, 0 * other.counts])[first],
            weights=np.concatenate([self.weights, 0 * other.weights])[first],
            origin=np.vstack([self.origin, other.origin])[first],
            offset=np.vstack([self.offset, other.offset])[first],
            guard=self.guard and self.guard.of_class_positions(first),
        )

    def _with_spread(self, shifts: Floats, weights: Floats) -> Moments:
        """Add the scatter of weighted shifts between means. It changes `gram` in place."""
        weighted = weights[:, None] * shifts
        if self.gram is not None:
            _add_scatter(self.gram, self.gram_rows, shifts[:, :-1], weights)
        return replace(
            self,
            squares=self.squares + np.einsum("cj,cj->j", weighted, shifts),
            cross=self.cross + weighted[:, -1] @ shifts,
        )

    def narrow(self, columns: Ints) -> Moments:
        """The moments of some of the columns, and of the label."""
        assert self.gram_rows is None
        kept = np.append(columns, -1)
        return replace(
            self,
            **{name: getattr(self, name)[..., kept] for name in COLUMN_FIELDS},
            gram=None if self.gram is None else self.gram[np.ix_(columns, columns)],
            guard=self.guard and GuardSums.by_column(lambda array: array[..., columns], self.guard),
            targets=self.targets and replace(self.targets, cross=self.targets.cross[:, columns]),
        )

    @staticmethod
    def side_by_side(parts: Sequence[Moments]) -> Moments:
        """Join the moments of different columns of the same rows."""
        joined: dict[str, Any] = {}
        for name in COLUMN_FIELDS:
            arrays = [getattr(part, name) for part in parts]
            joined[name] = np.concatenate([a[..., :-1] for a in arrays[:-1]] + arrays[-1:], axis=-1)
        if guards := [part.guard for part in parts if part.guard]:
            joined["guard"] = GuardSums.by_column(
                lambda *arrays: np.concatenate(arrays, axis=-1), *guards
            )
        if targets := [part.targets for part in parts if part.targets]:
            joined["targets"] = replace(
                targets[0], cross=np.hstack([part.cross for part in targets])
            )
        return replace(parts[0], **joined)

    def __getstate__(self) -> dict[str, Any]:
        """The fields to pickle or save, with only one triangle of the Gram matrix."""
        state = dict(vars(self))
        if self.targets is None:
            state.pop("targets", None)
        if self.gram_rows is None:
            state.pop("gram_rows", None)
            if self.gram is not None:
                state["gram"] = self.gram[np.tri(self.num_columns, dtype=bool)]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.gram is not None and self.gram_rows is None:
            lower = np.tri(self.num_columns, dtype=bool)
            gram = np.empty(lower.shape)
            gram[lower] = gram.T[lower] = self.gram
            vars(self)["gram"] = gram


_BAND_VALUES = 2**16
COLUMN_FIELDS = ("origin", "offset", "squares", "cross")


def _classes_of(batch: Batch, label_type: str) -> Labels | None:
    """The classes in a batch, or None if its label is taken as a number."""
    if label_type == "continuous":
        return None
    classes = batch.classes()
    return classes if label_type == "categorical" or could_be_classes(classes) else None


def _scatter(batch: Batch, features: Centred, weights: Floats, gram_rows: Ints | None) -> Floats:
    """The scatter of the features within classes, given each class's total weight."""
    gram = centring.gram(features.values, batch.weights, gram_rows)
    _add_scatter(gram, gram_rows, features.offset, -weights)
    return gram


def _guard_sums(batch: Batch, features: Centred, label: Centred, channels: Channels) -> GuardSums:
    sums, codes = features.sums[:, : channels.count], channels.codes
    if batch.weights is not None:  # the guard weighs rows by the squares of their weights
        channels = replace(channels, factors=channels.factors * batch.weights)
        sums = channels.power_sums(features.values)
    patterns = None if codes is None else Patterns.of(batch, codes, channels.count)
    return GuardSums.of(features.origin, label.origin[0, 0], channels.totals, sums, patterns)


def _add_scatter(gram: Floats, gram_rows: Ints | None, points: Floats, weights: Floats) -> None:
    """Add the weighted scatter of `points` to `gram` in place, a band at a time to spare memory."""
    left = (points if gram_rows is None else points[:, gram_rows]).T * weights
    step = max(_BAND_VALUES // max(points.shape[1], 1), 8)
    for top in range(0, len(gram), step):
        gram[top : top + step] += np.dot(left[top : top + step], points)  # @ is slow for one


def could_be_classes(labels: Labels | None) -> bool:
    return labels is not None and len(labels) <= AUTO_CLASSES and bool((labels % 1 == 0).all())


def check_class_count(classes: int, columns: int) -> None:
    limit = min(MAX_CLASSES, MAX_CLASS_MEANS // max(columns, 1))
    if classes > limit:
        width = " for data this wide" if limit < MAX_CLASSES else ""
        raise SparkselError(
            f"The label has more than {limit:,} classes, the limit{width}. If it is an "
            "identifier, choose another label; if it is a measurement, set labelType='continuous' "
            "and a criterion other than trace."
        )
