"""One search on one set of rows, set up from the Params."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from sparksel.core.criteria import CRITERIA
from sparksel.core.effects import Geometry
from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_FACTOR_VALUES, MAX_FULL_MODEL_COLUMNS, MAX_GRAM_COLUMNS
from sparksel.core.model import Model
from sparksel.core.results import Step
from sparksel.core.scatter import Scatter
from sparksel.core.searches import SEARCHES, Rules, backward_steps
from sparksel.core.settings import Settings
from sparksel.core.subset import Subset
from sparksel.core.terms import Roles, Terms


class SearchRun:
    def __init__(
        self,
        scatter: Scatter,
        roles: Roles,
        settings: Settings,
        on_step: Callable[[Step], None] = lambda step: None,
    ) -> None:
        self.scatter = scatter
        self.settings = settings
        self.terms = Terms(roles, scatter.varies)
        self.memory_rank = MAX_FACTOR_VALUES // len(scatter.diagonal)
        max_rank = min(scatter.max_rank, self.memory_rank)
        if settings.method == "backward":
            max_rank = self._check_full_model()

        kind = CRITERIA[settings.criterion]
        self.noise: float | None = None
        self.noise_source: str | None = None
        if kind.needs_noise:
            self.noise, self.noise_source = self._noise()
        noise = math.nan if self.noise is None else self.noise
        criterion = kind(scatter, len(self.terms.candidates), settings.ebicWeight, noise)
        model = Model(Geometry(scatter, self.terms, settings.tolerance), kind.needs_rows)
        self.subset = Subset(
            model, criterion, settings.relativeThresholds, settings.maxFeatures, max_rank, on_step
        )
        alpha, beta, gamma = map(kind.as_gain, settings.thresholds)
        self.rules = Rules(alpha, beta, gamma, settings.numBlocks, settings.maxReforward)

        self.subset.prepare(np.array(sorted(roles.included), dtype=np.intp))
        for term in roles.included:
            self.subset.add(term, "include")
        SEARCHES[settings.method](self.subset, self.rules)

    def eliminate(self, size: int, stage: str) -> None:
        """Take backward steps down to `size`, whatever they lose."""
        self.subset.max_features = size
        backward_steps(self.subset, replace(self.rules, beta=-math.inf), stage)

    def onward(self) -> list[Step]:
        """Carry `backward` on to the smallest model, and return those further steps.

        The other searches pass every smaller size on their way up. This spends the subset.
        """
        taken = len(self.subset.steps)
        if self.settings.method == "backward":
            self.subset.on_step = lambda step: None
            self.eliminate(len(self.terms.roles.included), "backward")
        return self.subset.steps[taken:]

    def _check_full_model(self) -> int:
        columns, most = int(self.terms.sizes.sum()), self.scatter.max_rank + 1
        if columns > most:
            raise SparkselError(
                f"method='backward' starts from all {columns:,} features and needs more rows than "
                f"that: {self.scatter.rows:,} rows allow at most {most:,}. Use method='dfb'."
            )
        if columns > (most := min(MAX_GRAM_COLUMNS, self.memory_rank)):
            raise SparkselError(
                f"method='backward' starts from all {columns:,} features, and the limit is "
                f"{most:,}. Use method='dfb'."
            )
        return columns

    def _noise(self) -> tuple[float, str]:
        if self.settings.noiseVariance is not None:
            return self.settings.noiseVariance, "noiseVariance"
        if self.terms.sizes.sum() <= min(MAX_FULL_MODEL_COLUMNS, self.memory_rank):
            rss, rank = self._full_model()
            if self.scatter.rows - rank - 1 > 0:
                return rss / (self.scatter.rows - rank - 1), "full model"
        cautious = Settings(tolerance=self.settings.tolerance)
        model = SearchRun(self.scatter, self.terms.roles, cautious).subset.model
        freedom = max(self.scatter.rows - model.factor.rank - 1, 1)
        return model.geometry.rss(model.span) / freedom, "ebic model"

    def _full_model(self) -> tuple[float, int]:
        """The RSS and rank with all candidates, by a pivoted Cholesky factorisation."""
        scatter, columns = self.scatter, self.terms.columns(self.terms.candidates)
        if not len(columns):
            return scatter.label_squares, 0
        spread = np.sqrt(scatter.diagonal[columns])
        correlation = scatter.columns(columns)[:, columns] / np.outer(spread, spread)
        lower, pivots, rank, _ = dpstrf(correlation, tol=self.settings.tolerance, lower=True)
        target = (scatter.between[0, columns] / spread)[pivots[:rank] - 1]
        explained = (solve_triangular(lower[:rank, :rank], target, lower=True) ** 2).sum()
        return max(float(scatter.label_squares - explained), scatter.least_rss), rank
