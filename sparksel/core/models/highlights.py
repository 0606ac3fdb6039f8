"""The rows of a regression that are worth a look, and a sample of the rest, from one pass."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.arrays import Floats, Ints, Mask
from sparksel.core.data.batch import scramble

LISTED_MEASURES = ("cooksDistance", "leverage", "studentizedResidual", "residual", "dffits")
_MEASURES = (*LISTED_MEASURES, "prediction", "standardizedResidual")
_PARTITION_SHIFT = 33  # as in Spark's monotonically_increasing_id


@dataclass(frozen=True)
class Quota:
    """How many rows of each sort `Highlights` keeps."""

    listed: int = 10  # by Cook's distance, and again of those with leverage 1
    extremes: int = 20  # by Cook's distance, by leverage, and at each end of the residuals
    sample: int = 2000


@dataclass(frozen=True)
class Highlights:
    """The most influential and extreme rows of a regression, and a sample of the others.

    A row is known by its *place*: its partition in the high bits, and its position there in the low
    ones.
    """

    quota: Quota
    partition_rows: Counter[int]
    judged: int  # the rows that were fitted and have deletion measures
    places: Ints
    measures: Mapping[str, Floats]
    details: Mapping[int, Any]  # by place, whatever is to be shown beside a listed row

    @classmethod
    def of(
        cls, quota: Quota, places: Ints, fitted: Mask, measures: Mapping[str, Floats]
    ) -> Highlights:
        """The highlights of some rows of one partition. `measures` cover only the `fitted` ones."""
        rows = Counter({int(place) >> _PARTITION_SHIFT: len(places) for place in places[:1]})
        judged = int(np.isfinite(measures["standardizedResidual"]).sum())
        own = {name: measures[name] for name in _MEASURES}
        return cls(quota, rows, judged, places[fitted], own, {})._thinned()

    def __add__(self, other: Highlights) -> Highlights:
        return Highlights(
            self.quota,
            self.partition_rows + other.partition_rows,
            self.judged + other.judged,
            np.append(self.places, other.places),
            {
                name: np.append(values, other.measures[name])
                for name, values in self.measures.items()
            },
            {**self.details, **other.details},
        )._thinned()

    @property
    def row_numbers(self) -> Ints:
        """The number of each kept row, counting from 1 in the order of reading."""
        sizes = [self.partition_rows[at] for at in range(max(self.partition_rows, default=0) + 1)]
        partitions, within = np.divmod(self.places, 2**_PARTITION_SHIFT)
        return 1 + within + np.cumsum([0, *sizes])[partitions]

    @property
    def influential(self) -> Ints:
        """The rows of highest Cook's distance, highest first, as positions in `places`."""
        return self.highest(self.measures["cooksDistance"], self.quota.listed)

    @property
    def alone(self) -> Ints:
        """The rows of leverage 1, as positions in `places`."""
        return self.highest(np.where(self.measures["leverage"] == 1, 0, np.nan), self.quota.listed)

    @property
    def sample(self) -> Ints:
        keys = scramble(self.places.astype(np.uint64) + np.uint64(1)).astype(np.float64)
        return self.highest(self._if_judged(keys), self.quota.sample)

    @property
    def tails(self) -> tuple[Ints, Ints]:
        """The rows with the lowest standardised residuals, and those with the highest."""
        residuals, count = self.measures["standardizedResidual"], self.quota.extremes
        return self.highest(-residuals, count), self.highest(residuals, count)

    @property
    def extremes(self) -> Ints:
        orders = self.measures["cooksDistance"], self._if_judged(self.measures["leverage"])
        chosen = [self.highest(order, self.quota.extremes) for order in orders]
        return np.unique(np.concatenate([*chosen, *self.tails]))

    def highest(self, values: Floats, count: int) -> Ints:
        """The positions of the `count` highest values, but for NaN. Ties go to the earlier row."""
        found = np.flatnonzero(~np.isnan(values))
        rounded = -values[found].astype(np.float32)
        if 0 < count < len(found):
            is_high = rounded <= np.partition(rounded, count - 1)[count - 1]
            found, rounded = found[is_high], rounded[is_high]
        return found[np.lexsort((self.places[found], rounded))][:count]

    def _if_judged(self, values: Floats) -> Floats:
        return np.where(np.isnan(self.measures["standardizedResidual"]), np.nan, values)

    def _thinned(self) -> Highlights:
        listed = np.append(self.influential, self.alone)
        kept = np.unique(np.concatenate([listed, self.extremes, self.sample]))
        places = self.places[listed].tolist()
        return replace(
            self,
            places=self.places[kept],
            measures={name: values[kept] for name, values in self.measures.items()},
            details={place: self.details[place] for place in places if place in self.details},
        )
