"""What a result says of its own fit, against refits."""

import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.datasets import load_diabetes, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.data.sample import RowSample


@pytest.mark.parametrize("method", ["dfb", "backward"])
def test_regression_against_statsmodels(method):
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    weights = 1 + np.arange(len(y)) % 3
    found = select(X, y, weights=weights, method=method, criterion="aic", swap=True)
    ranked, fit = list(X.columns[found.rankedFeatures]), found.summary.fit

    def refit(names):
        return sm.WLS(y, X[names].assign(one=1), weights).fit()

    r2 = [refit(ranked[:size]).rsquared for size in range(len(ranked) + 1)]
    assert (fit.label, fit.explained) == ("target", pytest.approx(r2[-1]))
    assert [own.share for own in fit.contributions] == pytest.approx(np.diff(r2) / r2[-1])
    slopes = [own.effects[0].coefficient for own in fit.contributions]
    assert slopes == pytest.approx(refit(ranked).params[ranked].tolist())
    other, rest = found.substitutes(ranked[0])[0], refit(ranked[1:]).rsquared
    made_up = refit([*ranked[1:], other.name]).rsquared - rest
    made_up -= refit([*ranked, other.name]).rsquared - r2[-1]
    assert other.share == pytest.approx(max(made_up, 0) / (r2[-1] - rest))
    smaller = found.atSize(2)
    assert smaller.summary.fit.explained == pytest.approx(
        refit(smaller.selectedFeatureNames).rsquared
    )


@pytest.mark.parametrize("classes", [2, 3])
def test_classes_against_scikit_learn(classes):
    X, y = load_wine(return_X_y=True)
    X, y = X[y < classes], y[y < classes]
    found = select(X, y, maxFeatures=3, numFolds=4)
    X, fit = X[:, found.rankedFeatures], found.summary.fit
    lda, effects = (
        LinearDiscriminantAnalysis().fit(X, y),
        [of.effects[0] for of in fit.contributions],
    )
    assert (fit.accuracy, fit.accuracyRows) == (pytest.approx(lda.score(X, y)), len(y))
    assert fit.largestClassShare == pytest.approx(lda.priors_.max())
    assert fit.crossValidated == 1 - found.summary.crossValidation.errors[X.shape[1]]
    if classes == 2:
        # The two divide the scatter by n or by n - 2, depending on the version.
        assert [of.coefficient for of in effects] == pytest.approx(lda.coef_[0], rel=0.02)
    else:
        assert [of.favours for of in effects] == lda.coef_.argmax(axis=0).tolist()
    within = X - pd.DataFrame(X).groupby(y).transform("mean").to_numpy()
    logs = [
        np.linalg.slogdet(np.cov(X.T)[:k, :k])[1] - np.linalg.slogdet(np.cov(within.T)[:k, :k])[1]
        for k in range(X.shape[1] + 1)
    ]
    assert [own.share for own in fit.contributions] == pytest.approx(np.diff(logs) / logs[-1])


def test_a_feature_that_separates_has_no_share():
    X, y = load_wine(return_X_y=True)
    fit = select(np.column_stack([y, X]), y).summary.fit
    assert (fit.accuracy, fit.contributions[0].share) == (1, None)


def test_a_sample_is_even_however_unequal_its_batches():
    places = np.split(np.arange(60_000.0), [0, 10, 700, 40_000, 41_000])
    samples = [RowSample.of(Batch(np.empty((len(own), 200)), own)) for own in places]
    sent = pickle.loads(pickle.dumps(samples[3]))
    assert sum(map(len, sent.batches)) == sent.size < 1400
    merged = reduce(RowSample.__add__, [*samples[:3], sent, *samples[4:]])
    drawn = np.concatenate([batch.labels for batch in merged.batches])
    assert len(set(drawn)) == merged.size and merged.total == 60_000
    assert np.histogram(drawn, 6, (0, 60_000))[0] == pytest.approx(merged.size / 6, rel=0.2)


def test_a_feature_that_separates_explains_everything():
    X, y = load_wine(return_X_y=True)
    result = select(np.column_stack([X, y]), y)
    assert result.summary.fit.explained == 1 and result.atSize(1).summary.fit.explained == 1
