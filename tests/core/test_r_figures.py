"""Figures from R 4.2.2, on data that scikit-learn and statsmodels ship, so they run everywhere."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.datasets import load_diabetes, load_wine

from sparksel import select
from sparksel.core.data.batch import Batch
from sparksel.core.models.discriminant import Discriminant
from sparksel.core.models.influence import Influence
from sparksel.core.models.least_squares import LeastSquares, QRFactor
from sparksel.core.moments.by_class import Moments

DIABETES = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
BY_ENTRY = ["bmi", "s5", "bp", "s1", "sex", "s2"]
# summary(leaps::regsubsets(target ~ ., d, nvmax = 10, method = "forward"))$cp
FORWARD_CP = [
    *(148.35134102571, 47.07119190374, 30.663015726, 21.99793372577, 16.98709815612),
    *(5.56018640458, 6.3032530975, 7.24850779167, 9.02806672165, 11),
]


@pytest.mark.parametrize("method", ["forward", "backward", "stepwise"])
@pytest.mark.parametrize(("criterion", "score"), [("aic", 3534.26182127), ("bic", 3562.90099044)])
def test_step(method, criterion, score):
    """extractAIC(step(...)), with k = 2 or log(442)."""
    X, y = DIABETES
    result = select(X, y, method=method, criterion=criterion)
    names = [name for name in X if name in BY_ENTRY] if method == "backward" else BY_ENTRY
    assert list(X.columns[result.rankedFeatures]) == names
    assert result.summary.score == pytest.approx(score, rel=1e-11)


def test_regsubsets():
    forward = {"method": "forward", "criterion": "cp", "alpha": -np.inf}
    steps = select(*DIABETES, **forward).summary.steps
    assert [step.score for step in steps] == pytest.approx(FORWARD_CP, rel=1e-10)
    # The one size at which R's exhaustive search beats its forward one.
    swapped = select(*DIABETES, maxFeatures=5, swap=True, **forward)
    assert swapped.summary.score == pytest.approx(9.14795900752, rel=1e-10)
    best = select(*DIABETES, method="exhaustive", criterion="cp")
    assert [best.atSize(size).summary.score for size in range(1, 11)] == pytest.approx(
        [*FORWARD_CP[:4], 9.14795900752, *FORWARD_CP[5:]], rel=1e-10
    )


def test_press():
    """sum(rstandard(lm(target ~ bmi + s5 + bp, d), type = "predictive")^2)"""
    result = select(*DIABETES, criterion="press", maxFeatures=3)
    assert result.selectedFeatureNames == ["bmi", "bp", "s5"]
    assert result.summary.score == pytest.approx(1387686.31747, rel=1e-11)


def test_manova_and_lda():
    """summary(manova(x ~ factor(class))) and MASS::lda(x, class, CV = TRUE), on five columns."""
    X, y = load_wine(return_X_y=True)
    X, y, together = X[:, :5], y.astype(float), {"groups": [range(5)]}
    trace = select(X, y, criterion="trace", **together).summary
    assert trace.score == pytest.approx(3.30742619321, rel=1e-11)
    (wilks,) = select(X, y, criterion="pvalue", **together).summary.steps
    assert (wilks.score, wilks.fStatistic, wilks.pValue) == pytest.approx(
        (0.170090162154, 48.7251963411, 7.64552914934e-60), rel=1e-10, abs=0
    )
    rule = Discriminant.of(Moments.of(Batch(X, y), "categorical", True))
    assert rule.left_out_errors(Batch(X, y))[1] == 26


def test_influence_of_the_last_stack_loss_row():
    data = sm.datasets.stackloss.load()
    rows, columns = Batch(np.asarray(data.exog), np.asarray(data.endog)), np.arange(3)
    influence = Influence(LeastSquares.of(QRFactor.of(rows), columns), columns)
    assert influence.fit.estimates == pytest.approx(
        [-39.919674420124, 0.715640200485, 1.295286124389, -0.152122519149], rel=1e-10
    )
    assert influence.left_out_sums(rows).press == pytest.approx(291.86893173, rel=1e-10)
    in_r = {
        "leverage": 0.284533462725,
        "standardizedResidual": -2.638219981164,
        "studentizedResidual": -3.330493319328,
        "cooksDistance": 0.69199991634,
        "dffits": -2.1002963529,
        "covRatio": 0.216685664827,
        "dfbetas": [0.401595435037, -1.623826305171, 1.64192727443, -0.363316979665],
    }
    found = influence.of_rows(rows)
    for measure, value in in_r.items():
        assert found[measure][-1] == pytest.approx(value, rel=1e-10), measure
