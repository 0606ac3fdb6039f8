"""The README's picture and table, from the tables that the other benchmarks made for the docs."""

import re
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
# Each selector's row in choosing.md and in speed.md. The last is what the others are judged by.
SELECTORS = {
    "sparksel, the default": ("the default", "the default"),
    "sparksel, `curves=True`": ("curves=True", "curves=True"),
    "sparksel, `interactions=True`": ("interactions=True", "interactions=True"),
    "each feature alone, as Spark's selector judges": ("one feature at a time", "Spark's selector"),
    "a boosted model's own ranking": (None, "xgboost.spark, 70 trees"),
}
OUTCOMES = {"better": "#0072b2", "the same": "#d9d9d9", "worse": "#d55e00"}
FITS = {"first fit": "#bbbbbb", "later fits": "#333333"}
YARDSTICK = "the yardstick"


def first_row(page, name):
    """The cells of the first row of a table that has this name."""
    return re.search(rf"^\| {re.escape(name)} \|(.*)", (DOCS / page).read_text(), re.M)[1]


def outcomes(name):
    """The wins, ties and losses over all splits."""
    splits = re.findall(r"(\d+) / (\d+) / (\d+)", first_row("choosing.md", name))
    return np.array(splits, dtype=int).sum(axis=0)


def seconds(name):
    return [float(cell) for cell in re.findall(r"[\d.]+", first_row("speed.md", name))]


def table_rows():
    for name, (judged, timed) in SELECTORS.items():
        counts = " / ".join(map(str, outcomes(judged))) if judged else YARDSTICK
        first, later = seconds(timed)
        yield f"| {name} | {counts} | {first} | {later} |"


def quality(axes):
    counts = np.array([outcomes(judged) for judged, _ in SELECTORS.values() if judged])
    starts, places = counts.cumsum(axis=1) - counts, range(len(counts))
    for (outcome, colour), own, left in zip(OUTCOMES.items(), counts.T, starts.T, strict=True):
        bars = axes.barh(places, own, left=left, color=colour, label=outcome)
        axes.bar_label(bars, label_type="center", color="k" if outcome == "the same" else "w")
    axes.text(counts[0].sum() / 2, len(counts), YARDSTICK, ha="center", va="center")
    axes.set_yticks(range(len(SELECTORS)), [name.replace("`", "") for name in SELECTORS])
    axes.set_title("Against LightGBM's own choice of features", loc="left", fontsize=11)


def speed(axes):
    times = np.array([seconds(timed) for _, timed in SELECTORS.values()])
    for (fit, colour), own, shift in zip(FITS.items(), times.T, (-0.2, 0.2), strict=True):
        bars = axes.barh(np.arange(len(own)) + shift, own, height=0.4, color=colour, label=fit)
        axes.bar_label(bars, fmt="%.1f", padding=3, fontsize=9)
    axes.set_xlim(0, 1.1 * times.max())
    axes.set_title("Seconds in Spark, on a stored table", loc="left", fontsize=11)


def picture():
    figure = Figure(figsize=(11, 3.1), layout="constrained")
    for draw, axes in zip((quality, speed), figure.subplots(1, 2, sharey=True), strict=True):
        draw(axes)
        axes.yaxis.set_inverted(True)
        axes.spines[:].set_visible(False)
        axes.tick_params(left=False, bottom=False, labelbottom=False)
        axes.legend(ncols=3, frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0))
    return figure


if __name__ == "__main__":
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "sparksel"}):
        picture().savefig(DOCS / "evidence.svg", metadata={"Date": None, "Creator": None})
    print(*table_rows(), sep="\n")
