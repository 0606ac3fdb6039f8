"""Linear discriminant analysis from moments, and its exact leave-one-out predictions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse, special

from sparksel.core.arrays import Floats, Ints, Labels, dense, whitening
from sparksel.core.data.batch import Batch
from sparksel.core.data.levels import lookalike_classes_warnings
from sparksel.core.data.rows import Rows
from sparksel.core.errors import SparkselError, skip_warnings
from sparksel.core.histogram import HISTOGRAM_BYTES, Histogram
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.labels import check_label

_NEGLIGIBLE = 1e-10
Scorer = Callable[[Batch], Floats]  # each row's log posterior by class, but for a constant


def whitening_of(moments: Moments) -> Floats:
    """The matrix that turns the within-class scatter into the identity."""
    assert moments.gram is not None
    return whitening(moments.gram, moments.squares[:-1] > moments.rounding_noise[:-1])


@dataclass(frozen=True)
class Discriminant:
    """An LDA classifier: normal classes with one covariance, and priors by their weight."""

    classes: Labels
    counts: Ints
    weights: Floats
    centre: Floats
    whitening: Floats  # turns the within-class scatter into the identity
    centroids: Floats  # the whitened class means
    spread: float  # the fitted rows' whitened sum of squares around those means

    @classmethod
    def of(cls, moments: Moments) -> Discriminant:
        assert moments.classes is not None and moments.gram is not None
        pooled = moments.pooled()
        varying = whitening_of(pooled)
        # A direction that varies between classes only would have infinite weight; it gets a
        # very large one, so that it decides, where a pseudo-inverse would ignore it.
        within, axes = np.linalg.eigh(varying.T @ moments.gram @ varying)
        whitening = varying @ axes / np.sqrt(np.maximum(within, _NEGLIGIBLE))
        centroids = moments.deviations()[1][:, :-1] @ whitening
        centre, spread = pooled.means[0, :-1], float((within / _NEGLIGIBLE).clip(0, 1).sum())
        counts, weights = moments.counts, moments.weights
        return cls(moments.classes, counts, weights, centre, whitening, centroids, spread)

    @property
    def priors(self) -> Floats:
        return self.weights / self.weights.sum()

    @property
    def _precision(self) -> float:
        """The factor from the inverse scatter to the inverse covariance."""
        rows = self.counts.sum()
        return float(self.weights.sum() / rows * (rows - len(self.classes)))

    @property
    def coefficients(self) -> Floats:
        """The coefficients on centred features, with a column for each class."""
        return self._precision * self.whitening @ self.centroids.T

    @property
    def intercepts(self) -> Floats:
        return np.log(self.priors) - self._precision * (self.centroids**2).sum(axis=1) / 2

    @property
    def scorer(self) -> Scorer:
        return partial(_linear_scores, self.centre, self.coefficients, self.intercepts)

    def _left_out_codes(self, rows: Floats, codes: Ints, weights: Floats) -> Ints:
        """The class that each training row gets from the fit without it, with unchanged priors.

        Leaving a row out moves its class's mean and takes a rank-one term from the scatter, whose
        inverse then follows by Sherman and Morrison's formula.
        """
        own = np.arange(len(rows))
        from_own = rows - self.centroids[codes]
        alone = self.counts[codes] == 1
        stretch = self.weights[codes] / np.where(alone, np.inf, self.weights[codes] - weights)
        length = (from_own**2).sum(axis=1)
        downdate = weights * stretch / np.maximum(1 - weights * stretch * length, _NEGLIGIBLE)

        overlap = (from_own * rows).sum(axis=1)[:, None] - from_own @ self.centroids.T
        distances = (rows**2).sum(axis=1)[:, None] - 2 * rows @ self.centroids.T
        distances += (self.centroids**2).sum(axis=1) + downdate[:, None] * overlap**2
        distances[own, codes] = stretch**2 * (length + downdate * length**2)

        left = self.counts.sum() - 1
        precision = (self.weights.sum() - weights) / left * (left - len(self.classes) + alone)
        scores = np.log(self.priors) - precision[:, None] * distances / 2
        scores[own[alone], codes[alone]] = -np.inf
        return scores.argmax(axis=1)

    def left_out_errors(self, batch: Batch) -> Floats:
        """A batch's totals for leave-one-out LDA.

        They are its rows, the weight misclassified, the rows of unknown classes, and its part of
        `spread`, by which the caller checks that these are the fitted rows.
        """
        totals = np.zeros(4)
        for piece in batch.pieces(2048):
            codes, weights = piece.codes(self.classes), piece.row_weights
            rows = (dense(piece.values) - self.centre) @ self.whitening
            wrong = self._left_out_codes(rows, codes, weights) != codes
            spread = weights @ ((rows - self.centroids[codes]) ** 2).sum(axis=1)
            totals += len(piece), weights @ wrong, (codes < 0).sum(), spread
        return totals


def posteriors(
    centre: Floats, coefficients: Floats, intercepts: Floats, places: Ints | None, batch: Batch
) -> dict[str, Floats]:
    """Each row's likeliest class and all the classes' probabilities, at `places` if given."""
    if sparse.issparse(batch.values):
        scores = batch.values @ coefficients - centre @ coefficients + intercepts
    else:
        scores = (batch.values - centre) @ coefficients + intercepts
    logarithms = special.log_softmax(scores, axis=1)
    best = scores.argmax(axis=1).astype(np.float64)
    if places is not None:
        logarithms, known = np.full((len(batch), places.max() + 1), -np.inf), logarithms
        logarithms[:, places] = known
    return {"best": best, "logarithms": logarithms, "probabilities": np.exp(logarithms)}


@dataclass(frozen=True)
class Hits:
    """How a classifier does on some rows. The arrays are weights, by class."""

    rows: int
    weights: Floats
    right: Floats
    right_without_priors: Floats
    odds: Histogram | None  # with two classes, the log odds that it gives the rows of each

    @classmethod
    def of(cls, classes: Labels, priors: Floats, score: Scorer, batch: Batch) -> Hits:
        count = len(classes)
        codes, weights, odds = batch.codes(classes), batch.row_weights, [np.empty(0)]
        is_right = np.empty((2, len(batch)), dtype=bool)
        for rows in (slice(top, top + 2048) for top in range(0, len(batch), 2048)):
            scores = score(batch.take(rows))
            is_right[0, rows] = scores.argmax(axis=1) == codes[rows]
            is_right[1, rows] = (scores - np.log(priors)).argmax(axis=1) == codes[rows]
            odds.append(scores[:, 1] - scores[:, 0])
        total, right, even = (
            np.bincount(codes.clip(0), weights * own, count).astype(np.float64)
            for own in (1, *is_right)
        )
        by_class = (codes[:, None] == np.arange(2)) * weights[:, None]
        # In single precision, identical rows tie however their products were rounded.
        rounded = np.concatenate(odds).astype(np.float32).astype(np.float64)
        histogram = Histogram.of(rounded, by_class) if count == 2 else None
        return cls(len(batch), total, right, even, histogram)

    def __add__(self, other: Hits) -> Hits:
        return Hits(
            self.rows + other.rows,
            self.weights + other.weights,
            self.right + other.right,
            self.right_without_priors + other.right_without_priors,
            self.odds + other.odds if self.odds and other.odds else None,
        )

    @property
    def accuracy(self) -> float:
        return float(self.right.sum() / self.weights.sum())

    @property
    def balanced_accuracy(self) -> float | None:
        """The mean of the classes' accuracies if all are taken as equally likely."""
        if not self.weights.all():
            return None
        return float((self.right_without_priors / self.weights).mean())

    @property
    def auc(self) -> float | None:
        """The chance that a row of the second class gets higher odds than one of the first."""
        if not self.odds or not self.weights.all():
            return None
        first, second = (self.odds.merged().weights / self.weights).T
        return float(second @ (np.cumsum(first) - first / 2))


def _linear_scores(centre: Floats, coefficients: Floats, intercepts: Floats, rows: Batch) -> Floats:
    return (dense(rows.values) - centre) @ coefficients + intercepts


def hits_on(
    rows: Rows | None, columns: Ints, classes: Labels, priors: Floats, score: Scorer
) -> Hits | None:
    """Try a classifier of some columns on any rows."""
    if not rows:
        return None
    trial = partial(Hits.of, classes, priors, score)
    return rows.narrow(columns).reduce(trial, "the accuracy", HISTOGRAM_BYTES)


def fit_discriminant(moments: Moments) -> tuple[Discriminant, list[str]]:
    """Fit LDA to moments by class. Returns the classifier and any warnings."""
    check_label(moments)
    if moments.rows == len(moments.counts):
        raise SparkselError("Every class has one row, so no covariance exists. Add rows.")
    warnings = skip_warnings(moments.rows, moments.skipped, moments.missing_counts)
    return Discriminant.of(moments), warnings + lookalike_classes_warnings(moments.classes)
