"""Draws the README's picture, from the tables that the other benchmarks made for the docs."""

import re
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
SELECTORS = {
    "curves=True": "sparksel, curves=True",
    "the default": "sparksel, the default",
    "the lasso's path": "the lasso",
    "one feature at a time": "one feature at a time",
}
TABLES = {
    "warm": "200,000 × 310, from Parquet",
    "400,000 × 200": "400,000 × 200, cached",
    "100,000 × 1,000": "100,000 × 1,000, cached",
    "40,000 × 4,000": "40,000 × 4,000, cached",
}
OUTCOMES = {"better": "#0072b2", "the same": "#d9d9d9", "worse": "#d55e00"}


def first_row(page, name):
    """The cells of the first row of a table that has this name."""
    return re.search(rf"^\| {re.escape(name)} \|(.*)", (DOCS / page).read_text(), re.M)[1]


def quality(axes):
    splits = (re.findall(r"(\d+) / (\d+) / (\d+)", first_row("choosing.md", n)) for n in SELECTORS)
    counts = np.array([np.array(own, dtype=int).sum(axis=0) for own in splits])
    starts = counts.cumsum(axis=1) - counts
    for (outcome, colour), own, left in zip(OUTCOMES.items(), counts.T, starts.T, strict=True):
        bars = axes.barh(list(SELECTORS.values()), own, left=left, color=colour, label=outcome)
        axes.bar_label(bars, label_type="center", color="k" if outcome == "the same" else "w")
    axes.legend(ncols=3, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0))
    axes.set_title("Against LightGBM's own choice of features", loc="left", fontsize=11)


def speed(axes):
    ratios = [float(re.search(r"([\d.]+)×", first_row("speed.md", name))[1]) for name in TABLES]
    bars = axes.barh(list(TABLES.values()), ratios, color=OUTCOMES["better"])
    axes.bar_label(bars, fmt="%.1f×", padding=3)
    axes.set(xlim=(0, 1.2 * max(ratios)), xlabel="on two cores; rows × features")
    axes.set_title("Times as fast as Spark's own selector", loc="left", fontsize=11)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 2.7), layout="constrained")
    for draw, axes in zip((quality, speed), figure.subplots(1, 2), strict=True):
        draw(axes)
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
        axes.tick_params(left=False, bottom=False, labelbottom=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "sparksel"}):
        figure.savefig(DOCS / "evidence.svg", metadata={"Date": None, "Creator": None})
