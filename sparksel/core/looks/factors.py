"""Each feature's factors, worked out from the moments of its columns."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from sparksel.core.arrays import Floats, Ints, whitening
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.pairs import Factors, Point
from sparksel.core.encoding.quantities import CURVE, Quantity
from sparksel.core.models.level_effects import shrinkage_of
from sparksel.core.responses.response import Response

_FEW_LEVELS = 4  # each of which has an indicator
_MANY_MISSING = 0.1  # a share of the rows, from which the missing indicator is a factor
_BENT = 0.01  # the least variance of a square, beyond what its rank explains
_RELIABLE = 2 / 3  # of the variance of levels' means, that must be more than chance


class FactorMaker:
    """Makes the factors of features on one response's rows. A feature may have none."""

    def __init__(self, response: Response, layout: Layout) -> None:
        self._response, self._layout, moments = response, layout, response.moments
        self._means = (moments.origin[0] + moments.deviations()[0])[:-1]
        self._variances = response.total_diagonal / response.rows
        self._starts = np.searchsorted(layout.column_features, np.arange(layout.size + 1))

    def _columns(self, feature: int) -> Ints:
        return np.arange(self._starts[feature], self._starts[feature + 1])

    def uses_label(self, feature: int) -> bool:
        """Whether a feature's factors may come from the label, and so differ between searches."""
        if feature in self._layout.large_categories:
            return True
        levels = self._response.varies[self._columns(feature)].sum()
        return feature in self._layout.categories and levels > _FEW_LEVELS

    def __call__(self, feature: int) -> Factors | None:
        layout, columns = self._layout, self._columns(feature)
        places = np.flatnonzero(self._response.varies[columns])
        if feature in layout.vectors or not len(places):
            return None
        if feature in layout.large_categories:
            return self._of_effect(feature, columns)
        if feature not in layout.categories:
            return self._of_number(feature, columns)
        shares = self._means[columns[places]]
        values = np.empty(0)
        if self.uses_label(feature):
            values = self._label_means(columns[places], shares)
        if not values.size:
            values = _commonest_levels(shares)
        if not values.size:
            return None
        category, centres = layout.categories[feature], shares @ values
        names = [*category.levels, category.missing_level]
        by_level = zip(places, shares, values - centres, strict=True)
        points = {f"is {names[at]!r}": Point(share, own) for at, share, own in by_level}
        return Factors(places, values, centres, points)

    def _label_means(self, columns: Ints, shares: Floats) -> Floats:
        """The shrunken means by level, along the direction in which they differ most.

        There are none unless they are real, since each holds the labels of its own rows.
        """
        response, rows = self._response, self._response.rows
        scatter = response.predicted_scatter
        sums = response.between[:, columns].T @ response.loadings
        sums = sums @ whitening(scatter, np.diag(scatter) > 0)
        scaled = sums / np.sqrt(rows * shares[:, None])
        if (scaled**2).sum() * rows * (1 - _RELIABLE) < (len(sums) - 1) * sums.shape[1]:
            return np.empty((len(sums), 0))
        sums = sums @ np.linalg.svd(scaled, full_matrices=False)[2][:1].T
        shrinkage = shrinkage_of(rows * shares, sums, np.ones(1), rows)
        means = sums / (rows * shares[:, None] + shrinkage)
        spread = np.sqrt(shares @ (means - shares @ means) ** 2)
        return means[:, spread > 0] / spread[spread > 0]

    def _of_effect(self, feature: int, columns: Ints) -> Factors | None:
        places = self._layout.large_categories[feature].places_of(self._response.key)
        places = places[self._response.varies[columns[places]]]
        ends = "has a low effect", "has a high effect"
        return self._standardised(columns, places[0], ends) if len(places) else None

    def _standardised(self, columns: Ints, place: int, ends: tuple[str, str]) -> Factors:
        """One of a feature's columns as it is, told by its two `ends`."""
        spread, mean = np.sqrt(self._variances[columns[place]]), self._means[columns[place]]
        points = {ends[0]: Point(0.5, -np.ones(1)), ends[1]: Point(0.5, np.ones(1))}
        mixing, offset = np.array([[1 / spread]]), np.array([mean / spread])
        return Factors(np.array([place]), mixing, offset, points)

    def _of_number(self, feature: int, columns: Ints) -> Factors | None:
        encoder, varies = self._layout.encoder(feature), self._response.varies[columns]
        missing = self._means[columns[-1]] if self._layout.missing_in(feature) else 0.0
        found = None
        if isinstance(encoder, Quantity) and CURVE in encoder.extra_terms and varies[0]:
            found = self._of_rank(encoder, columns, missing)
        elif varies[0]:
            found = self._standardised(columns, 0, ("is low", "is high"))
        if missing < _MANY_MISSING or not varies[-1]:
            return found
        flag = self._standardised(columns, len(columns) - 1, ("is present", "is missing"))
        return _with_missing(found, flag, missing) if found else flag

    def _of_rank(self, encoder: Quantity, columns: Ints, missing: float) -> Factors | None:
        """The rank, interpolated between the knots, and its square. Missing is in the middle."""
        places, bounds = np.array(encoder.extra_terms[CURVE]), encoder.basis(CURVE).bounds
        assert bounds is not None
        low, high = bounds[:, : len(encoder.knots) - 1]
        pieces, widths = columns[places[: len(low)]], high - low
        # The moments of the pieces where there is a value, each on a scale from 0 to 1.
        means = self._means[pieces] / (1 - missing)
        squares = (self._variances[pieces] + self._means[pieces] ** 2) / (1 - missing)
        filled, variances = (means - low) / widths, (squares - means**2) / widths**2
        # A piece is as full, on average, as the share of the rows that lie beyond its middle.
        beyond = np.concatenate([[1], filled, [0]])
        steps, order = (beyond[:-2] - beyond[2:]) / 2, np.arange(len(low))
        covariance = filled[np.maximum.outer(order, order)] - np.outer(filled, filled)
        covariance[order, order] = variances
        if not (variance := (1 - missing) * steps @ covariance @ steps) > 0:
            return None
        steps /= np.sqrt(variance)
        centre = (steps / widths) @ means
        mixing = np.append(steps / widths, [centre] * encoder.has_missing)[:, None]

        at_knots = np.append(0, np.cumsum(steps)) - steps @ filled
        masses = (1 - missing) * -np.diff(beyond)
        second, third, fourth = (masses @ at_knots**power for power in (2, 3, 4))
        is_bent = fourth - second**2 - third**2 / second > _BENT
        told = {"is low": at_knots[0], "is in the middle": 0.0, "is high": at_knots[-1]}
        points = {words: Point(1 / 3, np.array([rank])) for words, rank in told.items()}
        skew = float(third / second) if is_bent else None
        return Factors(places, mixing, np.array([centre]), points, skew)


def _commonest_levels(shares: Floats) -> Floats:
    """The indicators of a few levels, each less what those before it explain. A row is a level."""
    order = np.argsort(-shares.round(9), kind="stable")
    common = order[: min(len(shares), _FEW_LEVELS) - 1]
    covariance = np.diag(shares[common]) - np.outer(shares[common], shares[common])
    values = np.zeros((len(shares), len(common)))
    values[common] = np.linalg.inv(np.linalg.cholesky(covariance)).T
    return values


def _with_missing(number: Factors, flag: Factors, share: float) -> Factors:
    """A number's factors, and its missing indicator as one more."""
    present, absent = -flag.centres, flag.mixing[0] - flag.centres
    points = {
        words: Point(point.share * (1 - share), np.append(point.linear, present))
        for words, point in number.points.items()
    }
    points["is missing"] = Point(share, np.append(0, absent))
    mixing = block_diag(number.mixing, flag.mixing)
    centres = np.append(number.centres, flag.centres)
    return Factors(np.append(number.places, flag.places), mixing, centres, points, number.skew)
