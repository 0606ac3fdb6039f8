"""The outcome of a fit, as users question it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.data.terms import Grouping
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, listing
from sparksel.core.results.explanations import Explanations, Status, Substitute
from sparksel.core.results.summary import SelectionSummary, Steps, summary_state
from sparksel.core.results.warnings import Caveats
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.path import Path, Step

_CUTS = {
    "validation": "a model without it had the least error on the held-out folds",
    "retain": "the others keep as much of the fit as retain asks for",
}


@dataclass(frozen=True)
class Outcome:
    """All that a fit found. It holds no rows, so it is what a model saves."""

    grouping: Grouping
    path: Path
    summary: SelectionSummary
    explanations: Explanations
    caveats: Caveats
    explained: Mapping[int, float]  # by size; see `SearchState.explained`
    is_final: bool = True  # the explanations' gains and substitutes hold for the final set only

    @property
    def layout(self) -> Layout:
        return self.grouping.layout

    @property
    def ranked_features(self) -> list[int]:
        return self.grouping.features_of(self.path.terms)

    @property
    def selected_features(self) -> list[int]:
        return sorted(self.ranked_features)

    @property
    def selected_names(self) -> list[str]:
        return list(map(self.layout.name, self.selected_features))

    @property
    def vetoed_names(self) -> list[str]:
        """The names of the terms that would have been selected but for the guard."""
        vetoed = self.explanations.vetoed
        return list(map(self.grouping.name, vetoed)) if self.is_final else []

    def at_size(self, size: int) -> Outcome:
        sizes = self.path.sizes
        if np.ndim(size) or size not in sizes:
            raise SparkselError(
                f"The search never held {size!r} features. Choose a size from {min(sizes)} to "
                f"{max(sizes)}, or fit again with a lower alpha or a higher maxFeatures."
            )
        if (path := self.path.at_size(size)) is self.path:
            return self
        leak, has_classes = self.caveats.leaks.get(size), self.summary.classes is not None
        warnings = self.caveats.warnings(path, leak, self.grouping, has_classes)
        if fit := self.summary.fit:
            fit = fit.of_other_set(self.explained[size])
            fit = fit.validated(self.summary.crossValidation, size)
        summary = replace(
            self.summary, steps=Steps(path.steps), score=path.scores[-1], warnings=warnings, fit=fit
        )
        return replace(self, path=path, summary=summary, is_final=False)

    def term_of(self, reference: str | int) -> int:
        """A feature's first selected term or, if it has none, its main one."""
        main = self.grouping.find(reference)
        return next((t for t in self.path.terms if self.grouping.main_term(t) == main), main)

    def explain(self, reference: str | int) -> str:
        term = self.term_of(reference)
        name = self.grouping.name(term)
        if term in self.grouping.groups and reference != name:
            name = f"{self.layout.name(self.layout.find(reference))} (in the group {name})"
        return f"{name}: {self._reason(term)}"

    def substitutes(self, reference: str | int) -> list[Substitute]:
        term = self.term_of(reference)
        if not self.is_final:
            raise SparkselError(
                "Substitutes are known for the fitted size only. Ask the fitted model, or fit "
                f"again with maxFeatures={self.path.size}."
            )
        if term not in self.path.terms:
            raise SparkselError(
                f"{self.grouping.name(term)!r} is not selected, so nothing stands in for it. "
                f"Choose from {listing(map(self.grouping.name, self.path.terms))}."
            )
        return list(self.explanations.substitutes[term])

    def _reason(self, term: int) -> str:
        status = self.explanations.status[term]
        if term in self.path.terms:
            if status == Status.INCLUDED:
                return "selected, because include names it"
            leak = self.caveats.leaks.get(self.path.size, ())
            if status == Status.SEPARATING and (self.is_final or term in leak):
                return "selected; it separates classes perfectly and may leak the label"
            entries = enumerate(self.path.steps, start=1)
            number, step = [entry for entry in entries if entry[1].feature == term][-1]
            return f"selected at step {number} ({step.stage}) with a gain of {step.gain:.6g}"
        if status == Status.CONSTANT:
            return "constant, so never a candidate"
        if status == Status.EXCLUDED:
            return "excluded, so never a candidate"
        if status == Status.FLUKE:
            return "vetoed by the guard; it marks a class of too few rows to show anything"
        if not self.is_final:
            return f"left out of the model of size {self.path.size}"
        last = next((step for step in reversed(self.path.steps) if step.feature == term), None)
        if last and last.action == "remove" and last.stage in _CUTS:
            return f"left out; the search selected it, but {_CUTS[last.stage]}"
        if status == Status.VETOED:
            gain, inflation = self.explanations.gains[term], self.explanations.inflation_of(term)
            return (
                f"vetoed by the guard; its gain of {gain:.6g} rests on a few rows or on unequal "
                f"weights, which give its score {inflation:,.1f} times the usual variance"
            )
        if status == Status.ALIASED:
            partners = ", ".join(map(self.grouping.name, self.explanations.partners_of(term)))
            return f"aliased with {partners or 'the rest of the model'}, so it adds nothing"
        if status == Status.NO_ROOM:
            return "left out; there are too few rows for a model with it"
        return self._against_alpha(float(self.explanations.gains[term]))

    def _against_alpha(self, gain: float) -> str:
        summary = self.summary
        qualifies = gain > CRITERIA[summary.criterion].as_gain(summary.alpha)
        if summary.criterion == "pvalue":
            measure, side = f"p-value of {p_value_text(np.exp(-gain), 6)}", "below"
        else:
            measure, side = f"gain of {gain:.6g}", "above"
        if qualifies:
            return (
                f"left out; its {measure} is {side} alpha = {summary.alpha:g}, but the search had "
                "reached its size limit or finished adding"
            )
        return f"left out; its {measure} is not {side} alpha = {summary.alpha:g}"

    def to_state(self) -> dict[str, Any]:
        return {
            "layout": self.layout.to_state(),
            "groups": [[term, *group] for term, group in self.grouping.groups.items()],
            "summary": summary_state(self.summary),
            "onward": list(map(vars, self.path.onward)),
            "fork": self.path.fork,
            "caveats": self.caveats.to_state(),
            "explained": list(self.explained.items()),
            "verdicts": self.explanations.to_state(),
            "isFinal": self.is_final,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Outcome:
        groups = {term: (name, members) for term, name, members in state["groups"]}
        summary = SelectionSummary.from_state(state["summary"])
        onward = [Step(**step) for step in state["onward"]]
        return cls(
            Grouping(Layout.from_state(state["layout"]), groups),
            Path(summary.emptyScore, tuple(summary.steps), onward, state["fork"]),
            summary,
            Explanations.from_state(state["verdicts"]),
            Caveats.from_state(state["caveats"]),
            dict(state["explained"]),
            state["isFinal"],
        )
