"""Figures. They bypass pyplot, so they need no display and leave no global state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sparksel.core.results.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#999999"
_MARKS = {"add": ("o", _BLUE), "remove": ("X", _ORANGE), "swap": ("D", _GREEN)}
_MOST_NAMED_STEPS = 25


def _figure(panels: int) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ModuleNotFoundError as error:
        raise ImportError(
            'Plots need matplotlib. Install the plot extra: pip install ".[plot]" in a clone.'
        ) from error
    figure = Figure(figsize=(4 + 3.5 * panels, 4), layout="constrained")
    for panel in range(panels):
        figure.add_subplot(1, panels, panel + 1).spines[["top", "right"]].set_visible(False)
    return figure


def path(outcome: Outcome) -> Figure:
    """The score after each step and, with folds, the held-out error by size."""
    folds, criterion = outcome.summary.crossValidation, outcome.summary.criterion
    figure = _figure(2 if folds else 1)
    axes, steps = figure.axes[0], outcome.path.steps
    axes.plot(outcome.path.scores, color=_GREY, zorder=1)
    for action, (marker, colour) in _MARKS.items():
        if points := [(at, s.score) for at, s in enumerate(steps, start=1) if s.action == action]:
            axes.scatter(*zip(*points, strict=True), marker=marker, color=colour, label=action)
    if len(steps) <= _MOST_NAMED_STEPS:
        names = ["(none)", *(step.name[:28] for step in steps)]
        axes.set_xticks(range(len(names)), names, rotation=40, ha="right", parse_math=False)
    else:
        axes.set_xlabel("step")
    measure = "Wilks' lambda" if criterion == "pvalue" else criterion
    axes.set(title=f"{measure} along the path", ylabel=measure)
    if steps:
        axes.legend(frameon=False)
    if folds:
        axes = figure.axes[1]
        losses, spread = (
            folds.brierScores or folds.errors,
            folds.brierStandardErrors or folds.standardErrors,
        )
        axes.errorbar(folds.sizes, losses, spread, color=_BLUE, marker="o")
        axes.axvline(folds.bestSize, color=_GREY, linestyle=":")
        axes.locator_params(axis="x", integer=True)
        axes.set(
            title="Held-out error",
            xlabel="features",
            ylabel="Brier score" if folds.brierScores else folds.metric,
        )
    return figure


def influence(sample: Sequence[Any], extremes: Sequence[Any]) -> Figure:
    """From rows that hold the diagnostics by name."""
    figure = _figure(2)
    panels = (("leverage", "Influence"), ("prediction", "Residuals"))
    for axes, (measure, title) in zip(figure.axes, panels, strict=True):
        for rows, colour, label in ((sample, _BLUE, "sample"), (extremes, _ORANGE, "extreme")):
            across, up = ([row[name] for row in rows] for name in (measure, "studentizedResidual"))
            axes.scatter(across, up, s=14, color=colour, alpha=0.7, linewidths=0, label=label)
        axes.axhline(0, color=_GREY, linewidth=0.8)
        axes.set(title=title, xlabel=measure, ylabel="studentized residual")
    figure.axes[0].legend(frameon=False)
    return figure
