import numpy as np
import pandas as pd
import pytest

from sparksel import (
    GreedySelector,
    GreedySelectorModel,
    SparkselError,
    Statistics,
    select,
    summarize,
)
from tests.data import problem
from tests.frames import frame_of, output_names, table_of


@pytest.mark.parametrize("classes", [0, 3])
def test_add_today_drop_last_month_and_select(spark, tmp_path, classes):
    X, y = problem(0, rows=300, features=4, classes=classes)
    table = pd.DataFrame(X, columns=list("abcd"))
    table["shop"] = np.where(y > np.median(y), np.array(list("xyz"))[np.arange(300) // 100], "y")
    frame = table_of(spark, table, y)
    old, recent, today = (
        summarize(frame.where(f"id div 100 = {n}"), inputCols=list(table)) for n in range(3)
    )
    sum([old, recent]).save(tmp_path / "history")
    window = Statistics.load(tmp_path / "history") + today - old
    assert repr(window) == "Statistics(rows=200, numFeatures=5)"
    model = GreedySelector(criterion="aic").fitStatistics(window)
    reference = select(table[100:], y[100:], criterion="aic")
    assert (model.rankedFeatures, model.summary.jobs) == (reference.rankedFeatures, 0)
    assert model.summary.score == pytest.approx(reference.summary.score, rel=1e-10)
    assert "shop=z" in output_names(model.transform(frame))


def test_what_statistics_cannot_serve_is_refused(spark):
    X, y = problem(1)
    statistics = summarize(frame_of(spark, X, y))
    for params, message in [
        ({"criterion": "press"}, "need the rows"),
        ({"numFolds": 3}, "need the rows"),
        ({"criterion": "trace"}, "treat 'label' as continuous"),
    ]:
        with pytest.raises(SparkselError, match=message):
            GreedySelector(**params).fitStatistics(statistics)
    with pytest.raises(SparkselError, match="different kinds of label"):
        statistics + summarize(frame_of(spark, X, y > 0))
    with pytest.raises(SparkselError, match="no Param 'method'"):
        summarize(frame_of(spark, X, y), method="dfb")


def test_whole_labels_serve_classes_and_regression_alike(spark):
    X, y = problem(2, classes=3)
    statistics = summarize(frame_of(spark, X, y))
    for criterion in ("trace", "cp", "ebic"):
        found = GreedySelector(criterion=criterion).fitStatistics(statistics).summary
        assert found.score == pytest.approx(select(X, y, criterion=criterion).summary.score)


def test_the_best_sets_come_from_one_pass_or_from_statistics_and_are_saved(spark, tmp_path):
    X, y = problem(0, rows=120, classes=3)
    frame, params = frame_of(spark, X, y), {"method": "exhaustive", "groups": [[1, 5]]}
    fitted, wanted = GreedySelector(**params).fit(frame), select(X, y, **params)
    assert fitted.summary.jobs == GreedySelector().fit(frame).summary.jobs
    GreedySelector(**params).fitStatistics(summarize(frame)).atSize(7).save(str(tmp_path / "m"))
    for model in fitted, GreedySelectorModel.load(str(tmp_path / "m")):
        assert [model.atSize(size).rankedFeatures for size in range(9)] == [
            wanted.atSize(size).rankedFeatures for size in range(9)
        ]


def test_the_page_names_the_weights_that_the_statistics_had(spark):
    frame = frame_of(spark, *problem(1)).selectExpr("*", "1 + id % 3 AS size")
    model = GreedySelector().fitStatistics(summarize(frame, weightCol="size"))
    assert "weightCol=&#x27;size&#x27;" in model._repr_html_()
