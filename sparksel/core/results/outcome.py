"""The outcome of a fit, as users question it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.data.terms import Grouping
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Time
from sparksel.core.errors import SparkselError, listing
from sparksel.core.results.explanations import Explanations, Status, Substitute
from sparksel.core.results.summary import SelectionSummary, Steps, summary_state
from sparksel.core.results.warnings import Caveats
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.path import Path, Step

_CUTS = ("validation", "retain")  # the stages that remove what the search selected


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
    def main_terms(self) -> list[int]:
        """The main term of each selected feature or group, in order of entry."""
        return self.grouping.main_terms_of(self.path.terms)

    @property
    def output_layout(self) -> Layout:
        """The layout that `transform` follows, in which dates have only their selected parts."""
        extras = filter(None, map(self.layout.extra_terms.get, self.path.terms))
        selected = {(extra.feature, extra.part) for extra in extras}
        times = {
            at: replace(own, parts=[part for part in own.parts if (at, part) in selected])
            for at, own in self.layout.encoders_of(Time).items()
        }
        return self.layout.with_encoders(times) if times else self.layout

    @property
    def vetoed_names(self) -> list[str]:
        """The names of the features that would have been selected but for the guard."""
        vetoed = self.grouping.main_terms_of(self.explanations.vetoed)
        vetoed = [main for main in vetoed if main not in self.main_terms]
        return list(map(self.grouping.name, vetoed)) if self.is_final else []

    def at_size(self, size: int) -> Outcome:
        sizes = self.path.sizes
        if np.ndim(size) or size not in sizes:
            lower_alpha = "" if self.path.by_size else "a lower alpha or "
            raise SparkselError(
                f"The search never held {size!r} features. Choose a size from {min(sizes)} to "
                f"{max(sizes)}, or fit again with {lower_alpha}a higher maxFeatures."
            )
        if (path := self.path.at_size(size)) is self.path:
            return self
        leak, has_classes = self.caveats.leaks.get(size), self.summary.classes is not None
        warnings = self.caveats.warnings(path, leak, self.grouping, has_classes)
        if fit := self.summary.fit:
            fit = fit.of_other_set(self.explained[size])
            fit = fit.validated(self.summary.crossValidation, size)
        summary = replace(
            self.summary,
            steps=Steps._of(path, self.grouping),
            score=path.scores[-1],
            warnings=warnings,
            fit=fit,
        )
        return replace(self, path=path, summary=summary, is_final=False)

    def explain(self, reference: str | int) -> str:
        main = self.grouping.find(reference)
        name, reason = self.grouping.name(main), self._reason(self._telling_term(main))
        if main in self.grouping.groups and reference != name:
            name = f"{self.layout.name(self.layout.find(reference))} (in the group {name})"
        contributions = self.summary.fit.contributions if self.summary.fit else []
        if contributions and main in self.main_terms:
            shape = contributions[self.main_terms.index(main)].shape
            reason += f"; its effect: {shape}" * bool(shape)
        return f"{name}: {reason}"

    def _telling_term(self, main: int) -> int:
        """The term that speaks for a feature: the first selected, the last cut, or the best."""
        own = np.flatnonzero(self.grouping.main_terms == main).tolist()
        cut = [step.feature for step in reversed(self.path.steps) if step.stage in _CUTS]
        if moved := [term for term in [*self.path.terms, *cut] if term in own]:
            return main if self.explanations.status[main] == Status.INCLUDED else moved[0]
        scored = [
            t for t in own if self.explanations.status[t] in (Status.CANDIDATE, Status.VETOED)
        ]
        return max(scored, key=self.explanations.gains.__getitem__, default=main)

    def substitutes(self, reference: str | int) -> list[Substitute]:
        term = self.grouping.find(reference)
        if not self.is_final:
            raise SparkselError(
                "Substitutes are known for the fitted size only. Ask the fitted model, or fit "
                f"again with maxFeatures={self.path.size}."
            )
        if term not in self.main_terms:
            raise SparkselError(
                f"{self.grouping.name(term)!r} is not selected, so nothing stands in for it. "
                f"Choose from {listing(map(self.grouping.name, self.main_terms))}."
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
            if step.stage == "minimum":
                return f"selected to reach minFeatures, with a gain of {step.gain:.6g}"
            return f"selected at step {number} ({step.stage}) with a gain of {step.gain:.6g}"
        if status == Status.TOO_MANY_SUMS:
            return "left out; it has too many levels for so many classes, targets or folds"
        if status == Status.CONSTANT and term in self.layout.large_categories:
            return "left out; the label differs no more between its levels than by chance"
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
            return f"left out; the search selected it, but {self._why_cut(term, last.stage)}"
        if status == Status.LEAKY:
            return (
                "left out; the mean of a level's other rows counts against the label, by chance or "
                "because the level's total is known, and could give it away"
            )
        if status == Status.VETOED:
            gain, inflation = self.explanations.gains[term], self.explanations.inflation_of(term)
            is_large = term in self.layout.large_categories
            cause = "means by level" if is_large else "a few rows or on unequal weights"
            return (
                f"vetoed by the guard; its gain of {gain:.6g} rests on {cause}, which give its "
                f"score {inflation:,.1f} times the usual variance"
            )
        if status == Status.ALIASED:
            partners = ", ".join(map(self.grouping.name, self.explanations.partners_of(term)))
            return f"aliased with {partners or 'the rest of the model'}, so it adds nothing"
        if status == Status.NO_ROOM:
            return "left out; there are too few rows for a model with it"
        gain = float(self.explanations.gains[term])
        if self.path.by_size:
            if gain > 0:
                return f"left out; it would gain {gain:.6g}, but the size is limited"
            return f"left out; adding it to the best set would worsen the score by {-gain:.6g}"
        return self._against_alpha(gain)

    def _why_cut(self, term: int, stage: str) -> str:
        if stage == "retain":
            return "the others keep as much of the fit as retain asks for"
        folds = self.summary.crossValidation
        assert folds is not None
        reason = f"models of size {folds.bestSize} had the least error on the held-out folds"
        if folds.frequencies is None:
            return reason
        name = self.layout.name(self.grouping.features_of([term])[0])
        having = round(folds.frequencies.get(name, 0) * folds.numFolds)
        return f"{reason}, and {having} of those {folds.numFolds} had it"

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
            "stepTerms": [[step.feature, step.replaces] for step in self.path.steps],
            "onward": list(map(vars, self.path.onward)),
            "fork": self.path.fork,
            "bySize": [[size, list(map(vars, own))] for size, own in self.path.by_size.items()],
            "descent": list(map(vars, self.path.descent)),
            "descentSizes": self.path.descent_sizes,
            "caveats": self.caveats.to_state(),
            "explained": list(self.explained.items()),
            "verdicts": self.explanations.to_state(),
            "isFinal": self.is_final,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Outcome:
        groups = {term: (name, members) for term, name, members in state["groups"]}
        summary = SelectionSummary.from_state(state["summary"])
        onward, descent = ([Step(**step) for step in state[key]] for key in ("onward", "descent"))
        by_size = {size: tuple(Step(**step) for step in own) for size, own in state["bySize"]}
        steps = tuple(
            replace(step, feature=term, replaces=replaced)
            for step, (term, replaced) in zip(summary.steps, state["stepTerms"], strict=True)
        )
        path = Path(summary.emptyScore, steps, onward, state["fork"], by_size)
        return cls(
            Grouping(Layout.from_state(state["layout"]), groups),
            replace(path, descent=descent, descent_sizes=state["descentSizes"]),
            summary,
            Explanations.from_state(state["verdicts"]),
            Caveats.from_state(state["caveats"]),
            dict(state["explained"]),
            state["isFinal"],
        )
