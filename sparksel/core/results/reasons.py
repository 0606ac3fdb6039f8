"""Why a feature is in or out, as a sentence."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.data.terms import Terms
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.explanations import Explanations
from sparksel.core.search.path import Path
from sparksel.core.search.vetoes.veto import Status

_CUTS = ("validation", "retain")  # the stages that remove what the search selected
_WITH_A_GAIN = Status.CANDIDATE, Status.UNSTABLE, Status.INFLATING, Status.REVERSED
_AT_ANY_SIZE = {
    Status.TOO_MANY_SUMS: "left out; it has too many levels for so many classes, targets or folds",
    Status.CONSTANT: "constant, so never a candidate",
    Status.EXCLUDED: "excluded, so never a candidate",
    Status.FLUKE: "vetoed by the guard; it marks a class of too few rows to show anything",
}
_NO_EFFECT = "left out; beside the other features, its levels differ no more than by chance"
_BESIDE_THE_SELECTION = {
    Status.NO_ROOM: "left out; there are too few rows for a model with it",
    Status.WRONG_SIGN: "left out; the mean of a level's other rows counts against the label, by "
    "chance or because the level's total is known, and could give it away",
    Status.INFLATING: "left out by maxVif; with it, a feature's variance inflation factor was too "
    "high",
    Status.REVERSED: "left out by keepSigns; with it, a number's coefficient went against the sign "
    "of its correlation with the label",
}


@dataclass(frozen=True)
class Reasons:
    """Explains the selection at the end of a path."""

    terms: Terms
    path: Path
    summary: SelectionSummary
    explanations: Explanations
    is_final: bool  # whether this is the fitted size, the only one for which gains are known
    perfect_terms: list[int]  # at this size

    def of(self, owner: int) -> str:
        term = self._telling_term(owner)
        status = Status(self.explanations.status[term])
        if term in self.path.terms:
            return self._why_selected(term, status)
        if status == Status.CONSTANT and term in self.terms.layout.large_categories:
            return _NO_EFFECT
        if status in _AT_ANY_SIZE:
            return _AT_ANY_SIZE[status]
        if not self.is_final:
            return f"left out of the model of size {self.path.size}"
        last = next((move for move in reversed(self.path.moves) if move.term == term), None)
        if last and last.action == "remove" and last.stage in _CUTS:
            return f"left out; the search selected it, but {self._why_cut(owner, last.stage)}"
        return _BESIDE_THE_SELECTION.get(status) or self._by_its_gain(term, status)

    def _telling_term(self, owner: int) -> int:
        """The term that speaks for a feature: the first selected, the last cut, or the best."""
        status = self.explanations.status
        cut = [move.term for move in reversed(self.path.moves) if move.stage in _CUTS]
        if moved := self.terms.owned_by(owner, [*self.path.terms, *cut]):
            return owner if status[owner] == Status.INCLUDED else moved[0]
        own = self.terms.owned_by(owner, [owner, *range(self.terms.layout.size, len(self.terms))])
        own = [term for term in own if term not in self.terms.pairs]
        scored = [term for term in own if status[term] in _WITH_A_GAIN]
        return max(scored, key=self.explanations.gains.__getitem__, default=owner)

    def _why_selected(self, term: int, status: Status) -> str:
        if status == Status.INCLUDED:
            return "selected, because include names it"
        if status == Status.SEPARATING and (self.is_final or term in self.perfect_terms):
            return "selected; it separates classes perfectly and may leak the label"
        number, move = [own for own in enumerate(self.path.moves, 1) if own[1].term == term][-1]
        if move.stage == "minimum":
            return f"selected to reach minFeatures, with a gain of {move.gain:.6g}"
        through = f" through {move.name}" if len(self.terms.owners_of([term])) > 1 else ""
        return f"selected{through} at step {number} ({move.stage}) with a gain of {move.gain:.6g}"

    def _why_cut(self, owner: int, stage: str) -> str:
        if stage == "retain" or not (folds := self.summary.crossValidation):
            return "the others keep as much of the fit as retain asks for"
        reason = f"models of size {folds.bestSize} had the least error on the held-out folds"
        if folds.frequencies is None:
            return reason
        having = round(folds.frequencies.get(self.terms.layout.name(owner), 0) * folds.numFolds)
        return f"{reason}, and {having} of those {folds.numFolds} had it"

    def _by_its_gain(self, term: int, status: Status) -> str:
        gain = float(self.explanations.gains[term])
        if status == Status.UNSTABLE:
            is_large = term in self.terms.layout.large_categories
            cause = "target encodings" if is_large else "a few rows or on unequal weights"
            return (
                f"vetoed by the guard; its gain of {gain:.6g} rests on {cause}, which give its "
                f"score {self.explanations.evidence_of(term):,.1f} times the usual variance"
            )
        if status == Status.ALIASED:
            partners = ", ".join(map(self.terms.name, self.explanations.partners_of(term)))
            return f"aliased with {partners or 'the rest of the model'}, so it adds nothing"
        if not self.path.by_size:
            return self._against_alpha(gain)
        if gain > 0:
            return f"left out; it would gain {gain:.6g}, but the size is limited"
        return f"left out; adding it to the best set would worsen the score by {-gain:.6g}"

    def _against_alpha(self, gain: float) -> str:
        summary = self.summary
        qualifies = gain > CRITERIA[summary.criterion].as_gain(summary.alpha)
        if summary.criterion == "pvalue":
            p_value = np.exp(-max(gain, 0))  # a penalty multiplies it, up to 1
            measure, side = f"p-value of {p_value_text(p_value, 6)}", "below"
        else:
            measure, side = f"gain of {gain:.6g}", "above"
        if qualifies:
            return (
                f"left out; its {measure} is {side} alpha = {summary.alpha:g}, but the search had "
                "reached its size limit or finished adding"
            )
        return f"left out; its {measure} is not {side} alpha = {summary.alpha:g}"
