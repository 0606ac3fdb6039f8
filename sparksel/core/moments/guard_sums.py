"""The sums behind the guard's sandwich variance, which are gathered with the moments.

The guard needs the sum of w^2 (x - mean)^2 u over the rows, where u depends on the label, and on
means or class shares that are known only at the end. So the sums are kept by channel, from which
any such u can be mixed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints
from sparksel.core.moments.channels import powers
from sparksel.core.moments.patterns import Patterns


@dataclass(frozen=True)
class GuardSums:
    """For each channel, the sums of w^2 (x - origin)^k for k = 0, 1 and 2."""

    origin: Floats  # of each column
    label_origin: float
    totals: Floats
    firsts: Floats
    seconds: Floats
    patterns: Patterns | None  # given where the channels are classes

    @classmethod
    def of(
        cls,
        origins: Floats,
        label_origin: float,
        totals: Floats,
        sums: Floats,
        patterns: Patterns | None,
    ) -> GuardSums:
        """Build them from sums about each class's own origin.

        With `patterns`, channels are classes.
        """
        if not patterns:
            return cls(origins[0], label_origin, totals, sums[0], sums[1], None)
        common = origins[totals.argmax()]
        return cls(common, 0.0, totals, sums[0], sums[1], patterns)._shifted(origins - common)

    @property
    def is_by_class(self) -> bool:
        return self.patterns is not None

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
        return float(self.totals.sum() if self.is_by_class else self.totals[0])

    def sandwich(self, means: Floats, label_shift: float, class_factors: Floats) -> Floats:
        """Each column's sum of w^2 (x - mean)^2 u, the numerator of its sandwich variance.

        In regression, u is the squared distance of the label from `label_origin + label_shift`.
        """
        seconds = self._shifted(self.origin - means, -label_shift).seconds
        return class_factors @ seconds if self.is_by_class else seconds[2]

    def pooled(self, label_origin: float, class_labels: Floats) -> GuardSums:
        """Turn sums by class into a regression's, given each class's label less the origin."""
        return replace(self._mixed(powers(class_labels)), label_origin=label_origin, patterns=None)

    def of_class_positions(self, positions: Ints) -> GuardSums:
        """These sums with the classes reordered. A position past the last gives an empty class."""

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
        """Apply `change` to the `parts`' matching arrays, for each array that is by column."""

        def changed(owners: Sequence[Any], *names: str) -> Any:
            arrays = {name: change(*(getattr(owner, name) for owner in owners)) for name in names}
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

    def _shifted(self, shifts: Floats, label_shift: float = 0.0) -> GuardSums:
        """The sums with `shifts` added to every value, and `label_shift` to every label."""
        sums = self
        if label_shift and not self.is_by_class:
            binomial = [
                [1, 0, 0],
                [label_shift, 1, 0],
                [label_shift * label_shift, 2 * label_shift, 1],
            ]
            sums = self._mixed(np.array(binomial))
        if not shifts.any():
            return sums
        firsts = sums.firsts + sums.totals[:, None] * shifts
        return replace(sums, firsts=firsts, seconds=sums.seconds + shifts * (sums.firsts + firsts))

    def _mixed(self, mixing: Floats) -> GuardSums:
        return replace(self, **{name: mixing @ getattr(self, name) for name in _SUMS})


_SUMS = ("totals", "firsts", "seconds")
