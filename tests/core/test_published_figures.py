import numpy as np
import pytest

from sparksel import select
from tests.data import dataset, expected, needs_shared

pytestmark = needs_shared


@pytest.mark.parametrize("entry", expected("selections"))
def test_selections_scored_from_scratch(entry):
    result = select(*dataset(entry["data"]), **entry["params"])
    assert result.selectedFeatures == entry["selectedFeatures"]
    assert result.summary.score == pytest.approx(entry["score"], rel=1e-9)


@pytest.mark.parametrize("entry", expected("r", "step"))
def test_step_in_r(entry):
    X, y = dataset(entry["data"])
    result = select(X, y, method=entry["method"], criterion=entry["criterion"])
    assert list(X.columns[result.rankedFeatures]) == entry["selected"]
    assert result.summary.score == pytest.approx(entry["score"], rel=1e-11)


def rss_of(result):
    summary = result.summary
    size = len(result.selectedFeatures)
    return (summary.score + summary.rows - 2 * (size + 1)) * summary.noiseVariance


@pytest.mark.parametrize("entry", expected("r", "regsubsets"))
def test_regsubsets_in_r(entry):
    X, y = dataset(entry["data"])
    forward = {"method": "forward", "criterion": "cp", "alpha": -np.inf}
    path = select(X, y, **forward)
    sizes = range(1, X.shape[1] + 1)
    if entry["method"] == "forward":
        assert [path.atSize(size).selectedFeatureNames for size in sizes] == entry["subsets"]
        assert [step.score for step in path.summary.steps] == pytest.approx(entry["cp"], rel=1e-9)
        assert [rss_of(path.atSize(size)) for size in sizes] == pytest.approx(
            entry["rss"], rel=1e-10
        )
        return
    best = select(X, y, method="exhaustive", criterion="cp")
    assert [best.atSize(size).selectedFeatureNames for size in sizes] == entry["subsets"]
    assert [best.atSize(size).summary.score for size in sizes] == pytest.approx(entry["cp"])
    assert best.selectedFeatureNames == entry["subsets"][np.argmin(entry["cp"])]
    plain = np.array([rss_of(path.atSize(size)) for size in sizes])
    swapped = np.array([rss_of(select(X, y, maxFeatures=s, swap=True, **forward)) for s in sizes])
    assert (swapped <= plain * (1 + 1e-12)).all()
    assert (swapped >= np.array(entry["rss"]) * (1 - 1e-10)).all()
    matches = [np.isclose(rss, entry["rss"], rtol=1e-9).sum() for rss in (plain, swapped)]
    assert (
        matches
        == {"prostate": [8, 8], "hitters_numeric": [17, 18], "hald_cement": [3, 4]}[entry["data"]]
    )


@pytest.mark.parametrize("entry", expected("r", "manova"))
def test_manova_in_r(entry):
    name, figures = entry
    X, y = dataset(name)
    X = X.iloc[:, figures["columns"]]
    trace = select(X, y, criterion="trace", include=figures["columns"])
    wilks = select(X, y, criterion="pvalue", include=figures["columns"])
    assert trace.summary.score == pytest.approx(figures["trace"], rel=1e-10)
    assert wilks.summary.score == pytest.approx(figures["wilks"], rel=1e-10)
