"""The sums behind the guard's sandwich variance, which ride along with the moments.

The guard needs the sum of w^2 (x - mean)^2 u over the rows, where u depends on the label, and on
means or class shares that are known only at the end. So rows are summed into *channels* from which
any such u can be mixed: one for each class or, in regression, for the label's powers 0, 1 and 2.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Matrix, with_data
from sparksel.core.data.batch import Batch
from sparksel.core.moments import centring
from sparksel.core.moments.patterns import Patterns

_CACHED_VALUES = 2**17


@dataclass(frozen=True)
class GuardSums:
    """For each channel, the sums of w^2 (x - origin)^k: `totals`, `firsts` and `seconds`."""

    origin: Floats  # of each column
    label_origin: float
    totals: Floats
    firsts: Floats
    seconds: Floats
    patterns: Patterns | None  # given where the channels are classes

    @classmethod
    def of_classes(
        cls, batch: Batch, codes: Ints, shifted: Matrix, origin: Floats, sums: Floats
    ) -> GuardSums:
        """`shifted` are the values less their class's `origin`, and `sums` their weighted sums."""
        size, factors = len(origin), batch.row_weights**2
        totals = np.bincount(codes, factors, minlength=size).astype(np.float64)
        if batch.weights is not None:
            sums = centring.class_sums(shifted, codes, factors, size)
        seconds = _summed_squares(
            shifted,
            size,
            lambda rows, of: centring.class_sums(of, codes[rows], factors[rows], size),
        )
        common = origin[totals.argmax()] if size else np.zeros(origin.shape[1])
        patterns = Patterns.of(batch.values, codes, size)
        return cls(common, 0.0, totals, sums, seconds, patterns)._shifted(origin - common)

    @classmethod
    def of_regression(
        cls, batch: Batch, shifted: Matrix, origin: Floats, labels: Floats, label_origin: float
    ) -> GuardSums:
        """`shifted` and `labels` have had their origins taken off."""
        channels = batch.row_weights**2 * _powers(labels)
        seconds = _summed_squares(shifted, 3, lambda rows, of: channels[:, rows] @ of)
        return cls(origin, label_origin, channels.sum(axis=1), channels @ shifted, seconds, None)

    def __add__(self, other: GuardSums) -> GuardSums:
        # The origin of the side with more rows is the nearer to the mean.
        ours, theirs = sorted((self, other), key=lambda side: -side.squared_weight)
        theirs = theirs._shifted(
            theirs.origin - ours.origin, theirs.label_origin - ours.label_origin
        )
        patterns = ours.patterns + theirs.patterns if ours.patterns and theirs.patterns else None
        added = {name: getattr(ours, name) + getattr(theirs, name) for name in _SUMS}
        return replace(ours, **added, patterns=patterns)

    @property
    def squared_weight(self) -> float:
        return float(self.totals.sum() if self.patterns else self.totals[0])

    def sandwich(self, means: Floats, label_gap: float, class_factors: Floats) -> Floats:
        """The guard's sum about `means` and, in regression, about `label_origin + label_gap`."""
        seconds = self._shifted(self.origin - means, -label_gap).seconds
        return class_factors @ seconds if self.patterns else seconds[2]

    def pooled(self, label_origin: float, class_labels: Floats) -> GuardSums:
        """As those of a regression, given each class's label less `label_origin`."""
        return replace(self._mixed(_powers(class_labels)), label_origin=label_origin, patterns=None)

    def of_class_positions(self, positions: Ints) -> GuardSums:
        """With its classes in another order. A position past the last gives an empty class."""

        def picked(values: Any) -> Any:
            padded = np.concatenate([values, np.zeros_like(values[:1])])
            return padded[positions.clip(max=len(values))]

        assert self.patterns is not None
        patterns = replace(self.patterns, counts=picked(self.patterns.counts))
        sums = {name: picked(getattr(self, name)) for name in _SUMS}
        return replace(self, **sums, patterns=patterns)

    def negated(self) -> GuardSums:
        patterns = self.patterns and replace(self.patterns, counts=-self.patterns.counts)
        return replace(self, **{name: -getattr(self, name) for name in _SUMS}, patterns=patterns)

    @staticmethod
    def by_column(change: Callable[..., Any], *parts: GuardSums) -> GuardSums:
        """Apply `change` to the parts' like arrays, wherever the last axis is the columns."""

        def changed(owners: Sequence[Any], *names: str) -> Any:
            arrays = {name: change(*(getattr(of, name) for of in owners)) for name in names}
            return replace(owners[0], **arrays)

        sums = changed(parts, "origin", "firsts", "seconds")
        if not sums.patterns:
            return sums
        return replace(sums, patterns=changed([p.patterns for p in parts], "low", "high", "counts"))

    def to_state(self) -> dict[str, Any]:
        return {**vars(self), "patterns": self.patterns and vars(self.patterns)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> GuardSums:
        return cls(**{**state, "patterns": state["patterns"] and Patterns(**state["patterns"])})

    def _shifted(self, gaps: Floats, label_gap: float = 0.0) -> GuardSums:
        """The sums with `gaps` added to every value, and `label_gap` to every label."""
        sums = self
        if label_gap and not self.patterns:
            binomial = [[1, 0, 0], [label_gap, 1, 0], [label_gap * label_gap, 2 * label_gap, 1]]
            sums = self._mixed(np.array(binomial))
        if not gaps.any():
            return sums
        firsts = sums.firsts + sums.totals[:, None] * gaps
        return replace(sums, firsts=firsts, seconds=sums.seconds + gaps * (sums.firsts + firsts))

    def _mixed(self, mixing: Floats) -> GuardSums:
        return replace(self, **{name: mixing @ getattr(self, name) for name in _SUMS})


_SUMS = ("totals", "firsts", "seconds")


def _powers(values: Floats) -> Floats:
    return np.array([np.ones(len(values)), values, values * values])


def _summed_squares(
    values: Matrix, channels: int, sum_up: Callable[[slice, Matrix], Floats]
) -> Floats:
    """Dense rows are squared a few at a time, so that the squares stay in cache."""
    if sparse.issparse(values):
        return sum_up(slice(None), with_data(values, values.data**2))
    total = np.zeros((channels, values.shape[1]))
    step = max(_CACHED_VALUES // max(values.shape[1], 1), 4 * channels, 1)
    for rows in (slice(start, start + step) for start in range(0, len(values), step)):
        total += sum_up(rows, np.square(values[rows]))
    return total
