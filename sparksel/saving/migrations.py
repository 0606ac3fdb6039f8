"""Brings what earlier releases saved up to today's format. Each step must stay for good."""

from __future__ import annotations

from typing import Any

import numpy as np


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    for version, step in _STEPS.items():
        if document["formatVersion"] < version:
            step(document)
    return document


def _to_format_2(document: dict[str, Any]) -> None:
    """Format 1 had no guard, kept no missing values and gave no reason for the label's type."""
    state = document["state"]
    if "layout" in state:
        state["layout"].update(fills=None, gaps=[])
    if "moments" in state:
        state["moments"].update(guard=None, blame={})
    if "fit" in state:
        state["summary"]["skippedBy"] = {}
    if "verdicts" in state:
        summary = state["summary"]
        summary["labelTypeReason"] = None
        if summary["crossValidation"]:
            summary["crossValidation"].update(
                brierScores=None, brierStandardErrors=None, frequencies=None
            )
        state["verdicts"]["inflation"] = np.empty(0)
        state.update(fork=None, caveats=_caveats_of_format_1(state))
        document["defaultParamMap"]["robust"] = False


def _caveats_of_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Sort format 1's warnings into lasting ones and those that hold from the saved size up."""
    steps, warnings = state["summary"]["steps"], state["summary"]["warnings"]
    size = steps[-1]["size"] if steps else 0
    lasting = [text for text in warnings if "because include names it" in text]
    of_size = " ".join(
        text for text in warnings if text not in lasting and "No feature" not in text
    )
    return {
        "lasting": lasting,
        "atLimit": [[size, of_size]] if of_size else [],
        "leaks": [],
        "doubted": [],
    }


def _to_format_3(document: dict[str, Any]) -> None:
    """Format 2 had no dates, struct fields or mixed models, and no `fit` in a selection."""
    state = document["state"]
    if "layout" in state:
        state["layout"].update(times=[], nested=[], slotNames=[])
    if "fit" in state:
        state.update(random=None, keyType=None)
    if "verdicts" in state:
        state["summary"]["fit"], state["explained"] = None, []


def _to_format_4(document: dict[str, Any]) -> None:
    """Format 3 had no arrays in inputCols."""
    if "layout" in document["state"]:
        document["state"]["layout"]["arrays"] = []


def _to_format_5(document: dict[str, Any]) -> None:
    """Format 4 had no curves and no large categories, so each feature was one term."""
    state = document["state"]
    if "layout" in state:
        state["layout"].update(knots=[], calendars=[], levelMeans=[])
    if "verdicts" in state:
        steps = state["summary"]["steps"]
        state["stepTerms"] = [[step["feature"], step["replaces"]] for step in steps]


def _to_format_6(document: dict[str, Any]) -> None:
    """Format 5 had no folds in time, warnings tied to features or AUC, and other shares."""
    if "verdicts" in document["state"]:
        document["state"]["caveats"]["ofFeatures"] = []
        document["state"]["verdicts"]["has_old_shares"] = True
        summary = document["state"]["summary"]
        if summary["crossValidation"]:
            summary["crossValidation"]["inTime"] = False
        if summary["fit"]:
            summary["fit"].update(smallestClassShare=None, auc=None, balancedAccuracy=None)


def _to_format_7(document: dict[str, Any]) -> None:
    """Format 6 had no exhaustive search, robust errors, or degrees of freedom but n - k."""
    state = document["state"]
    if "verdicts" in state:
        state["bySize"] = []
    if "fit" in state:
        summary = state["summary"]
        summary.update(
            coefficientDegreesOfFreedom=[
                np.nan if name in summary["aliased"] else float(summary["degreesOfFreedom"])
                for name in summary["names"]
            ],
            robustStandardErrors=None,
            categoryInflation=[],
        )


def _to_format_8(document: dict[str, Any]) -> None:
    """Format 7 offered only the sets that the search held, and a regression looked at no rows."""
    state = document["state"]
    if "verdicts" in state:
        state.update(descent=[], descentSizes=[])
    if "fit" in state:
        state["summary"].update(serialCorrelation=None, inputWarnings=[])


def _to_format_9(document: dict[str, Any]) -> None:
    """Format 8 had no special codes, and its calendars were in UTC, as those with no zone are."""
    if "layout" in document["state"]:
        document["state"]["layout"].update(codes=[], zones=[])


def _to_format_10(document: dict[str, Any]) -> None:
    """Format 9 had no pairs, and kept the sums from which a large category's means follow."""
    state = document["state"]
    if "layout" in state:
        means = [[at, _means_of_format_9(*saved)] for at, *saved in state["layout"]["levelMeans"]]
        state["layout"].update(pairs=[], levelMeans=means)
    if "verdicts" in state:
        state["skipped"], state["caveats"]["standIns"] = [], []
        if state["summary"]["fit"]:
            state["summary"]["fit"]["interactions"] = []


def _means_of_format_9(encodings: list[dict[str, Any]], names: list[str]) -> list[Any] | None:
    if not encodings:
        return None
    (saved,) = encodings
    overall = saved["origin"] + saved["offset"]
    effects = saved["sums"] / (saved["weights"][:, None] + saved["shrinkage"])
    return [names, overall, overall + effects]


def _to_format_11(document: dict[str, Any]) -> None:
    """Format 10 had no families."""
    if "verdicts" in document["state"]:
        document["state"]["summary"].update(family=None, glm=None)


def _to_format_12(document: dict[str, Any]) -> None:
    """Format 11 had no shrinkage, no figures for the table of candidates, and no date."""
    if "verdicts" in (state := document["state"]):
        state.update(figures=None, provenance=None)
        state["summary"]["shrinkage"] = 0.0


def _to_format_13(document: dict[str, Any]) -> None:
    """Format 12 did not say which feature would break a limit."""
    if "verdicts" in (state := document["state"]):
        state["verdicts"]["breaches"] = None


_STEPS = {
    2: _to_format_2,
    3: _to_format_3,
    4: _to_format_4,
    5: _to_format_5,
    6: _to_format_6,
    7: _to_format_7,
    8: _to_format_8,
    9: _to_format_9,
    10: _to_format_10,
    11: _to_format_11,
    12: _to_format_12,
    13: _to_format_13,
}
FORMAT_VERSION = max(_STEPS)
