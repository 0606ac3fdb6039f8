"""Data that breaks similar tools: the right result, or a message that helps."""

import subprocess
import sys
import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sparksel import SparkselError, SparkselWarning, select
from sparksel.core.search.searches import SEARCHES
from tests.brute_force import BruteForce
from tests.data import GREEDY, dataset, needs_shared, problem

METHODS = list(SEARCHES)
every_method = pytest.mark.parametrize("method", METHODS)
every_greedy_method = pytest.mark.parametrize("method", GREEDY)
both_tasks = pytest.mark.parametrize("classes", [0, 3])
both_engines = pytest.mark.parametrize("engine", ["gram", "blocks"])


@every_method
@both_tasks
@both_engines
def test_constant_and_dependent_columns_are_never_selected(method, classes, engine):
    X, y = problem(0, rows=200, features=5, classes=classes)
    one_hot = np.eye(3)[np.arange(200) % 3]
    X = np.column_stack([X, 0 * y, 0 * y + 0.1, X[:, 0], X[:, 1] + X[:, 3], one_hot])
    greedy = {"alpha": -np.inf, "beta": -np.inf, "numBlocks": 3}
    result = select(X, y, method=method, engine=engine, **greedy)
    chosen = X[:, result.selectedFeatures]
    assert np.linalg.matrix_rank(chosen - chosen.mean(axis=0)) == chosen.shape[1] == 7
    assert result.explain(5) == "feature_5: constant, so never a candidate"
    assert "constant" in result.explain("feature_6")
    assert result.explain(7) == "feature_7: aliased with feature_0, so it adds nothing"
    assert result.summary.numCandidates == 10


@both_engines
@pytest.mark.parametrize(
    ("method", "criterion"),
    [*product(METHODS, ["ebic", "trace"]), *product(GREEDY, ["pvalue"])],
)
def test_a_copy_of_the_label_is_selected_once_with_a_warning(method, engine, criterion):
    X, y = problem(1, classes=3)
    X[:, 6], X[:, 8] = 0.1 * y + 1e6, y
    with pytest.warns(SparkselWarning, match="'feature_6', which may leak the label"):
        result = select(X, y, method=method, engine=engine, criterion=criterion)
    assert 6 in result.selectedFeatures
    assert "aliased with feature_6" in result.explain(8)
    rest = [feature for feature in result.selectedFeatures if feature != 6]
    reference = BruteForce(X, y, criterion, classes=True)
    assert result.summary.score == pytest.approx(reference.score(rest))
    assert not np.isnan([[step.gain, step.score] for step in result.summary.steps]).any()


@every_greedy_method
def test_two_columns_that_separate_only_together_both_stay(method):
    X, y = problem(2, rows=200, classes=2)
    X[:, 7] = X[:, 0] + y
    with pytest.warns(SparkselWarning, match="'feature_0', 'feature_7', which may leak"):
        assert {0, 7} <= set(select(X, y, method=method, alpha=-99, beta=-99).selectedFeatures)


@pytest.mark.parametrize(
    ("method", "criterion"),
    [*product(METHODS, ["ebic", "aic", "cp", "scaled_cp"]), *product(GREEDY, ["press", "pvalue"])],
)
def test_an_exact_fit_stops_with_a_warning(method, criterion):
    X, _ = problem(3)
    with pytest.warns(SparkselWarning, match="fitted exactly by 'feature_4', which may leak"):
        result = select(X, 2 * X[:, 4], method=method, criterion=criterion)
    assert result.selectedFeatures == [4]
    assert np.isfinite([[step.gain, step.score] for step in result.summary.steps]).all()


@every_greedy_method
@both_tasks
def test_pure_noise_selects_nothing_and_says_why(method, classes):
    _, y = problem(4, rows=300, classes=classes)
    with pytest.warns(SparkselWarning, match="No feature was selected: none improves ebic"):
        result = select(np.random.default_rng(0).normal(size=(300, 9)), y, method=method)
    assert result.selectedFeatures == []
    assert "is not above alpha = 0" in result.explain(0)


@pytest.mark.parametrize(("most", "count"), [(None, 3), (2, 2), (50, 3), (0, 0)])
def test_backward_keeps_what_matters_up_to_the_cap(most, count):
    rng = np.random.default_rng(5)
    X = rng.normal(size=(100, 3))
    y = X.sum(axis=1) + 1e-3 * rng.normal(size=100)
    assert len(select(X, y, method="backward", maxFeatures=most).selectedFeatures) == count


def test_an_included_weak_feature_stays_while_others_leave():
    rng = np.random.default_rng(6)
    X = rng.normal(size=(300, 4))
    y = X[:, 0] + X[:, 1] + 0.1 * rng.normal(size=300)
    X[:, 2] = X[:, 0] + X[:, 1] + 0.5 * rng.normal(size=300)
    result = select(X, y, method="stepwise", include=["feature_3"])
    assert result.selectedFeatures == [0, 1, 3]
    assert [step.feature for step in result.summary.steps if step.action == "remove"] == [2]


def test_of_tied_features_the_lowest_enters_and_the_highest_leaves():
    design = np.array(np.meshgrid(*[[-1.0, 1.0]] * 5)).reshape(5, -1).T
    X, y = design[:, :4] * [3, 0.1, 7, 1], design[:, :4].sum(axis=1) + 0.1 * design[:, 4]
    assert select(X, y, method="forward", criterion="aic").rankedFeatures == [0, 1, 2, 3]
    assert select(X, y, method="backward", maxFeatures=2).selectedFeatures == [0, 1]


@both_tasks
def test_weights_of_zero_and_their_unit_change_nothing(classes):
    X, y = problem(7, classes=classes)
    weights = np.random.default_rng(7).uniform(0.1, 2, len(y))
    plain = select(X, y, weights=weights).summary
    padded = select(np.vstack([X, 99 * X]), np.append(y, y + 50), weights=[*1000 * weights, *0 * y])
    assert (padded.summary.rows, padded.summary.score) == (80, pytest.approx(plain.score))


@pytest.mark.parametrize("names", [("a", "b"), (False, True), (-1, 1), (3.0, 100.0)])
def test_any_labels_name_classes(names):
    X, y = problem(8, classes=2)
    summary = select(X, np.array(names)[y.astype(int)]).summary
    assert (summary.labelType, summary.score) == (
        "categorical",
        pytest.approx(select(X, y).summary.score),
    )


def test_whole_labels_turn_continuous_past_twenty_values():
    X, _ = problem(9, rows=200_000, features=6)
    rising = np.argsort(X[:, 0])
    for values, kind in ((20, "categorical"), (21, "continuous")):
        y = np.arange(len(X)) * values // len(X)  # no batch of rows holds them all
        summary = select(X[rising], y).summary
        stated = select(X[rising], y, labelType=kind).summary
        assert (summary.labelType, summary.score) == (kind, pytest.approx(stated.score, rel=1e-11))


def test_invalid_rows_are_skipped_and_counted_but_not_for_excluded_features():
    X, y = problem(10)
    X[0, 1], X[1, 2], y[2], X[3:, 8] = np.nan, np.inf, np.nan, np.nan
    summary = select(X, y, handleInvalid="skip", exclude=[8]).summary
    assert (summary.rows, summary.skippedRows) == (77, 3)
    assert summary.score == pytest.approx(select(X[3:, :8], y[3:]).summary.score)


def test_the_search_stops_and_warns_where_rows_run_out():
    X, y = problem(11, rows=12, features=40, classes=3)
    with pytest.warns(SparkselWarning, match="stopped at 8 features, the most that 12 rows allow"):
        assert len(select(X, y, method="forward", criterion="trace").selectedFeatures) == 8


def test_the_warning_of_too_few_rows_tells_features_from_columns():
    X, y = problem(11, rows=12, features=40, classes=3)
    pairs = {f"pair{at}": [at, at + 1] for at in range(0, 40, 2)}
    with pytest.warns(SparkselWarning, match="stopped at 4 features in 8 columns"):
        select(X, y, method="forward", criterion="trace", groups=pairs)


def test_boolean_labels_with_a_missing_value_stay_booleans():
    X, y = problem(0, classes=2)
    labels = np.array([None, *(y[1:] == y[1]).tolist()])
    classes = select(X, labels, handleInvalid="skip").summary.classes
    assert list(map(repr, classes)) == ["False", "True"]


def test_noise_variance_comes_from_the_first_source_that_exists():
    X, y = problem(12, rows=40, features=60)
    sources = [(X, {"noiseVariance": 2}), (X[:, :9], {}), (X, {})]
    given, full, ebic = (select(data, y, criterion="cp", **more).summary for data, more in sources)
    assert (given.noiseVariance, given.noiseVarianceSource) == (2, "noiseVariance")
    assert (full.noiseVarianceSource, ebic.noiseVarianceSource) == ("full model", "ebic model")
    chosen = X[:, select(X, y).selectedFeatures]
    assert ebic.noiseVariance == pytest.approx(BruteForce(chosen, y, "cp").noise)


def test_press_does_not_reward_a_feature_that_only_one_row_has():
    X, y = problem(13, rows=30, features=5)
    y[0] += 30
    X = np.column_stack([X, np.arange(30) == 0])
    for method in ("forward", "backward"):
        assert 5 not in select(X, y, method=method, criterion="press").selectedFeatures


def test_pandas_types_mix():
    X, y = problem(14, features=3)
    frame = pd.DataFrame(
        {"a.b": X[:, 0].astype("f4"), "c d": X[:, 1] > 0, "é": pd.array(X[:, 2].round())}
    )
    frame = frame.assign(w=np.arange(80) % 3, when=pd.Timestamp(0))
    result = select(frame, pd.Series(y), weightCol="w", exclude=["when"], criterion="aic")
    plain = select(frame.iloc[:, :3].to_numpy(float), y, weights=frame.w, criterion="aic")
    assert result.summary.score == pytest.approx(plain.summary.score)
    assert result.selectedFeatureNames == list(frame.columns[plain.selectedFeatures])


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32, sparse.csr_array])
def test_wide_data_is_not_copied(form):
    rng = np.random.default_rng(15)
    X = rng.normal(size=(16_000, 3000)).astype("f4")
    X = form(X if form is np.float32 else X.astype(float))
    y = X @ np.eye(3000)[17] + rng.normal(size=16_000)
    tracemalloc.start()
    try:
        assert select(X, y).selectedFeatures == [17]
        assert tracemalloc.get_traced_memory()[1] < 16_000 * 3000 * 8 / 2
    finally:
        tracemalloc.stop()


@needs_shared
@pytest.mark.parametrize("name", ["khan_train", "parkinson_subject_means", "micromass_pure"])
@pytest.mark.parametrize("method", ["stepwise", "dfb", "pfst"])
def test_columns_on_demand_agree_with_the_gram_matrix(name, method):
    X, y = dataset(name)
    gram = select(X, y, method=method, engine="gram")
    for form in (X, sparse.csr_array(X.to_numpy())):
        assert select(form, y, method=method).rankedFeatures == gram.rankedFeatures


def test_select_imports_no_spark():
    code = "import sparksel; sparksel.select([[0], [1], [3]], [1.5, 2, 2])"
    code += "; import sys; print('pyspark' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-Wignore", "-c", code], text=True) == "False\n"


X, Y = problem(16, rows=50, features=4)


@pytest.mark.parametrize(
    ("data", "params", "message"),
    [
        ((X[:0], Y[:0]), {}, "no rows"),
        ((X, Y), {"weights": 0 * Y}, "no rows"),
        ((X * np.nan, Y), {"handleInvalid": "skip"}, "no rows to fit after skipping 50"),
        ((X, ["a"] * 50), {}, "only one class, 'a'"),
        ((X, 0 * Y + 0.1), {}, r"label is constant \(0.1\)"),
        ((X, Y), {"weights": Y}, "negative weight"),
        ((X * [1, np.inf, 1, 1], Y), {}, "'feature_1' holds null, NaN or infinity.*handleInvalid"),
        ((X, [None, *"ab" * 24, "a"]), {}, "label column 'y' holds null"),
        ((X, Y[1:]), {}, "50 rows but y has shape"),
        ((Y, Y), {}, "X has shape"),
        ((X, list("ab" * 25)), {"criterion": "cp"}, "criterion='cp' needs a continuous label"),
        ((X, Y), {"criterion": "trace", "labelType": "continuous"}, "needs a categorical label"),
        ((X, Y), {"criterion": "trace"}, "50 classes in 50 rows, like an identifier"),
        ((np.ones((3000, 1)), np.arange(3000).astype(str)), {}, "more than 1,000 classes"),
        ((X.T, Y[:4]), {"method": "backward"}, "needs more rows"),
        ((sparse.eye(50, 2**18), Y), {"engine": "gram"}, "the limit is 8,192 columns"),
        ((X, Y), {"method": "stepwise", "alpha": 1, "beta": 2}, "cycle"),
        ((X, Y), {"method": "stepwise", "criterion": "pvalue", "alpha": 0.2}, "cycle"),
        ((X, Y), {"criterion": "pvalue", "alpha": 2}, "significance levels"),
        ((X, Y), {"relativeThresholds": True}, "trace and press only"),
        ((X, Y), {"maxFeature": 2}, "Did you mean 'maxFeatures'"),
        ((X, Y), {"maxFeatures": 1.5}, "maxFeatures must be a whole number"),
        ((X, Y), {"method": "DFB"}, "method must be one of forward"),
        ((X, Y), {"include": ["feature1"]}, "Did you mean 'feature_1'"),
        ((X, Y), {"exclude": [4]}, "an index from 0 to 3"),
        ((X, Y), {"include": [1], "exclude": [1]}, "both include and exclude"),
        ((X, Y), {"include": [0, 1], "maxFeatures": 1}, "more than maxFeatures=1"),
        ((X, Y), {"groups": [[0, 1], [1, 2]]}, "'feature_1' is in two groups"),
        ((X, Y), {"numFolds": 45}, "folds is empty"),
        (
            (pd.DataFrame({"name": Y.astype(str)}), Y),
            {"inputCols": ["name"]},
            "'name' has too many levels",
        ),
    ],
)
def test_refusals_name_the_cause(data, params, message):
    with pytest.raises(SparkselError, match=message):
        select(*data, **params)


@needs_shared
@pytest.mark.parametrize("criterion", ["bic", "trace"])
def test_removals_near_the_row_limit_survive_a_singular_scatter(criterion):
    X, y = dataset("allaml")
    folds = select(X, y, criterion=criterion, numFolds=5).summary.crossValidation
    assert 0 < folds.errors[folds.bestSize] < 0.2


@pytest.mark.parametrize("method", ["dfb", "backward"])
def test_retain_keeps_a_feature_that_separates_the_classes(method):
    y = np.arange(100) % 2
    X = np.column_stack([np.random.default_rng(0).normal(size=100), y])
    assert select(X, y, method=method, retain=0.9).selectedFeatures == [1]


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("index", [-1, 3])
def test_a_sparse_matrix_with_an_index_out_of_range_is_refused(form, index):
    X = form(([1.0, 2.0, 3.0], [0, index, 1], [0, 1, 2, 3]), shape=(3, 3))
    with pytest.raises(SparkselError, match="index outside 0 to 2"):
        select(X, [1.5, 2, 4])
