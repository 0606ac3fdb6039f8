"""`auto` against `engine="gram"` on tables that are made to defeat a guess from a sample."""

from functools import partial

import numpy as np

from benchmarks.contenders import fit
from benchmarks.harness import against, race, row, session, table
from benchmarks.synthetic import cached, vector_frame

ROWS, BLOCK_ROWS, FEATURES = 100_000, 60_000, 1000


def _rows(seed, count, correlation=0.0, signals=12, noise=1.0, drifts=False):
    """Each feature is correlated with the one before. A drifting label changes its causes."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((FEATURES, count))
    for at in range(1, FEATURES):
        X[at] = correlation * X[at - 1] + (1 - correlation**2) ** 0.5 * X[at]
    X = X.T
    causes = np.arange(signals) * (FEATURES // signals)
    signs = np.random.default_rng(0).choice([-1, 1], signals)
    if drifts:  # the first partition shows only the first half of them
        signs = signs * ((causes < FEATURES // 2) == (seed <= ROWS // count // 2))
    return X, X[:, causes] @ signs + noise * rng.standard_normal(count)


def _in_blocks(seed, count, size, correlation, same_blocks):
    """Blocks of correlated features. Each of six partitions has ten causes of its own."""
    rng, partition = np.random.default_rng(seed), (seed - 1) * count * 6 // BLOCK_ROWS
    shared = np.repeat(rng.standard_normal((count, FEATURES // size)), size, axis=1)
    X = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.standard_normal(shared.shape)
    causes = np.random.default_rng(0).permutation(FEATURES)[10 * partition :][:10]
    if same_blocks:
        causes = np.arange(10) * size + partition
    return X, X[:, causes].sum(axis=1) + rng.standard_normal(count)


BLOCK_CASES = {
    "blocks of 10 at 0.8, causes anywhere": (10, 0.8, False),
    "blocks of 50 at 0.5, causes anywhere": (50, 0.5, False),
    "blocks of 20 at 0.8, causes in ten of them": (20, 0.8, True),
    "blocks of 50 at 0.4, causes in ten of them": (50, 0.4, True),
}
CASES = {
    "neighbours correlated at 0.95": ({"correlation": 0.95}, cached),
    "120 features matter": ({"signals": 120}, cached),
    "120 matter, too faintly for a sample": ({"signals": 120, "noise": 30}, cached),
    "the first partition misleads": ({"drifts": True}, cached),
    "uncached and costly": ({}, None),
    "correlated, 120 matter, misleading": (
        {"correlation": 0.95, "signals": 120, "drifts": True},
        cached,
    ),
    "the same, uncached and costly": ({"correlation": 0.95, "signals": 120, "drifts": True}, None),
}


HEADER = ("data", "selected", "engine", "jobs", "auto, s", "gram, s", "time over it")


def guesses():
    spark = session()
    table(f"The guess at its worst, {ROWS:,} × {FEATURES:,}", *HEADER)
    for name, (shape, keep) in CASES.items():
        frame = vector_frame(spark, ROWS, partial(_rows, **shape))
        _against_gram(name, keep(frame) if keep else frame, rounds=3)


def blocks():
    spark = session()
    table(f"Each partition favours other features, {BLOCK_ROWS:,} × {FEATURES:,}", *HEADER)
    for name, shape in BLOCK_CASES.items():
        frame = vector_frame(spark, BLOCK_ROWS, lambda *chunk, s=shape: _in_blocks(*chunk, *s), 6)
        _against_gram(name, cached(frame), rounds=5)


def _against_gram(name, frame, rounds):
    contenders = {engine: fit(frame, engine=engine) for engine in ("auto", "gram")}
    auto, gram = (work() for work in contenders.values())
    assert _moves(auto) == _moves(gram)
    times = race(contenders, rounds, warm_ups=1)  # the check above was the other warm-up
    ran = len(auto.selectedFeatures), auto.summary.engine, auto.summary.jobs
    ratio = against(times["auto"] / times["gram"], at_most=1.3)
    row(name, *ran, *(f"{time:.2f}" for time in times.values()), ratio)
    frame.unpersist()


def _moves(model):
    return [(step.stage, step.action, step.feature) for step in model.summary.steps]
