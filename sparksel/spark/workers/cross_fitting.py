"""Gives each row of a fit the effects that its levels have in the other inner folds.

That takes two steps, since identical rows may have to be numbered between them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sparksel.columnar.decoding import Decoder
from sparksel.core.arrays import dense
from sparksel.core.data.duplicates import told_apart
from sparksel.core.data.inner_folds import inner_folds
from sparksel.core.encoding.large_categories import LevelMeans
from sparksel.spark.workers.rowwise import nullable


def keys_and_levels(
    decoder: Decoder, inputs: Sequence[str], features: Sequence[int], *arrays: pa.Array
) -> pa.StructArray:
    """Each row's key, and its level of each feature; null for those if the fit left it out."""
    validator, layout = decoder.validator, decoder.validator.layout
    raw = decoder.raw(dict(zip(inputs, arrays, strict=True)))
    keys = validator.dealing.keys(validator.with_hashes(raw))
    codes = dense(raw.values[:, list(map(layout.first_slot, features))])
    missing = [len(layout.categories[feature].levels) for feature in features]
    levels = np.where(np.isfinite(codes), codes, missing)
    levels[~validator.is_admitted(raw)] = np.nan
    return pa.StructArray.from_arrays([keys.view(np.int64), nullable(levels)], ["key", "levels"])


def outputs(
    means: Sequence[LevelMeans], keys: pa.Array, numbers: pa.Array, levels: pa.Array
) -> pa.StructArray:
    """The output of each feature, given the rows' numbers among those with the same key."""
    is_fitted = levels.is_valid().to_numpy(zero_copy_only=False)
    apart = told_apart(keys.to_numpy().view(np.uint64), numbers.to_numpy())
    codes = levels.flatten().to_numpy().astype(np.intp).reshape(-1, len(means))
    folds, found = inner_folds(apart[is_fitted]), []
    for own, of_feature in zip(means, codes.T, strict=True):
        assert own.encoding
        values = own.overall + own.encoding.on_responses(of_feature, folds)
        found.append(nullable(values, is_fitted))
    return pa.StructArray.from_arrays(found, [f"output{at}" for at in range(len(means))])
