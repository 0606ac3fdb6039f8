"""`select` against the fastest selectors for NumPy arrays."""

import numpy as np

import sparksel
from benchmarks import synthetic
from benchmarks.harness import against, race, row, table

PEERS = ("fastcan", "abess", "OMP")


def arrays():
    header = (*(f"{name}, s" for name in ("select", *PEERS)), *(f"against {n}" for n in PEERS))
    table("Arrays, regression, a fixed number of features", "data", *header)
    for shape in ((100_000, 200, 30, 10), (31_419, 5408, 30, 10), (801, 20_531, 12, 4)):
        _compare(*shape)


def _compare(rows, features, size, target):
    from abess import LinearRegression
    from fastcan import FastCan
    from sklearn.linear_model import OrthogonalMatchingPursuit

    X, y = synthetic.dense_rows(1, rows, features, classes=0)
    contenders = {
        "ours": lambda: sparksel.select(X, y, method="forward", alpha=-np.inf, maxFeatures=size),
        "fastcan": lambda: FastCan(size, verbose=0).fit(X, y),
        "abess": lambda: LinearRegression(support_size=[size]).fit(X, y),
        "OMP": lambda: OrthogonalMatchingPursuit(n_nonzero_coefs=size).fit(X, y),
    }
    assert contenders["ours"]().rankedFeatures == contenders["fastcan"]().indices_.tolist()
    times = race(contenders, rounds=3, warm_ups=0)
    over_fastcan, *others = (times[peer] / times["ours"] for peer in PEERS)
    ratios = against(over_fastcan, at_least=target), *(f"{ratio:.2f}×" for ratio in others)
    row(f"{rows:,} × {features:,}, {size}", *(f"{time:.3f}" for time in times.values()), *ratios)


def targets():
    from fastcan import FastCan

    table("Several targets", "data", "select, s", "fastcan, s", "speed-up")
    X, _ = synthetic.dense_rows(1, 100_000, 200, classes=0)
    random = np.random.default_rng(2)
    Y = X[:, :40] @ random.normal(size=(40, 5)) + 5 * random.normal(size=(len(X), 5))
    search = {"criterion": "trace", "method": "forward", "alpha": -np.inf, "maxFeatures": 30}
    contenders = {
        "ours": lambda: sparksel.select(X, Y, **search),
        "fastcan": lambda: FastCan(30, verbose=0).fit(X, Y),
    }
    assert contenders["ours"]().rankedFeatures == contenders["fastcan"]().indices_.tolist()
    ours, peer = race(contenders, rounds=5, warm_ups=0).values()
    row(
        "100,000 × 200, 5 targets, 30",
        f"{ours:.3f}",
        f"{peer:.3f}",
        against(peer / ours, at_least=10),
    )
