"""The sums of the label in each level of the large categories, which take a pass of their own."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from sparksel.core.arrays import Floats, Ints, Labels, Matrix, dense
from sparksel.core.data.batch import Batch
from sparksel.core.data.folds import Folds
from sparksel.core.encoding.large_categories import LargeCategory, TargetEncoding
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import not_a_category
from sparksel.core.limits import MAX_LEVEL_SUMS, looks_like_identifier
from sparksel.core.moments.by_class import could_be_classes
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.core.moments.labels import check_label


@dataclass(frozen=True)
class CellSums:
    """One category's sums in each *cell*, which is a level within a fold."""

    weights: Floats
    sums: Floats  # of each numeric response, less the origin
    class_weights: Matrix | None  # sparse, with a column for each class

    @classmethod
    def of(
        cls, cells: Ints, size: int, batch: Batch, numbers: Floats, classes: Labels | None
    ) -> CellSums:
        weights, by_class = batch.row_weights, None
        if classes is not None:
            entries = weights, (cells, batch.codes(classes))
            by_class = sparse.csr_array(entries, shape=(size, len(classes)))
        by_cell = sparse.csc_array((weights, cells, np.arange(len(cells) + 1)), (size, len(cells)))
        return cls(by_cell @ np.ones(len(cells)), by_cell @ numbers, by_class)

    def moved(self, shift: Floats, class_places: Matrix | None) -> CellSums:
        """These sums with `shift` added to every response, and the classes in other columns."""
        by_class = None if class_places is None else self.class_weights @ class_places
        return CellSums(self.weights, self.sums + self.weights[:, None] * shift, by_class)

    def __add__(self, other: CellSums) -> CellSums:
        by_class = None if self.class_weights is None else self.class_weights + other.class_weights
        return CellSums(self.weights + other.weights, self.sums + other.sums, by_class)


@dataclass(frozen=True)
class LevelSums:
    """The label's own moments, and its sums by level for each large category. Parts add up."""

    label: FoldMoments
    origin: Floats  # of each numeric response
    cells: Mapping[int, CellSums]  # by feature

    @classmethod
    def of(cls, layout: Layout, plan: MomentPlan, batch: Batch) -> LevelSums:
        """Summarise a batch of slots."""
        layout.check_levels(batch.values)
        label = plan.gather(batch.narrow(slice(0)), with_gram=False)
        if not len(batch):
            return cls(label, np.empty(0), {})
        origin = batch.label_table[0]
        numbers, classes = batch.numbers_from(origin), label.total().classes
        folds, cells = plan.folds.of(batch) if plan.folds.count > 1 else 0, {}
        for feature, category in layout.large_categories.items():
            if _has_room(category, plan.folds.count, len(origin)):
                codes = dense(batch.values[:, [layout.first_slot(feature)]])
                absent = len(category.levels)
                codes = np.where(np.isfinite(codes), codes, absent).astype(np.intp).ravel()
                own, size = folds * (absent + 1) + codes, plan.folds.count * (absent + 1)
                cells[feature] = CellSums.of(own, size, batch, numbers, classes)
        return cls(label, origin.copy(), cells)

    def __add__(self, other: LevelSums) -> LevelSums:
        label = self.label + other.label
        if not self.cells or not other.cells:
            return replace(self if self.cells else other, label=label)
        classes = label.total().classes
        ours, theirs = (side._cells_for(self.origin, classes) for side in (self, other))
        return LevelSums(label, self.origin, {at: ours[at] + theirs[at] for at in ours})

    def _cells_for(self, origin: Floats, classes: Labels | None) -> dict[int, CellSums]:
        """The cells about another origin, and over more classes or none."""
        places, own = None, self.label.total().classes
        if classes is not None and own is not None:
            places = sparse.csr_array((own[:, None] == classes) * 1.0)
        return {at: sums.moved(self.origin - origin, places) for at, sums in self.cells.items()}

    def applied_to(self, layout: Layout, label_types: Collection[str], folds: Folds) -> Layout:
        """The layout with the target encodings for every search under these labelTypes."""
        whole = self.label.total()
        check_label(whole if "categorical" in label_types else whole.pooled())
        may_be_classes = "auto" in label_types and could_be_classes(whole.classes)
        may_be_number = "auto" in label_types and (not may_be_classes or len(whole.counts) > 2)
        readings = [True] if may_be_classes or "categorical" in label_types else []
        readings += [False] if may_be_number or "continuous" in label_types else []
        width = sum(
            len(whole.counts) - 1 if by_class else len(self.origin) for by_class in readings
        )
        encoders = {}
        for feature, cells in self.cells.items():
            category = layout.large_categories[feature]
            present = np.count_nonzero(cells.weights.reshape(folds.count, -1).any(axis=0))
            if not category.is_text and looks_like_identifier(int(present), whole.rows):
                raise not_a_category(layout.name(feature))  # text was judged by the census
            if _has_room(category, folds.count, width):
                found = (self._encodings(cells, by_class, folds) for by_class in readings)
                encoders[feature] = replace(category, encodings=list(chain.from_iterable(found)))
        return layout.with_encoders(encoders)

    def _encodings(self, cells: CellSums, by_class: bool, folds: Folds) -> Iterator[TargetEncoding]:
        """The target encodings of all the rows, and of those that each fold is predicted from."""
        count, classes = len(self.label.folds), self.label.total().classes if by_class else None
        sums = dense(cells.class_weights)[:, 1:] if by_class else cells.sums
        weights, sums = cells.weights.reshape(count, -1), sums.reshape(count, -1, sums.shape[1])
        origin = np.zeros(sums.shape[2]) if by_class else self.origin
        for held_out in [None, *folds.held_out]:
            moments, kept = self.label.total(held_out), ~np.isin(range(count), held_out or ())
            if moments.rows:  # or cross-validation will say that a fold is empty
                scale = moments.rows / moments.weights.sum()
                own_weights, own = scale * weights[kept].sum(axis=0), scale * sums[kept].sum(axis=0)
                offset = own.sum(axis=0) / moments.rows
                own -= own_weights[:, None] * offset
                squares = (
                    moments.rows * offset * (1 - offset)
                    if by_class
                    else scale * moments.label_squares
                )
                shrinkage = TargetEncoding.shrinkage_of(own_weights, own, squares, moments.rows)
                yield TargetEncoding(
                    classes, held_out, origin, offset, scale, own_weights, own, shrinkage
                )


def _has_room(category: LargeCategory, folds: int, responses: int) -> bool:
    return len(category.levels) * (folds + (folds > 1)) * responses <= MAX_LEVEL_SUMS
