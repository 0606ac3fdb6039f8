"""Reads the rows for several searches at once, in as few passes as memory allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from sparksel.core.gram.narrow import reduce_narrow
from sparksel.core.models.linear_fit import Reader, read_batch
from sparksel.core.responses.response import Response

_PASS_BYTES = 2**27


def read(responses: Sequence[Response], readers: Sequence[Reader], purpose: str) -> list[Any]:
    """What each reader gathers from the rows of its response. All those have one source."""
    found: list[Any] = []
    for part in _passes([reader.size_bytes for reader in readers]):
        views = [response.view for response in responses[part]]
        needed = [own.columns for own in readers[part]] + [own.columns for own in views]
        columns = np.unique(np.concatenate(needed))
        if 2 * len(columns) > (width := len(responses[0].diagonal)):
            columns = np.arange(width)  # which is quicker than picking them out
        summarise = partial(read_batch, readers[part], views, columns)
        size = sum(reader.size_bytes for reader in readers[part])
        needs_folds = any(view.held_out for view in views)
        found += reduce_narrow(
            responses[0].source, columns, summarise, purpose, size, needs_folds
        ).parts
    return found


def _passes(sizes: Sequence[int]) -> Iterator[slice]:
    start = 0
    for stop in range(1, len(sizes) + 1):
        if stop == len(sizes) or sum(sizes[start : stop + 1]) > _PASS_BYTES:
            yield slice(start, start := stop)
