"""Counts of numbers in their order, for quantiles and ranks, in memory that does not grow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparksel.core.arrays import Floats, Hashes

_BINS = 2**16
HISTOGRAM_BYTES = 4 * _BINS * 24  # about the most that one takes, with two kinds of weight
_SIGN = np.uint64(2**63)


@dataclass(frozen=True)
class Histogram:
    """The total weights at each distinct number. Past `_BINS` of those, neighbours share a bin.

    A bin holds the numbers that agree in their leading bits, with as many bits as there is room
    for. So the bins do not depend on the order in which histograms are added.
    """

    keys: Hashes  # with repeats and in no order, until `merged`
    weights: Floats  # a row for each key, and a column for each kind of weight
    dropped_bits: int = 0

    @classmethod
    def of(cls, numbers: Floats, weights: Floats) -> Histogram:
        return cls(ordered_bits(numbers), weights)

    def __add__(self, other: Histogram) -> Histogram:
        keys, weights = np.append(self.keys, other.keys), np.vstack([self.weights, other.weights])
        total = Histogram(keys, weights, max(self.dropped_bits, other.dropped_bits))
        return total.merged() if len(keys) > 4 * _BINS else total

    def merged(self) -> Histogram:
        """The same with one key for each bin, in ascending order. It is the bin's highest."""
        if not len(self.keys):
            return self
        order = np.argsort(self.keys)
        keys, dropped = self.keys[order], self.dropped_bits
        if len(differences := keys[1:] ^ keys[:-1]) >= _BINS:
            dropped = max(dropped, int(np.partition(differences, -_BINS)[-_BINS]).bit_length())
        keys |= np.uint64(2**dropped - 1)
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        return Histogram(keys[starts], np.add.reduceat(self.weights[order], starts), dropped)


def ordered_bits(numbers: Floats) -> Hashes:
    """Whole numbers that sort as these floats do."""
    bits = np.add(numbers, 0.0, dtype=np.float64).view(np.uint64)  # which makes -0.0 into 0.0
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)
