"""How well a selection fits, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.summary import SelectionSummary
from sparksel.report.content import percentage
from sparksel.report.of_effects import MOST_TARGETS
from sparksel.report.of_features import explained_name
from sparksel.report.of_glm import deviance_words

_RARE = 0.4  # of an even share, below which a class moves the accuracy too little


def fit_words(summary: SelectionSummary, fit: ModelFit) -> str:
    folds = summary.crossValidation
    held_out = "forward in time" if folds and folds.inTime else "cross-validated"
    if summary.family:
        return _fit_of_family(summary, fit)
    if fit.largestClassShare is not None:
        return _fit_to_classes(summary, fit, held_out)
    if fit.targets:
        return _fit_to_targets(fit, held_out)
    text = f"R² {fit.explained:.3f} in-sample"
    if fit.crossValidated is not None:
        text += f", {fit.crossValidated:.3f} {held_out}"
    return text


def _fit_of_family(summary: SelectionSummary, fit: ModelFit) -> str:
    text = f"{deviance_words(summary, fit.explained)}, in-sample"
    if fit.auc is not None:
        text += f"; {_auc_words(summary, fit, fit.auc)}{_sample_words(summary, fit)}"
    return text


def _fit_to_targets(fit: ModelFit, held_out: str) -> str:
    each = [f"{r2:.3f} for {name!r}" for name, r2 in (fit.targets or {}).items() if r2 is not None]
    shown = ", ".join(each[:MOST_TARGETS]) + (" and so on" if len(each) > MOST_TARGETS else "")
    text = f"R² {shown}" if each else f"1 - Wilks' lambda is {fit.explained:.3f}"
    if fit.crossValidated is None:
        return f"{text}, in-sample"
    return f"{text}, in-sample; R² {fit.crossValidated:.3f} {held_out}, on average"


def _fit_to_classes(summary: SelectionSummary, fit: ModelFit, held_out: str) -> str:
    folds = summary.crossValidation
    has_rare = (fit.smallestClassShare or 1) * len(summary.classes or ()) < _RARE
    largest = f"the largest class is {percentage(fit.largestClassShare or 0)}"
    text = f"{', '.join(_in_sample(summary, fit, has_rare))} in-sample{_sample_words(summary, fit)}"
    if folds and fit.crossValidated is not None:
        text += ", accuracy" if fit.accuracy is None else ","
        text += f" {percentage(fit.crossValidated)} {held_out}"
        if has_rare and (brier := folds.brierScores) and brier[0] and not folds.sizes[0]:
            size = summary.steps[-1].size if summary.steps else 0
            text += f" (R² {1 - brier[size] / brier[0]:.3f} for the probabilities)"
    elif fit.accuracy is None:
        return f"{text}; {largest}. For the accuracy, fit LinearDiscriminant or set numFolds"
    return f"{text}; {largest}"


def _in_sample(summary: SelectionSummary, fit: ModelFit, has_rare: bool) -> Iterator[str]:
    """The accuracy and, with two classes, the AUC; or with rare ones, measures that they move."""
    if fit.auc is not None:
        yield _auc_words(summary, fit, fit.auc)
    if has_rare and fit.balancedAccuracy is not None:
        rows = _balanced_rows(summary, fit)
        yield f"balanced accuracy {_share_words(summary, fit, fit.balancedAccuracy, rows)}"
    elif has_rare or fit.accuracy is None:
        verb = " is" if len(summary.classes or ()) > 2 else ""
        yield f"{explained_name(summary)}{verb} {fit.explained:.3f}"
    if fit.accuracy is not None:
        yield f"accuracy {_share_words(summary, fit, fit.accuracy, fit.accuracyRows or 0)}"


def _is_sampled(summary: SelectionSummary, fit: ModelFit) -> bool:
    return bool(fit.accuracyRows and fit.accuracyRows < summary.rows)


def _sample_words(summary: SelectionSummary, fit: ModelFit) -> str:
    if not _is_sampled(summary, fit):
        return ""
    return f" (on {fit.accuracyRows:,} random rows; ± is two standard errors)"


def _rarest_rows(fit: ModelFit) -> float:
    return max((fit.accuracyRows or 0) * (fit.smallestClassShare or 0), 1)


def _auc_words(summary: SelectionSummary, fit: ModelFit, auc: float) -> str:
    """With the standard error of Hanley and McNeil, if it is from a sample."""
    if not _is_sampled(summary, fit):
        return f"AUC {auc:.3f}"
    rare = _rarest_rows(fit)
    common = max((fit.accuracyRows or 0) - rare, 1)
    variance = auc * (1 - auc) + (rare - 1) * (auc / (2 - auc) - auc**2)
    variance += (common - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    return f"AUC {auc:.2f} ± {max(2 * math.sqrt(variance / (rare * common)), 0.01):.2f}"


def _share_words(summary: SelectionSummary, fit: ModelFit, share: float, rows: float) -> str:
    """A share of so many rows, with its error if they are a sample."""
    if not _is_sampled(summary, fit):
        return percentage(share)
    adjusted = (share * rows + 2) / (rows + 4)  # so that a perfect sample has an error too
    return f"{percentage(share)} ± {2 * math.sqrt(adjusted * (1 - adjusted) / (rows + 4)):.1%}"


def _balanced_rows(summary: SelectionSummary, fit: ModelFit) -> float:
    """As many rows as give the balanced accuracy's error, if all classes but one are as rare."""
    count, largest = (
        len(summary.classes or ()),
        (fit.accuracyRows or 0) * (fit.largestClassShare or 1),
    )
    return count**2 / ((count - 1) / _rarest_rows(fit) + 1 / max(largest, 1))
