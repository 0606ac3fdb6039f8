"""Computes a batch's columns from its slots, one kind of feature at a time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Mask, Matrix, are_all, dense, side_by_side, with_data
from sparksel.core.encoding.encoders import Encoder, Expander, Slots
from sparksel.core.encoding.missing import missing_indicators
from sparksel.core.encoding.splines import Clipper, clipped

SPARSE_COLUMNS = 2  # for each dense one, past which a batch is kept sparse


class Expansion:
    """A plan for expanding rows, worked out once for all the batches of a pass."""

    def __init__(
        self, encoders: Mapping[int, Encoder], slot_features: Ints, missing: Sequence[int]
    ) -> None:
        """`encoders` are those that are expanded, in order. `missing` slots have indicators."""
        self._missing = np.array(missing, dtype=np.intp)
        self._plain = np.flatnonzero(~np.isin(slot_features, list(encoders)))
        self._kinds, owners = [], [slot_features[self._plain]]
        for kind in dict.fromkeys(type(encoder) for encoder in encoders.values()):
            own = {at: e for at, e in encoders.items() if type(e) is kind and e.num_columns}
            if own:
                slots = np.flatnonzero(np.isin(slot_features, list(own)))
                self._kinds.append((kind.expander([*own.values()]), slots, np.isin(slots, missing)))
                owners.append(np.repeat([*own], [e.num_columns for e in own.values()]))
        # Each column's place among the plain slots, the columns of each kind, and the indicators.
        self._order = np.argsort(
            np.concatenate([*owners, slot_features[self._missing]]), kind="stable"
        )

    def __call__(self, raw: Matrix, values: Matrix, inner_folds: Ints | None) -> Matrix:
        """The columns of some `raw` rows, whose `values` have their missing values filled in."""
        kinds, is_missing = [], missing_indicators(raw) if len(self._missing) else None
        for expander, slots, has_missing in self._kinds:
            missing = (
                _marked(_picked(is_missing, slots), has_missing) if has_missing.any() else None
            )
            kinds.append((expander, Slots(_picked(values, slots), missing, inner_folds)))
        indicators = [] if is_missing is None else [_picked(is_missing, self._missing)]
        if not sparse.issparse(values) and self._is_mostly_clipped:
            return self._clipped_columns(values, kinds, indicators)
        blocks = [*(expander(slots) for expander, slots in kinds), *indicators]
        dense_width = sum(map(_dense_width, blocks)) + min(_dense_width(values), len(self._plain))
        if (1 + SPARSE_COLUMNS) * dense_width > len(self._order):
            return self._dense_columns(values, blocks)
        blocks = [_picked(values, self._plain), *(b.astype(np.float64, copy=False) for b in blocks)]
        return _picked(side_by_side(blocks), self._order)

    @property
    def _is_mostly_clipped(self) -> bool:
        """Whether splines alone make a batch of dense slots dense."""
        width = sum(len(own.sources) for own, _, _ in self._kinds if isinstance(own, Clipper))
        return (1 + SPARSE_COLUMNS) * width > len(self._order)

    def _clipped_columns(
        self, values: Floats, kinds: Sequence[tuple[Expander, Slots]], indicators: Sequence[Matrix]
    ) -> Floats:
        """Write each column once, in its place. Those of no spline pass with no bounds."""
        inputs, sources, bounds = list[Matrix](), [], []

        def add(blocks: Sequence[Matrix], clipper: Clipper | None = None) -> None:
            start, width = (sum(block.shape[1] for block in own) for own in (inputs, blocks))
            sources.append(start + (clipper.sources if clipper else np.arange(width)))
            bounds.append(clipper.bounds if clipper else np.tile([[-np.inf], [np.inf]], width))
            inputs.extend(map(dense, blocks))

        add([_picked(values, self._plain)])
        for expander, slots in kinds:
            if isinstance(expander, Clipper):
                add(expander.inputs(slots), expander)
            else:
                add([expander(slots)])
        add(indicators)
        joined = np.empty((len(values), sum(block.shape[1] for block in inputs)))
        np.concatenate(inputs, axis=1, out=joined)  # by row, whatever the order of the inputs
        return clipped(joined, np.hstack(sources)[self._order], np.hstack(bounds)[:, self._order])

    def _dense_columns(self, values: Matrix, blocks: Sequence[Matrix]) -> Floats:
        order = self._order
        if len(self._plain):  # all the slots are joined, which spares a copy to pick those
            others = values.shape[1] + np.arange(len(order) - len(self._plain))
            blocks, order = [values, *blocks], np.append(self._plain, others)[order]
        if len(blocks) > 1:
            blocks = [np.concatenate(list(map(dense, blocks)), axis=1, dtype=np.float64)]
        return _picked(dense(blocks[0]).astype(np.float64, copy=False), order)


def _picked(values: Matrix, columns: Ints) -> Matrix:
    """Some columns of a matrix, with no copy if they are all of it in order."""
    if are_all(columns, values.shape[1]):
        return values
    is_by_row = not sparse.issparse(values) and values.flags.c_contiguous
    return values.take(columns, axis=1) if is_by_row else values[:, columns]


def _marked(missing: Matrix, has_indicator: Mask) -> Matrix:
    if sparse.issparse(missing):
        return with_data(missing, missing.data & has_indicator[missing.indices])
    return missing & has_indicator


def _dense_width(block: Matrix) -> int:
    return 0 if sparse.issparse(block) else block.shape[1]
