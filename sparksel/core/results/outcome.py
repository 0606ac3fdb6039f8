"""The outcome of a fit, as users question it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparksel.core.data.terms import Terms
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.errors import SparkselError, listing
from sparksel.core.results.candidates import Candidates
from sparksel.core.results.figures import Figures
from sparksel.core.results.provenance import Provenance
from sparksel.core.results.reasons import Reasons
from sparksel.core.results.summary import SelectionSummary, Step, Steps, summary_state
from sparksel.core.results.warnings import Caveats
from sparksel.core.search.explanations import Explanations, Substitute
from sparksel.core.search.path import Move, Path


@dataclass(frozen=True)
class Outcome:
    """All that a fit found. It holds no rows, so it is what a model saves."""

    terms: Terms
    path: Path
    summary: SelectionSummary
    explanations: Explanations
    caveats: Caveats
    explained: Mapping[int, float]  # by size; see `SizeFit`
    figures: Figures | None  # which saves before format 12 lack
    provenance: Provenance | None  # likewise
    is_final: bool = True  # the explanations' gains and substitutes hold for the final set only
    validator: Validator | None = None  # of the fit's rows, to cross-fit them by; it is not saved

    @property
    def layout(self) -> Layout:
        return self.terms.layout

    @property
    def ranked_features(self) -> list[int]:
        return self.terms.features_of(self.path.terms)

    @property
    def selected_features(self) -> list[int]:
        return sorted(self.ranked_features)

    @property
    def selected_names(self) -> list[str]:
        return list(map(self.layout.name, self.selected_features))

    @property
    def owners(self) -> list[int]:
        """The selected features and groups, in order of entry."""
        return self.terms.owners_of(self.path.terms)

    @property
    def output_layout(self) -> Layout:
        """The layout that `transform` follows, in which dates have only their selected parts."""
        selected = {(self.terms[n].features[0], self.terms[n].part) for n in self.path.terms}
        times = {
            at: replace(own, parts=[part for part in own.parts if (at, part) in selected])
            for at, own in self.layout.encoders_of(Time).items()
        }
        return self.layout.with_encoders(times) if times else self.layout

    @property
    def vetoed_names(self) -> list[str]:
        """The names of the features that would have been selected but for the guard."""
        if not self.is_final or not (vetoed := self.explanations.vetoed):
            return []
        # A vetoed curve or pair is not the reason where another term of the feature would do more.
        owners = self.terms.owners_of(np.intersect1d(vetoed, self.reasons.telling_terms).tolist())
        return [self.terms.name(owner) for owner in owners if owner not in self.owners]

    def at_size(self, size: int) -> Outcome:
        sizes = self.path.sizes
        if np.ndim(size) or size not in sizes:
            lower_alpha = "" if self.path.by_size else "a lower alpha or "
            held = f"a size from {min(sizes)} to {max(sizes)}"
            if skipped := sorted(set(range(min(sizes), max(sizes))).difference(sizes)):
                held += f" but for {', '.join(map(str, skipped))}"
            raise SparkselError(
                f"The search never held {size!r} features. Choose {held}, "
                f"or fit again with {lower_alpha}a higher maxFeatures."
            )
        if (path := self.path.at_size(size)) is self.path:
            return self
        perfect = self.caveats.perfect_fits.get(size)
        warnings = self.caveats.warnings(path, perfect, self.terms, self.summary.labelType)
        if fit := self.summary.fit:
            fit = fit.of_other_set(self.explained[size])
            fit = fit.validated(self.summary.crossValidation, size)
        summary = replace(
            self.summary,
            steps=Steps._of(path, self.terms),
            score=path.scores[-1],
            warnings=warnings,
            fit=fit,
            glm=None,
        )
        return replace(self, path=path, summary=summary, is_final=False)

    @cached_property
    def reasons(self) -> Reasons:
        known = self.terms, self.path, self.summary, self.explanations, self.figures, self.is_final
        cap = self.provenance.params.get("maxFeatures") if self.provenance else None
        return Reasons(*known, self.caveats.perfect_fits.get(self.path.size) or [], cap)

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.reasons)

    def explain(self, reference: str | int) -> str:
        owner = feature = self.terms.find(reference)
        name = self.terms.name(owner)
        if owner in self.terms.groups and reference != name:
            feature = self.layout.find(reference)
            name = f"{self.layout.name(feature)} (in the group {name})"
        reason = self.reasons.of(feature)
        contributions = self.summary.fit.contributions if self.summary.fit else []
        if own := dict(zip(self.owners, contributions, strict=False)).get(owner):
            reason += f"; its effect: {own.shape}" if own.shape else ""
        own_names = set(map(self.layout.name, self.terms[owner].features))
        for pair in self.summary.fit.interactions if self.summary.fit else []:
            if own_names.intersection(pair.features):
                reason += f"; in the pair {pair.name}: {pair.shape}"
        return f"{name}: {reason}"

    def substitutes(self, reference: str | int) -> list[Substitute]:
        term = self.terms.find(reference)
        if not self.is_final:
            raise SparkselError(
                "Substitutes are known for the fitted size only. Ask the fitted model, or fit "
                f"again with maxFeatures={self.path.size}."
            )
        if term not in self.owners:
            raise SparkselError(
                f"{self.terms.name(term)!r} is not selected, so nothing stands in for it. "
                f"Choose from {listing(map(self.terms.name, self.owners))}."
            )
        return list(self.explanations.substitutes[term])

    def to_state(self) -> dict[str, Any]:
        return {
            "layout": self.layout.to_state(),
            "groups": [[term, *group] for term, group in self.terms.groups.items()],
            "summary": summary_state(self.summary),
            "stepTerms": [[move.term, move.replaces] for move in self.path.moves],
            "onward": _saved(self.path.onward),
            "fork": self.path.fork,
            "bySize": [[size, _saved(own)] for size, own in self.path.by_size.items()],
            "descent": _saved(self.path.descent),
            "descentSizes": self.path.descent_sizes,
            "skipped": [[size, _saved(own)] for size, own in self.path.skipped.items()],
            "caveats": self.caveats.to_state(),
            "explained": list(self.explained.items()),
            "verdicts": self.explanations.to_state(),
            "figures": self.figures and self.figures.to_state(),
            "provenance": self.provenance and vars(self.provenance),
            "isFinal": self.is_final,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Outcome:
        groups = {term: (name, members) for term, name, members in state["groups"]}
        summary = SelectionSummary.from_state(state["summary"])
        onward, descent = (_restored(state[key]) for key in ("onward", "descent"))
        by_size, skipped = (
            {size: _restored(own) for size, own in state[key]} for key in ("bySize", "skipped")
        )
        numbered = zip(state["summary"]["steps"], state["stepTerms"], strict=True)
        steps = _restored({**step, "feature": n, "replaces": left} for step, (n, left) in numbered)
        path = Path(summary.emptyScore, steps, onward, state["fork"], by_size)
        return cls(
            Terms(Layout.from_state(state["layout"]), groups),
            replace(path, descent=descent, descent_sizes=state["descentSizes"], skipped=skipped),
            summary,
            Explanations.from_state(state["verdicts"]),
            Caveats.from_state(state["caveats"]),
            dict(state["explained"]),
            state["figures"] and Figures.from_state(state["figures"]),
            state["provenance"] and Provenance(**state["provenance"]),
            state["isFinal"],
        )


def _saved(moves: Iterable[Move]) -> list[dict[str, Any]]:
    """Moves as they are saved: as steps that have the numbers of terms for those of features."""
    return [vars(Step(*vars(move).values())) for move in moves]


def _restored(saved: Iterable[Mapping[str, Any]]) -> tuple[Move, ...]:
    return tuple(Move(*vars(Step(**step)).values()) for step in saved)
