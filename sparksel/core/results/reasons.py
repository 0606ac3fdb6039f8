"""Why a feature is in or out, as a word and as a sentence."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparksel.core.algebra.ftest import p_value_text
from sparksel.core.arrays import Ints, Mask
from sparksel.core.data.terms import Terms
from sparksel.core.results.figures import Figures
from sparksel.core.results.summary import SelectionSummary
from sparksel.core.search.criteria import CRITERIA
from sparksel.core.search.explanations import Explanations
from sparksel.core.search.path import Move, Path
from sparksel.core.search.vetoes.veto import BY_A_LIMIT, Status

_CUTS = ("validation", "retain")  # the stages that remove what the search selected
_WITH_A_GAIN = Status.CANDIDATE, Status.UNSTABLE, Status.INFLATING, Status.REVERSED
_AT_ANY_SIZE: dict[int, str] = {
    Status.TOO_MANY_SUMS: "left out; it has too many levels for so many classes, targets or folds",
    Status.CONSTANT: "constant, so never a candidate",
    Status.EXCLUDED: "excluded, so never a candidate",
    Status.FLUKE: "vetoed by the guard; it marks a class of too few rows to show anything",
}
_NO_EFFECT = "left out; beside the other features, its levels differ no more than by chance"
_BESIDE_THE_SELECTION: dict[int, str] = {
    Status.NO_ROOM: "left out; there are too few rows for a model with it",
    Status.WRONG_SIGN: "left out; the mean of a level's other rows counts against the label, by "
    "chance or because the level's total is known, and could give it away",
    Status.INFLATING: "left out by maxVif; with it, a feature's variance inflation factor was too "
    "high",
    Status.REVERSED: "left out by keepSigns; with it, a number's coefficient went against the sign "
    "of its correlation with the label",
}
_WORDS = {
    Status.CONSTANT: "constant",
    Status.EXCLUDED: "excluded",
    Status.TOO_MANY_SUMS: "excluded",
    Status.NO_ROOM: "capped",
    Status.UNSTABLE: "vetoed",
    Status.FLUKE: "vetoed",
    Status.WRONG_SIGN: "vetoed",
    Status.INFLATING: "vetoed",
    Status.REVERSED: "vetoed",
}
WORTH_NAMING = 0.1  # of a feature, that the selected ones explain


@dataclass(frozen=True)
class Reasons:
    """Explains the selection at the end of a path."""

    terms: Terms
    path: Path
    summary: SelectionSummary
    explanations: Explanations
    figures: Figures | None  # which saves before format 12 lack
    is_final: bool  # whether this is the fitted size, the only one for which gains are known
    perfect_terms: list[int]  # at this size
    max_features: int | None

    @property
    def has_label(self) -> bool:
        return self.summary.labelType != "none"

    @cached_property
    def has_gain(self) -> Mask:
        """Whether each term was scored against the selection."""
        return np.isin(self.explanations.status, _WITH_A_GAIN)

    @cached_property
    def telling_terms(self) -> Ints:
        """The term that speaks for each feature: the first selected, the last cut, or the best."""
        terms, gains = self.terms, np.where(self.has_gain, self.explanations.gains, np.nan)
        found, owners = np.arange(terms.layout.size), terms.owners[:, 0]
        for term in range(terms.layout.size, len(terms)):
            is_better = not gains[term] <= gains[found[owners[term]]]
            if self.has_gain[term] and is_better and term not in terms.pairs:
                found[owners[term]] = term
        cut = [move.term for move in self.path.moves if move.stage in _CUTS]
        for term in [*cut, *reversed(self.path.terms)]:
            found[terms.owners_of([term])] = term
        included = np.flatnonzero(self.explanations.status == Status.INCLUDED)
        found[included] = included
        return found[owners[: terms.layout.size]]

    @cached_property
    def _last_moves(self) -> dict[int, tuple[int, Move]]:
        return {move.term: (number, move) for number, move in enumerate(self.path.moves, 1)}

    @cached_property
    def _bar(self) -> float:
        return CRITERIA[self.summary.criterion].as_gain(self.summary.alpha)

    # Words

    @cached_property
    def statuses(self) -> NDArray[Any]:
        """A word for each feature; None where an older save cannot tell. A later line overrules."""
        telling, layout = self.telling_terms, self.terms.layout
        status, found = self.explanations.status[telling], np.full(layout.size, None)
        if self.figures:
            strengths = self.figures.strengths
            is_strong = strengths.would_enter if strengths else np.ones(layout.size, dtype=bool)
            found[:] = "weak"
            found[is_strong] = "redundant" if self.is_final else None
        if self.is_final and self.has_label:
            bar = 0 if self.path.by_size else self._bar
            found[self.has_gain[telling] & (self.explanations.gains[telling] > bar)] = "capped"
            if self._bar == -np.inf and self.figures:  # then all would enter, however weak
                found[~is_strong] = "weak"
        is_large = np.isin(np.arange(layout.size), list(layout.large_categories))
        for cause, word in _WORDS.items():
            if self.is_final or cause in _AT_ANY_SIZE:
                # A large category is constant where the other features leave it nothing.
                found[(status == cause) & ~(is_large & (cause == Status.CONSTANT))] = word
        cut = [term for term, (_, move) in self._last_moves.items() if move.stage in _CUTS]
        found[np.isin(telling, cut)] = "cut"
        found[self.terms.features_of(self.explanations.substitutes)] = "cut"  # if not selected
        found[np.isin(telling, self.path.terms)] = "selected"
        return found

    # Sentences

    def of_all(self) -> list[str]:
        """The reason for each feature. Constant ones, which may be millions, share a sentence."""
        found = [_AT_ANY_SIZE[Status.CONSTANT]] * self.terms.layout.size
        for feature in np.flatnonzero(self.statuses != "constant").tolist():
            found[feature] = self.of(feature)
        return found

    def of(self, feature: int) -> str:
        term = self.telling_terms.item(feature)
        status, last = self.explanations.status.item(term), self._last_moves.get(term)
        if self.statuses[feature] == "selected":
            return self._why_selected(term, Status(status))
        if status == Status.CONSTANT and term in self.terms.layout.large_categories:
            return _NO_EFFECT
        if status in _AT_ANY_SIZE:
            return _AT_ANY_SIZE[status]
        if not self.is_final:
            return f"left out of the model of size {self.path.size}"
        if last and last[1].action == "remove" and last[1].stage in _CUTS:
            return f"left out; the search selected it, but {self._why_cut(feature, last[1].stage)}"
        if not self.has_label:
            lack = " for lack of room" if status == Status.NO_ROOM else ""
            return f"left out{self._with_group(term)}{lack}; {self._cover(feature)}"
        if status in BY_A_LIMIT and (breach := self.explanations.breach_of(term)):
            return self._by_a_limit(feature, status, *breach)
        return _BESIDE_THE_SELECTION.get(status) or self._by_its_gain(feature, term, status)

    def _by_a_limit(self, feature: int, status: int, culprit: int, figure: float) -> str:
        # A group or a pair has one inflation factor, but each of a group's numbers has its sign.
        name = (self.terms if status == Status.INFLATING else self.terms.layout).name(culprit)
        who = "it" if name == self.terms.layout.name(feature) else f"with it, {name!r}"
        if status == Status.INFLATING:
            factor = f"{np.ceil(100 * figure) / 100:,.2f}"  # up, so that it is seen to be too high
            return f"left out by maxVif; {who} would have a variance inflation factor of {factor}"
        sign, way = ("negative", "rises") if figure > 0 else ("positive", "falls")
        return (
            f"left out by keepSigns; {who} would have a {sign} coefficient, though the label "
            f"{way} with it when it stands alone"
        )

    def _why_selected(self, term: int, status: Status) -> str:
        if status == Status.INCLUDED:
            return "selected, because include names it"
        if status == Status.SEPARATING and (self.is_final or term in self.perfect_terms):
            return "selected; it separates classes perfectly and may leak the label"
        number, move = self._last_moves[term]
        if not self.has_label:
            return f"selected at step {number}, when it explained most of what was not yet covered"
        if move.stage == "minimum":
            return f"selected to reach minFeatures, with a gain of {move.gain:.6g}"
        through = f" through {move.name}" if len(self.terms.owners_of([term])) > 1 else ""
        stage = "" if self.figures else f" ({move.stage})"  # older saves keep their words
        return f"selected{through} at step {number}{stage} with a gain of {move.gain:.6g}"

    def _why_cut(self, feature: int, stage: str) -> str:
        if stage == "retain" or not (folds := self.summary.crossValidation):
            return "the others keep as much of the fit as retain asks for"
        reason = f"models of size {folds.bestSize} had the least error on the held-out folds"
        if folds.frequencies is None:
            return reason
        having = round(folds.frequencies.get(self.terms.layout.name(feature), 0) * folds.numFolds)
        return f"{reason}, and {having} of those {folds.numFolds} had it"

    def _by_its_gain(self, feature: int, term: int, status: int) -> str:
        gain = self.explanations.gains.item(term)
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
        test = self._against_best_set(gain) if self.path.by_size else self._against_alpha(gain)
        if not self.figures or (word := self.statuses[feature]) == "capped":
            return f"left out; {test}"
        if group := self._with_group(term):
            return f"left out{group}, which is {'too weak' if word == 'weak' else word}; {test}"
        assert self.figures.strengths
        share = _percentage(self.figures.strengths.shares.item(feature))
        if not share:
            return f"left out as {'too weak' if word == 'weak' else word}; {test}"
        alone = f"alone it explains {share} of the label"
        if word == "weak":
            return f"left out as too weak; {alone}, and beside the selected features {test}"
        if not self.figures.coverage.covered.item(feature) >= WORTH_NAMING:
            return f"left out as redundant; {alone}, but beside the selected features {test}"
        return f"left out as redundant; {alone}, but {self._cover(feature)}, and beside them {test}"

    def _with_group(self, term: int) -> str:
        return f" with the rest of {self.terms.name(term)!r}" if term in self.terms.groups else ""

    def _cover(self, feature: int) -> str:
        assert self.figures
        coverage = self.figures.coverage
        if (chief := coverage.covered_by.item(feature)) < 0 or coverage.covered[feature] < 0.01:
            return "the selected features explain next to nothing of it"
        share, name = _percentage(coverage.covered.item(feature)), self.terms.layout.name(chief)
        return f"the selected features, chiefly {name!r}, explain {share} of it"

    def _against_best_set(self, gain: float) -> str:
        if gain > 0:
            return f"it would gain {gain:.6g}, but the size is limited"
        return f"adding it to the best set would worsen the score by {-gain:.6g}"

    def _against_alpha(self, gain: float) -> str:
        summary = self.summary
        if summary.criterion == "pvalue":
            p_value = np.exp(-max(gain, 0))  # a penalty multiplies it, up to 1
            measure, side = f"p-value of {p_value_text(p_value, 6)}", "below"
        else:
            measure, side = f"gain of {gain:.6g}", "above"
        if gain > self._bar:
            return f"its {measure} is {side} alpha = {summary.alpha:g}, but {self._why_no_more}"
        return f"its {measure} is not {side} alpha = {summary.alpha:g}"

    @cached_property
    def _why_no_more(self) -> str:
        if not self.figures:
            return "the search had reached its size limit or finished adding"
        if any(move.stage in _CUTS for move in self.path.moves):
            return "retain or the folds had made the model smaller"
        if self.max_features is not None and self.path.size >= self.max_features:
            return f"the search had reached its size limit, maxFeatures={self.max_features}"
        return "the search had finished adding before other moves made it useful"


def _percentage(share: float) -> str:
    if share != share:
        return ""
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.1 or share > 0.99 else f"{share:.0%}"
