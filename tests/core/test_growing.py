"""Moments that are gathered along with the census are those that a pass after it would give."""

import operator
import pickle
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

from sparksel import SparkselError
from sparksel.columnar.census import census_of, census_rows
from sparksel.columnar.decoding import Decoder, Part
from sparksel.columnar.packing import as_lists
from sparksel.core.arrays import dense
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.encoders import Category
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.recoding import recoded
from sparksel.core.gram.growing import BatchGatherer, GrowthPlan
from sparksel.core.gram.holding import RowsOrMoments
from sparksel.core.gram.sources import WholeGram
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.responses.number import Number
from sparksel.core.search.label_reading import response_of

ROWS, TEXTS = 400, (1, 7)
LAYOUT = Layout(9, encoders=dict.fromkeys(TEXTS, Category(is_text=True)))


def awkward(seed, kind):
    """Levels and missing values that come late or early, in huge, constant or empty columns."""
    rng, at = np.random.default_rng(seed), np.arange(ROWS)
    X = rng.normal(size=(ROWS, 9))
    y = X[:, 0] + X[:, 2] + rng.normal(size=ROWS)
    X[-1, 0] = np.nan
    X[:, 2] = np.where(at < 150, np.nan, 1e9 + X[:, 2])
    X[:, 3] = np.where((at < 90) | (at % 7 == 0), np.inf, 5.3)
    X[:, 4] = np.nan if seed % 2 else X[:, 4] > 1
    X[:, 5] = np.where(at % 3 == 0, np.nan, X[:, 5] + 1e6 * (at == 1))
    X[:, 6] = np.where(at % 11 == 0, np.nan, 2.0 + (X[:, 6] > 0))
    texts = {
        1: np.where(at == ROWS - 1, "a", rng.choice(["m", "z", "missing", ""], ROWS)),
        7: np.where(at < 120, None, np.array(list("zyxwvu"))[at * 6 // ROWS]),
    }
    for feature, levels in texts.items():
        X[:, feature] = np.where(levels == None, np.nan, -1)  # noqa: E711
    others = {"label": np.where(at % 50 == 1 + seed % 2, np.nan, y)}
    if kind == "classes":
        others["label"] = np.digitize(y + 3 * (at > 380), [0, 1, 3]) * 1.0
    if kind == "targets":
        others["targets"] = as_lists(np.column_stack([others["label"], y + X[:, 8]]))
    if seed % 3:
        others["weight"] = rng.choice([0, 0.1, 1, 30], ROWS)
    return X, texts, others


def packed(X, texts, others):
    named = {f"text{at}": pa.array(levels, pa.string()) for at, levels in texts.items()}
    return pa.RecordBatch.from_pydict({"part": as_lists(X), **named, **others})


def growth_of(kind, handle_invalid="keep", most_columns=100, layout=LAYOUT):
    labels = ["label", "other"] if kind == "targets" else ["label"]
    validator = Validator(layout, labels, handle_invalid=handle_invalid)
    plan = MomentPlan("auto" if kind == "classes" else "continuous", guarded=True, sampled=True)
    return GrowthPlan(validator, plan, most_columns)


def in_one_pass(growth, record, seed, room=0):
    """Cut the rows into batches and those into tasks, whose results merge in any order."""
    rng = np.random.default_rng(seed)
    decoder = Decoder([Part("part", "", growth.validator.layout.size)], growth.validator)
    cuts = np.unique([0, 1, 2, *rng.integers(len(record), size=12), len(record)])
    pieces = [record.slice(top, end - top) for top, end in pairwise(cuts)]
    results = []
    for task in np.array_split(np.arange(len(pieces)), 1 + seed % 4):
        rows = [next(census_rows(growth.census_plan, decoder, [pieces[at]])) for at in task]
        hold = partial(RowsOrMoments.of, BatchGatherer(growth), room)
        results.append(pickle.loads(pickle.dumps(reduce(operator.add, map(hold, rows)))))
    rng.shuffle(results)
    return growth.finish(reduce(operator.add, results))


def after_census(growth, X, texts, others):
    decoder = Decoder([Part("part", "", 9)], growth.validator)
    table = pa.Table.from_batches([packed(X, texts, others)])
    validator, X = growth.validator_for(census_of(growth.census_plan, decoder, table)), X.copy()
    for at, levels in texts.items():
        known = validator.layout.categories[at].levels
        X[:, at] = [np.nan if level is None else known.index(level) for level in levels]
    (batch,) = replace(decoder, validator=validator).batches([packed(X, {}, others)])
    return validator, batch


@pytest.mark.parametrize("kind", ["number", "classes", "targets"])
@pytest.mark.parametrize("seed", range(12))
def test_moments_are_those_of_a_pass_after_the_census(kind, seed):
    table, growth = awkward(seed, kind), growth_of(kind)
    found = in_one_pass(growth, packed(*table), seed)
    validator, batch = after_census(growth, *table)
    layout, expected = found.validator.layout, growth.plan.gather(batch, with_gram=True)
    assert (layout.encoders, layout.missing) == (
        validator.layout.encoders,
        validator.layout.missing,
    )
    np.testing.assert_allclose(layout.fills, validator.layout.fills, rtol=1e-12, atol=1e-13)

    label_type = "categorical" if kind == "classes" else "continuous"
    ours, theirs = (response_of(WholeGram(side), label_type) for side in (found.moments, expected))
    assert ours.varies.tolist() == theirs.varies.tolist()
    assert (ours.rows, ours.moments.skipped) == (theirs.rows, theirs.moments.skipped)
    columns = np.flatnonzero(theirs.varies)
    spread = np.sqrt(theirs.total_diagonal[columns])
    for read in (lambda side: side.columns(columns), lambda side: _between_scatter(side)[columns]):
        scaled = (read(side)[:, columns] / np.outer(spread, spread) for side in (ours, theirs))
        np.testing.assert_allclose(*scaled, rtol=1e-6, atol=2e-6)  # as near as a fill of 1e9 is
    if kind != "targets":
        factors, means = np.arange(1.0, 1 + len(theirs.moments.counts)), theirs.moments.means
        guards = [side.moments.guard for side in (ours, theirs)]
        sums = [own.sandwich(means[0, :-1], -own.label_origin, factors)[columns] for own in guards]
        np.testing.assert_allclose(*sums, rtol=1e-5)
    if kind == "classes":
        np.testing.assert_array_equal(*(guard.patterns.counts for guard in guards))

    assert found.moments.sample.is_whole
    assert_same_rows(found.moments.sample.batches, batch)


def _between_scatter(response):
    scale = response.label_squares if isinstance(response, Number) else 1
    return response.between.T @ response.between / scale


def assert_same_rows(batches, expected):
    rows = np.vstack([dense(batch.values) for batch in batches]), dense(expected.values)
    np.testing.assert_allclose(*(side[side[:, -1].argsort()] for side in rows), rtol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_few_rows_are_kept_under_the_final_layout(seed):
    table, growth = awkward(seed, "number"), growth_of("number")
    found = in_one_pass(growth, packed(*table), seed, room=10**6)
    assert found.moments is None
    assert_same_rows(found.batches, after_census(growth, *table)[1])


def test_levels_of_skipped_rows_count_and_a_batch_may_have_no_column():
    layout, at = Layout(1, encoders={0: Category(is_text=True)}), np.arange(60)
    towns = np.where(at < 20, None, np.where(at == 59, "Ulm", np.array(["a", "b"])[at % 2]))
    label = np.where(at == 59, np.nan, at % 2 + 0.5)
    record = packed(np.where(at < 20, np.nan, -1)[:, None], {0: towns}, {"label": label})
    found = in_one_pass(growth_of("number", "skip", layout=layout), record, 3)
    moments = found.moments.total()
    assert found.validator.layout.categories[0].levels == ["Ulm", "a", "b"]
    assert (moments.rows, moments.missing_counts) == (39, {"feature_0": 20, "label": 1})
    assert moments.means[0, :3] == pytest.approx([0, 20 / 39, 19 / 39])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("levels", "most_columns"), [(257, 10**4), (60, 70)])
def test_a_table_that_outgrows_its_limits_still_gets_its_census(seed, levels, most_columns):
    X, texts, others = awkward(seed, "number")
    texts[1] = (np.arange(ROWS) * levels // ROWS).astype(str)
    growth, record = growth_of("number", most_columns=most_columns), packed(X, texts, others)
    (twice,) = pa.Table.from_batches([record] * 2).combine_chunks().to_batches()
    found = in_one_pass(growth, twice, seed)
    assert (found.moments, found.batches) == (None, ())
    assert found.validator.layout.categories[1].levels == sorted(set(texts[1]))
    weights = others.get("weight", 1) * np.isfinite(others["label"])
    assert found.validator.layout.fills[8] == pytest.approx(np.average(X[:, 8], weights=weights))


def test_only_a_whole_table_can_show_an_identifier():
    def gathered(levels):
        X, texts, others = awkward(0, "number")
        record = packed(X, texts | {1: (np.arange(ROWS) % levels).astype(str)}, others)
        return in_one_pass(growth_of("number", most_columns=300), record, 1)

    assert gathered(200).moments.total().num_columns > 200
    with pytest.raises(SparkselError, match="feature_1"):
        gathered(201)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_recoding_keeps_missing_values_and_leaves_its_input_alone(form):
    layout = Layout(3, encoders={1: Category(list("abc"), is_text=True)})
    raw = form(np.array([[7, 0, 0], [0, np.nan, 8], [0, 1, 0]]))
    found = recoded(raw, {1: ["b", "c"]}, layout)
    np.testing.assert_array_equal(dense(found), [[7, 1, 0], [0, np.nan, 8], [0, 2, 0]])
    assert dense(raw)[2, 1] == 1


def test_rows_that_their_indicators_would_make_too_many_become_moments():
    X, texts, others = awkward(0, "number")
    record = packed(X, texts | {1: (np.arange(ROWS) % 50).astype(str)}, others)
    slots = ROWS * 8 * (9 + 3)
    found = [in_one_pass(growth_of("number"), record, 0, room) for room in (2 * slots, 5 * slots)]
    assert [bool(own.batches) for own in found] == [False, True]
    assert found[0].moments.total().rows == sum(map(len, found[1].batches))


def test_nominal_levels_of_one_name_keep_their_own_columns():
    layout, at = Layout(2, encoders={0: Category(["p", "p", "r"])}), np.arange(60)
    X = np.column_stack([at % 3, np.where(at < 59, at, np.nan)])
    found = in_one_pass(growth_of("number", layout=layout), packed(X, {}, {"label": at / 7}), 1)
    assert found.moments.total().means[0, :5] == pytest.approx([1 / 3] * 3 + [29, 1 / 60])
