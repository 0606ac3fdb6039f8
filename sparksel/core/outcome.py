"""The outcome of a search, as users question it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sparksel.core.criteria import CRITERIA
from sparksel.core.errors import SparkselError, listing
from sparksel.core.layout import Layout
from sparksel.core.results import SelectionSummary, Step, Steps, Substitute, last_at_size, replay
from sparksel.core.verdicts import Status, Verdicts


@dataclass(frozen=True)
class Outcome:
    layout: Layout
    groups: Mapping[int, tuple[str, list[int]]]
    summary: SelectionSummary
    onward: Sequence[Step]  # removals past the end of `backward`, which give its smaller models
    verdicts: Verdicts
    is_final: bool = True  # the verdicts' gains and substitutes hold for the final set only

    @property
    def terms(self) -> list[int]:
        return [[], *replay(self.summary.steps)][-1]

    @property
    def ranked_features(self) -> list[int]:
        return [f for term in self.terms for f in self.groups.get(term, ("", [term]))[1]]

    def at_size(self, size: int) -> Outcome:
        path = [*self.summary.steps, *self.onward]
        sizes = {step.size for step in path if step.stage != "include"}
        sizes.add(sum(step.stage == "include" for step in path))
        if size not in sizes:
            raise SparkselError(
                f"The search never held {size!r} features. Choose a size from {min(sizes)} to "
                f"{max(sizes)}, or fit again with a lower alpha or a higher maxFeatures."
            )
        if size == len(self.terms):
            return self
        _, taken = last_at_size(path, size)
        score = path[taken - 1].score if taken else self.summary.emptyScore
        summary = replace(self.summary, steps=Steps(path[:taken]), score=score)
        return replace(self, summary=summary, onward=path[taken:], is_final=False)

    def explain(self, reference: str | int) -> str:
        term = self._term(reference)
        name = self.name(term)
        if term in self.groups and reference != name:
            name = f"{self.layout.name(self.layout.find(reference))} (in the group {name})"
        return f"{name}: {self._reason(term)}"

    def substitutes(self, reference: str | int) -> list[Substitute]:
        term = self._term(reference)
        if not self.is_final:
            raise SparkselError(
                "Substitutes are known for the fitted size only. Ask the fitted model, or fit "
                f"again with maxFeatures={len(self.terms)}."
            )
        if term not in self.terms:
            raise SparkselError(
                f"{self.name(term)!r} is not selected, so nothing stands in for it. Choose from "
                f"{listing(map(self.name, self.terms))}."
            )
        return list(self.verdicts.substitutes[term])

    def _term(self, reference: str | int) -> int:
        by_name = {name: term for term, (name, _) in self.groups.items()}
        if isinstance(reference, str) and reference in by_name:
            return by_name[reference]
        feature = self.layout.find(reference)
        return next((term for term, (_, of) in self.groups.items() if feature in of), feature)

    def name(self, term: int) -> str:
        return self.groups[term][0] if term in self.groups else self.layout.name(term)

    def _reason(self, term: int) -> str:
        status = self.verdicts.status[term]
        if term in self.terms:
            if status == Status.INCLUDED:
                return "selected, because include names it"
            if status == Status.SEPARATING:
                return "selected; it separates classes perfectly and may leak the label"
            entries = enumerate(self.summary.steps, start=1)
            number, step = [entry for entry in entries if entry[1].feature == term][-1]
            return f"selected at step {number} ({step.stage}) with a gain of {step.gain:.6g}"
        if status == Status.CONSTANT:
            return "constant, so never a candidate"
        if status == Status.EXCLUDED:
            return "excluded, so never a candidate"
        if not self.is_final:
            return f"left out of the model of size {len(self.terms)}"
        if status == Status.ALIASED:
            partners = ", ".join(map(self.name, self.verdicts.partners_of(term)))
            return f"aliased with {partners or 'the rest of the model'}, so it adds nothing"
        if status == Status.NO_ROOM:
            return "left out; there are too few rows for a model with it"
        return self._against_alpha(float(self.verdicts.gains[term]))

    def _against_alpha(self, gain: float) -> str:
        summary = self.summary
        qualifies = gain > CRITERIA[summary.criterion].as_gain(summary.alpha)
        if summary.criterion == "pvalue":
            measure, side = f"p-value of {np.exp(-gain):.6g}", "below"
        else:
            measure, side = f"gain of {gain:.6g}", "above"
        if qualifies:
            return (
                f"left out; its {measure} is {side} alpha = {summary.alpha:g}, but the search had "
                "reached its size limit or finished adding"
            )
        return f"left out; its {measure} is not {side} alpha = {summary.alpha:g}"

    def to_state(self) -> dict[str, Any]:
        summary = {**vars(self.summary), "steps": list(map(vars, self.summary.steps))}
        if self.summary.crossValidation:
            summary["crossValidation"] = asdict(self.summary.crossValidation)
        return {
            "layout": self.layout.to_state(),
            "groups": [[term, name, members] for term, (name, members) in self.groups.items()],
            "summary": summary,
            "onward": list(map(vars, self.onward)),
            "verdicts": self.verdicts.to_state(),
            "isFinal": self.is_final,
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Outcome:
        return cls(
            Layout.from_state(state["layout"]),
            {term: (name, members) for term, name, members in state["groups"]},
            SelectionSummary.from_state(state["summary"]),
            [Step(**step) for step in state["onward"]],
            Verdicts.from_state(state["verdicts"]),
            state["isFinal"],
        )
