"""A batch of checked rows: the unit that every pass over the data works on."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from sparksel.core.arrays import (
    CACHED_VALUES,
    Floats,
    Hashes,
    Ints,
    Labels,
    Mask,
    Matrix,
    are_all,
    with_data,
)


@dataclass(frozen=True)
class Batch:
    """Some rows with their labels and weights. They are *raw* until a `Validator` admits them."""

    values: Matrix
    labels: Floats  # for text labels, indices into label_names
    weights: Floats | None = None
    label_names: Labels | None = None
    hashes: Hashes | None = None  # of each row's content, when folds or repeated passes need them
    skipped: int = 0
    missing_counts: Mapping[str, int] = field(default_factory=dict)  # in skipped rows, by column
    whole_labels: Labels | None = None  # integer labels as they are, which floats may round
    fold_keys: Hashes | None = None  # of each row's value in foldCol
    times: Floats | None = None  # each row's value in timeCol
    offsets: Floats | None = None  # what a family adds to each row's linear predictor
    filled: Matrix | None = None  # sparse, with NaN wherever `values` had a missing value
    targets: Floats | None = None  # a column for each of several; `labels` is then the first
    members: Ints | None = None  # each row's group in a mixed model, in `group_keys`; or -1
    group_keys: Labels | None = None  # as UTF-8
    group_terms: Floats | None = None  # what a mixed model knows of that group, if it was joined on
    feature_hashes: Hashes | None = None  # as `hashes`, but without the label

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def row_offsets(self) -> Floats:
        return np.zeros(len(self)) if self.offsets is None else self.offsets

    @property
    def has_label(self) -> Mask:
        """Whether each row has a label or, with several targets, all of them."""
        return np.asarray(np.isfinite(self.label_table).all(axis=1))

    @property
    def label_table(self) -> Floats:
        """The label or the targets, with a column for each."""
        return self.labels[:, None] if self.targets is None else self.targets

    @property
    def is_fitted(self) -> Mask:
        """Whether each row has a label and a positive weight, as a fit requires."""
        return self.has_label & (self.row_weights > 0)

    @property
    def has_group(self) -> Mask | bool:
        return True if self.members is None else self.members >= 0

    @property
    def has_time(self) -> Mask | bool:
        return True if self.times is None else np.isfinite(self.times)

    @property
    def has_offset(self) -> Mask | bool:
        return True if self.offsets is None else np.isfinite(self.offsets)

    @property
    def size_bytes(self) -> int:
        """Roughly the memory that the rows take, with their labels, weights and hashes."""
        return (12 if sparse.issparse(self.values) else 8) * self.values.size + 24 * len(self)

    @property
    def checksum(self) -> int:
        """A sum of row hashes, whose total modulo 2**64 no order or partitioning changes."""
        if self.hashes is None:
            return 0
        bits = self.with_place(self.hashes + _bits(self.row_weights))
        if self.members is not None and self.group_keys is not None and len(self):
            bits = scramble(bits) + _key_hashes(self.group_keys)[self.members]
        return int(scramble(bits).sum())

    def with_place(self, hashes: Hashes) -> Hashes:
        """Mix each row's value in foldCol, timeCol or offsetCol into its hash."""
        if self.fold_keys is not None:
            hashes = scramble(hashes) + self.fold_keys
        if self.times is not None:
            hashes = scramble(hashes) + _bits(self.times)
        if self.offsets is not None:
            hashes = scramble(hashes) + _bits(self.offsets)
        return hashes

    def take(self, rows: Mask | Ints | slice) -> Batch:
        by_row = {name: getattr(self, name) for name in _ROW_FIELDS}
        taken = {name: values[rows] for name, values in by_row.items() if values is not None}
        if self.filled is not None:
            taken["filled"] = self.filled[rows]
        names: dict[str, Any] = {"label_names": self.label_names, "group_keys": self.group_keys}
        return Batch(_rows_of(self.values, rows), **names, **taken)

    def narrow(self, columns: Ints | slice) -> Batch:
        if not isinstance(columns, slice) and are_all(columns, self.values.shape[1]):
            return self
        filled = None if self.filled is None else self.filled[:, columns]
        return replace(self, values=self.values[:, columns], filled=filled)

    def part(self, rows: Ints, columns: Ints) -> Batch:
        """Some columns of some rows, with no copy of the other columns if they are dense."""
        if sparse.issparse(self.values):
            return self.take(rows).narrow(columns)
        rest = replace(self, values=self.values[:, :0]).take(rows)
        filled = None if rest.filled is None else rest.filled[:, columns]
        return replace(rest, values=self.values[np.ix_(rows, columns)], filled=filled)

    @property
    def unfilled(self) -> Matrix:
        """The values with NaN put back wherever a missing value was filled in."""
        return self.values if self.filled is None else self.values + self.filled

    def pieces(self, rows: int) -> list[Batch]:
        return [self.take(slice(start, start + rows)) for start in range(0, len(self), rows)]

    def labels_from(self, origin: Floats | float) -> Floats:
        """The labels minus `origin`, exact even for whole numbers too long for a float."""
        if self.whole_labels is None:
            return self.labels - origin
        low = self.whole_labels % 2048  # what is left has at most 53 bits
        return ((self.whole_labels - low).astype(np.float64) - origin) + low

    def numbers_from(self, origin: Floats) -> Floats:
        """The label or the targets minus `origin`, with a column for each."""
        return (
            self.labels_from(origin[0])[:, None] if self.targets is None else self.targets - origin
        )

    def indicators(self, classes: Labels) -> Floats:
        """A column for each class but the first."""
        return 1.0 * (self.codes(classes)[:, None] == np.arange(1, len(classes)))

    def classes(self) -> Labels:
        present = np.unique(self._exact_labels) + 0  # which turns -0.0 into 0.0
        if self.label_names is None:
            return present
        return np.sort(self.label_names[present.astype(np.intp)])

    @property
    def _exact_labels(self) -> Labels:
        return self.labels if self.whole_labels is None else self.whole_labels

    def codes(self, classes: Labels | None) -> Ints:
        """Each row's index in the sorted `classes`, or -1 if absent. With no classes, all zero."""
        if classes is None or not len(self):
            return np.zeros(len(self), dtype=np.intp)
        labels = self._exact_labels if self.label_names is None else self.label_names
        codes = np.searchsorted(classes, labels).clip(max=len(classes) - 1)
        codes[classes[codes] != labels] = -1
        return codes if self.label_names is None else codes[self.labels.astype(np.intp)]

    def with_hashes(
        self, counted: Mask | None = None, has_missing: bool = False, last: Sequence[int] = ()
    ) -> Batch:
        """Hash each row's label and `counted` values, as if the others were not there.

        The values at `last` count as if they stood at the end. Zeros contribute nothing, so dense
        and sparse rows hash alike, as do NaN and infinity.
        """
        counted = np.ones(self.values.shape[1], dtype=bool) if counted is None else counted
        places, moved = np.cumsum(counted, dtype=np.uint64), [at for at in last if counted[at]]
        if moved:
            is_moved = np.isin(np.arange(len(counted)), moved)
            places = np.cumsum(counted & ~is_moved, dtype=np.uint64)
            places[moved] = int(places[-1]) + 1 + np.arange(len(moved))
        multipliers = (scramble(places) | _ONE) * counted

        def bits(stored: Matrix) -> Hashes:
            found = _bits(stored)
            if has_missing:
                np.copyto(found, _bits(np.array([np.nan]))[0], where=~np.isfinite(stored))
            return found

        if sparse.issparse(self.values):
            content = with_data(self.values, bits(self.values.data)) @ multipliers
        else:
            content = np.empty(len(self), np.uint64)
            step = CACHED_VALUES // max(len(counted), 1) + 1
            for rows in (slice(top, top + step) for top in range(0, len(self), step)):
                np.einsum("ij,j->i", bits(self.values[rows]), multipliers, out=content[rows])
        features = scramble(content)
        return replace(self, hashes=self.with_label(features), feature_hashes=features)

    def with_label(self, hashes: Hashes) -> Hashes:
        """Mix each row's label, or targets, into its hash."""
        if self.label_names is not None:
            labels = text_hashes(self.label_names, self.labels)
        elif self.whole_labels is not None:
            labels = _bits(self.labels) + _bits(self.labels_from(self.labels))
        else:
            labels = _bits(self.labels)
        for target in self.label_table.T[1:]:
            labels = scramble(labels) + _bits(target)
        return scramble(hashes + labels)


_ONE = np.uint64(1)
_SWAPPED = np.dtype(np.uint64).newbyteorder()
_ROW_FIELDS = (
    "labels",
    "weights",
    "hashes",
    "feature_hashes",
    "whole_labels",
    "fold_keys",
    "times",
    "offsets",
    "targets",
    "members",
    "group_terms",
)


def text_hashes(texts: Iterable[str], codes: Labels) -> Hashes:
    """Hash the text that each code points to. A code of NaN or -1 gives zero."""
    by_text = np.array([*(zlib.crc32(text.encode()) for text in texts), 0], dtype=np.uint64)
    return by_text[np.nan_to_num(codes, nan=-1).astype(np.intp)]


def _key_hashes(keys: Labels) -> Hashes:
    """Hash each of an array of bytes, whatever the width that the array pads them to."""
    table = keys.view(np.uint8).reshape(len(keys), -1)
    return table @ scramble(np.arange(1, table.shape[1] + 1, dtype=np.uint64))


def merged_missing(ours: Mapping[str, int], theirs: Mapping[str, int]) -> Mapping[str, int]:
    return dict(Counter(ours) + Counter(theirs)) if theirs else ours


def _rows_of(values: Matrix, rows: Mask | Ints | slice) -> Matrix:
    """Some rows of a matrix. A slice of a sparse one shares its memory, unlike SciPy's own."""
    if not (sparse.issparse(values) and isinstance(rows, slice)):
        return values[rows]
    start, stop, _ = rows.indices(values.shape[0])
    ends = values.indptr[start : stop + 1]
    view, stored = sparse.csr_array((stop - start, values.shape[1])), slice(ends[0], ends[-1])
    view.data = values.data[stored]
    view.indices = values.indices[stored]
    view.indptr = ends - ends[0]
    return view


def _bits(values: Matrix) -> Hashes:
    # Adding zero turns -0.0 into 0.0; swapping moves the bits that round numbers use to the
    # low end, where a multiplication spreads them.
    swapped = np.add(values, 0.0, dtype=np.float64).view(_SWAPPED)
    return swapped.astype(np.uint64)


def scramble(bits: Hashes) -> Hashes:
    """Mix the bits of 64-bit integers, by the finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
