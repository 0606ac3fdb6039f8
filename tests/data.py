"""Public data kept beside the checkout, and seeded problems."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="../shared (public data) is absent")


@cache
def dataset(name):
    frame = pd.read_csv(SHARED / "data" / f"{name}.csv.gz", float_precision="round_trip").dropna()
    return frame.drop(columns="label"), frame["label"]


def expected(name, *keys):
    """Entries of a file of expected values; without it, one placeholder that gets skipped."""
    if not SHARED.exists():
        return [None]
    entries = json.loads((SHARED / "expected" / f"{name}.json").read_text())
    for key in keys:
        entries = entries[key]
    return list(entries.items()) if isinstance(entries, dict) else entries


def problem(seed, rows=80, features=9, classes=0):
    """Correlated features, of which the first five carry signal of falling strength."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, features)) + rng.normal(size=(rows, 2)) @ rng.normal(
        size=(2, features)
    )
    strength = np.zeros(features)
    strength[:5] = [1.5, 1.0, 0.7, 0.5, 0.3][:features]
    if not classes:
        return X, X @ (strength * rng.choice([-1, 1], features)) + rng.normal(size=rows)
    y = rng.permutation(np.arange(rows) % classes)
    return X + rng.normal(size=(classes, features))[y] * strength, y.astype(float)
