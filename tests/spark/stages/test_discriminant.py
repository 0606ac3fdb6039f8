import numpy as np
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sparksel import LinearDiscriminant, SparkselError
from tests.data import dataset, expected, needs_shared, problem
from tests.frames import column_of, frame_of


def log_densities(X, y, weights, rows):
    """Of each class at `rows`, with the unbiased pooled covariance."""
    classes, codes = np.unique(y, return_inverse=True)
    means = np.array([np.average(X[y == c], axis=0, weights=weights[y == c]) for c in classes])
    centred = X - means[codes]
    covariance = (centred.T * weights / weights.mean()) @ centred / (len(y) - len(classes))
    return np.array([stats.multivariate_normal(mean, covariance).logpdf(rows) for mean in means]).T


def test_matches_scikit_learn(spark):
    X, y = problem(0, rows=200, features=40, classes=4)
    y = np.array(["a", "b's", "c", "c"])[y.astype(int)]
    frame = frame_of(spark, X, y, form="mixed", partitions=3)
    model, reference = LinearDiscriminant().fit(frame), LinearDiscriminantAnalysis().fit(X, y)
    result = model.transform(frame)
    assert (model.classes, model.priors) == (["a", "b's", "c"], pytest.approx(reference.priors_))
    posterior = np.exp(log_densities(X, y, np.ones(200), X)) * reference.priors_
    assert column_of(result, "probability") == pytest.approx(
        posterior / posterior.sum(axis=1)[:, None]
    )
    # scikit-learn's covariance differs by a constant factor at most.
    ratio = (model.coefficients[1] - model.coefficients[0]) / (
        reference.coef_[1] - reference.coef_[0]
    )
    assert ratio == pytest.approx(np.full(40, ratio[0])) and round(ratio[0] * 200) in (197, 200)
    predictions = column_of(result, "prediction")
    assert (predictions == reference.predict(X)).all()
    assert (
        reference.classes_[(X @ model.coefficients.T + model.intercepts).argmax(axis=1)]
        == predictions
    ).all()


@needs_shared
@pytest.mark.parametrize("entry", expected("r", "manova"))
def test_leave_one_out_errors_in_r(spark, entry):
    name, figures = entry
    X, y = dataset(name)
    frame = frame_of(spark, X.iloc[:, figures["columns"]], y)
    error = LinearDiscriminant().fit(frame).leaveOneOutError(frame)
    assert error * len(y) == pytest.approx(figures["lda_leave_one_out_errors"])


def test_weighted_leave_one_out_matches_refits(spark):
    X, y = problem(1, rows=40, features=12, classes=3)
    y[0], weights = 8, np.random.default_rng(1).uniform(0.2, 3, 40)  # a class of one row
    priors, wrong = {c: weights[y == c].sum() for c in np.unique(y)}, 0.0
    for row in range(40):
        kept = np.arange(40) != row
        classes = np.unique(y[kept])
        scores = log_densities(X[kept], y[kept], weights[kept], X[row]) + np.log(
            [priors[c] for c in classes]
        )
        wrong += weights[row] * (classes[scores.argmax()] != y[row])
    frame = frame_of(spark, X, y, weights)
    model = LinearDiscriminant(weightCol="weight").fit(frame)
    assert model.leaveOneOutError(frame) == pytest.approx(wrong / weights.sum())
    with pytest.raises(SparkselError, match="needs the 40 rows that were fitted"):
        model.leaveOneOutError(frame_of(spark, X[::-1], y, weights))


def test_constant_aliased_separating_and_missing_values(spark):
    X, y = problem(2, features=2, classes=2)
    X = np.column_stack([X, X[:, 0], 0 * y, y])
    X[0, 0] = np.nan
    frame = frame_of(spark, X, y == 1)
    model = LinearDiscriminant(handleInvalid="skip", rawPredictionCol="").fit(frame)
    result = model.transform(frame)
    assert result.columns[-3:] == ["weight", "probability", "prediction"]
    assert column_of(result, "prediction").tolist() == [None, *(y[1:] == 1)]
    assert model.leaveOneOutError(frame) == 0


def test_no_features_predicts_the_commonest_class(spark):
    frame = frame_of(spark, np.empty((5, 0)), [1, 2, 2, 1, 2])
    assert (
        column_of(LinearDiscriminant().fit(frame).transform(frame), "prediction").tolist()
        == [2] * 5
    )
