"""The columns' correlations over all the rows, with the user's weights and whatever the label."""

from __future__ import annotations

import numpy as np

from sparksel.core.algebra.design import Design
from sparksel.core.arrays import Floats, Ints

_LIKELY_TERMS = 32


class Correlations:
    """Serves rows of the correlation matrix, and keeps those of the last request."""

    def __init__(self, design: Design) -> None:
        self._response = response = design.response.plain
        self._design = design.on(response)
        self.scale = np.where(response.varies, response.total_diagonal, np.inf) ** -0.5
        self._rows: dict[int, Floats] = {}

    def rows(self, columns: Ints, likely: Ints | None = None) -> Floats:
        """The rows of some columns. A pass for them also brings those of `likely` terms."""
        response, between = self._response, self._response.between_classes
        new = np.array([at for at in columns.tolist() if at not in self._rows], dtype=np.intp)
        if likely is not None and response.gram.missing(new):
            ahead = self._design.columns(likely[:_LIKELY_TERMS])
            response.gram.prefetch(new, ahead, len(ahead), wide=True)
        scatter = response.columns(new) + between[:, new].T @ between
        rows = dict(zip(new.tolist(), self.scale[new, None] * scatter * self.scale, strict=True))
        rows |= self._rows
        self._rows = {at: rows[at] for at in columns.tolist()}
        return np.reshape([*self._rows.values()], (len(columns), len(self.scale)))

    def blocks(self, terms: Ints, columns: Ints) -> Floats:
        """The correlations within each of some terms of one width, given a row of its columns."""
        between, scale = self._response.between_classes[:, columns], self.scale[columns]
        scatter = self._design.blocks(terms, columns.shape[1])
        scatter = scatter + np.einsum("bti,btj->tij", between, between)
        return scatter * scale[:, :, None] * scale[:, None]


def log_inflation(correlations: Floats, units: Ints) -> tuple[Ints, Floats, Ints]:
    """The distinct `units` of some independent columns, with each one's ln GVIF and width."""
    distinct, sizes = np.unique(units, return_counts=True)
    # Rounding must not make it singular, where a column is all but aliased.
    ridged = correlations + np.finfo(np.float64).eps * len(units) * np.eye(len(units))
    both, found = (correlations, np.linalg.inv(ridged)), np.zeros(len(distinct))
    for size in np.unique(sizes).tolist():
        order = np.flatnonzero(np.isin(units, distinct[sizes == size]))
        places = order[np.argsort(units[order], kind="stable")].reshape(-1, size)
        own = places[:, :, None], places[:, None]
        found[sizes == size] = sum(np.linalg.slogdet(of[own])[1] for of in both)
    return distinct, found.clip(0), sizes
