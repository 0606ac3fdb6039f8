"""Figures. They bypass pyplot, so they need no display and leave no global state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from sparksel.core.arrays import Floats, Ints
from sparksel.core.models.highlights import Highlights
from sparksel.core.models.regression import RegressionSummary
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.shapes import Curve
from sparksel.report.content import cell
from sparksel.report.of_features import explained_name
from sparksel.report.of_selection import score_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#999999"
_YEAR_SECONDS = 365.2425 * 86_400
_MOST_NAMED_SIZES, _LONGEST_NAME = 26, 36
_LABELLED_ROWS = 4
_CROWDED, _POINT_AREA = 0.5, 60  # of a curve's range in one piece; and of an average point
_DIGIT_WIDTH, _LINE_HEIGHT = 0.024, 0.065  # of a label, as shares of its panel
_CURVES_ACROSS, _MOST_CURVES = 3, 12
_GUIDE: dict[str, Any] = {"color": _GREY, "linewidth": 0.9, "linestyle": "--", "zorder": 1}


def _figure(panels: int, small_panels: int = 0) -> Figure:
    """A figure with a row of panels, and any small ones in further rows."""
    try:
        from matplotlib.figure import Figure
    except ModuleNotFoundError as error:
        raise ImportError(
            'Plots need matplotlib. Install the plot extra: pip install ".[plot]" in a clone.'
        ) from error
    rows, width = -(-small_panels // _CURVES_ACROSS), min(4 + 3.5 * panels, 12)
    figure = Figure(figsize=(max(width, 10 if rows else 0), 4 + 2.5 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, panels * _CURVES_ACROSS, height_ratios=[4, *[2.5] * rows])
    for left in range(0, grid.ncols, _CURVES_ACROSS):
        figure.add_subplot(grid[0, left : left + _CURVES_ACROSS])
    for row, place in (divmod(panel, _CURVES_ACROSS) for panel in range(small_panels)):
        figure.add_subplot(grid[1 + row, place * panels : (place + 1) * panels])
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def path(outcome: Outcome) -> Figure:
    """Plot the fit against the number of features, any held-out error, and any curves."""
    folds = outcome.summary.crossValidation
    contributions = outcome.summary.fit.contributions if outcome.summary.fit else []
    curves = [curve for own in contributions for curve in own.curves][:_MOST_CURVES]
    figure = _figure(panels := 2 if folds else 1, len(curves))
    for panel, curve in zip(figure.axes[panels:], curves, strict=True):
        _curve(panel, curve)
    if any(curve.shares for curve in curves):
        figure.supxlabel(
            "The larger a point on a curve, the more rows lie near it.", fontsize="small"
        )
    _fit_by_size(figure.axes[0], outcome)
    if folds:
        axes = figure.axes[1]
        losses = folds.brierScores or folds.errors
        spread = folds.brierStandardErrors or folds.standardErrors
        axes.errorbar(folds.sizes, losses, spread, color=_BLUE, marker="o")
        axes.axvline(folds.bestSize, color=_GREY, linestyle=":")
        axes.locator_params(axis="x", integer=True)
        axes.set(
            title="Held-out error",
            xlabel="features",
            ylabel="Brier score" if folds.brierScores else folds.metric,
        )
    return figure


def _fit_by_size(axes: Any, outcome: Outcome) -> None:
    summary, own_size = outcome.summary, outcome.path.size
    sizes = sorted(outcome.path.sizes)
    if summary.fit:
        measure, by_size = explained_name(summary), {**outcome.explained}
        by_size[own_size] = summary.fit.explained
        axes.set_ylim(0, min(1.1 * max(by_size.values()), 1.02) or 1)
    else:  # saves before format 3 have only the criterion
        measure = score_name(summary)
        by_size = {size: outcome.path.at_size(size).scores[-1] for size in sizes}
    axes.plot(sizes, [by_size[size] for size in sizes], "o-", color=_BLUE, clip_on=False)
    axes.plot(own_size, by_size[own_size], "o", color=_ORANGE, markersize=10, label="selected")
    axes.legend(frameon=False, loc="lower right" if summary.fit else "best")
    axes.set(title=f"{measure} by the number of features", xlabel="features", ylabel=measure)
    axes.locator_params(axis="x", integer=True)
    names = _entrants(outcome, sizes) if len(sizes) <= _MOST_NAMED_SIZES else None
    if names and _can_draw("".join(names)):
        axes.set_xticks(sizes, names, rotation=40, ha="right", parse_math=False)


def _entrants(outcome: Outcome, sizes: list[int]) -> list[str]:
    """Each size, with the selected features that are in its model and in every larger one."""
    first, staying = {}, set(outcome.owners)
    for size in (size for size in reversed(sizes) if size <= outcome.path.size):
        staying &= set(outcome.terms.owners_of(outcome.path.at_size(size).terms))
        first.update(dict.fromkeys(staying, size))
    labels = []
    for size in sizes:
        names = [outcome.terms.name(owner) for owner in outcome.owners if first[owner] == size]
        short = [n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in names]
        labels.append(f"{', '.join(short)} ({size})" if names else str(size))
    return labels


def _curve(axes: Any, curve: Curve) -> None:
    axes.axhline(0, color=_GREY, linewidth=0.8, zorder=1)
    places: Any = np.arange(len(curve.x))
    if curve.isCalendar:
        axes.bar(places, curve.y, color=_BLUE)
        names, step = [name[:3].rstrip(":") for name in curve.x], 1 + len(curve.x) // 9
        axes.set_xticks(places[::step], names[::step])
    elif isinstance(curve.x[0], str):
        places = _on_time_axis(curve.x)
        axes.tick_params("x", labelrotation=30)
    elif np.diff(curve.x).max() > _CROWDED * np.ptp(curve.x):  # so the knots are spaced evenly
        axes.set_xticks(places, [cell(float(knot)) for knot in curve.x], rotation=30)
        axes.set_xlabel("not to scale", fontsize="small")
    else:
        places = curve.x
    if not curve.isCalendar:
        axes.plot(places, curve.y, "-", color=_BLUE)
        # Each point's area shows how many rows lie near it.
        areas = _POINT_AREA * len(curve.x) * np.array(curve.shares) if curve.shares else None
        axes.scatter(places, curve.y, areas, color=_BLUE, zorder=3)
    texts = curve.name[:36], f"effect on {curve.response[:20] or 'the label'}"
    title, label = texts if _can_draw("".join(texts)) else ("a selected feature", "effect")
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.set_ylabel(label, parse_math=False, fontsize="small")
    axes.tick_params(labelsize="small")
    axes.margins(0.08)


def _on_time_axis(texts: Sequence[str]) -> Any:
    """Times as matplotlib can draw them: as years, if its margins could pass the year 1 or 9999."""
    times = np.array(texts, "datetime64[s]")
    years = 1970 + times.astype(np.int64) / _YEAR_SECONDS
    return times if years.min() > 1000 and years.max() < 3000 else years


def _can_draw(text: str) -> bool:
    """Whether matplotlib's fonts have all the letters of a text."""
    from matplotlib import font_manager, rcParams

    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in rcParams["font.family"]
    )
    known = {code for path in paths for code in font_manager.get_font(path).get_charmap()}
    return known.issuperset(map(ord, text.replace("\n", "")))


def influence(rows: Highlights, summary: RegressionSummary) -> Figure:
    """The three plots of R's `plot.lm`. Rows of leverage 1 have no place in them."""
    figure, measures = _figure(3), rows.measures
    by_fit, by_rank, by_leverage = figure.axes
    standardized, leverage = measures["standardizedResidual"], measures["leverage"]
    shown = np.union1d(rows.sample, rows.extremes)
    outlying = rows.highest(np.abs(standardized), _LABELLED_ROWS)
    influential = rows.highest(measures["cooksDistance"], _LABELLED_ROWS)

    # Times the root of the row's weight, so that one pair of lines serves all rows.
    residuals = standardized * summary.sigma * np.sqrt((1 - leverage).clip(0))
    _scatter(by_fit, measures["prediction"], residuals, shown, outlying)
    _bands(by_fit, 2 * summary.sigma, "±2 standard errors")
    by_fit.set(title="Residuals against fitted values", xlabel="fitted value", ylabel="residual")

    quantiles = _normal_quantiles(rows)
    _scatter(by_rank, quantiles, standardized, shown, outlying)
    by_rank.axline((0, 0), slope=1, **_GUIDE)
    by_rank.set(title="Normal quantiles", xlabel="normal quantile", ylabel="standardized residual")

    _scatter(by_leverage, leverage, standardized, shown, influential)
    _bands(by_leverage, 2, "±2" if summary.numGroups else "±2 and 2p/n")
    if not summary.numGroups:  # whose effects add to the leverage, but not to Cook's distance
        _cooks_contours(by_leverage, summary.rows, summary.rows - summary.degreesOfFreedom)
    by_leverage.set(
        title="Residuals against leverage", xlabel="leverage", ylabel="standardized residual"
    )
    for axes in (by_fit, by_leverage):
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2}
        axes.legend(fontsize="small", frameon=False, **below)
        axes.locator_params(axis="x", nbins=5)
    for axes, worst in zip(figure.axes, (outlying, outlying, influential), strict=True):
        _label_apart(axes, list(map(str, rows.row_numbers[worst])))
    return figure


def _scatter(axes: Any, x: Floats, y: Floats, shown: Ints, worst: Ints) -> None:
    axes.scatter(x[shown], y[shown], s=12, color=_BLUE, alpha=0.55, linewidths=0)
    axes.scatter(x[worst], y[worst], s=18, color=_ORANGE, linewidths=0)


def _label_apart(axes: Any, labels: list[str]) -> None:
    """Label the worst rows, each in the nearest place that no such row or other label takes."""
    points = np.asarray(axes.collections[1].get_offsets())
    low, high = np.array([axes.get_xlim(), axes.get_ylim()]).T
    places = (points - low) / (high - low)  # as shares of the axes
    size = np.array([_DIGIT_WIDTH * (1 + max(map(len, labels), default=0)), _LINE_HEIGHT])
    taken = [(place, size / 2) for place in places]  # centres, and the distances to keep from them
    for label, point, place in zip(labels, points, places, strict=True):
        spots = (
            place + size * (side, lines)
            for lines in sorted(range(-8, 9), key=abs)
            for side in (0.65, -0.65)
        )
        free = (
            spot
            for spot in spots
            if (np.abs(spot - 0.5) < 0.52 - size / 2).all()
            and all((np.abs(spot - centre) >= 0.99 * reach).any() for centre, reach in taken)
        )
        taken.append((spot := next(free, place), size))
        line = {"arrowstyle": "-", "color": _GREY, "linewidth": 0.6, "shrinkA": 0}
        style = {"arrowprops": line if spot[1] != place[1] else None, "fontsize": "small"}
        axes.annotate(
            label, point, spot, textcoords="axes fraction", ha="center", va="center", **style
        )


def _bands(axes: Any, width: float, label: str) -> None:
    axes.axhline(0, color=_GREY, linewidth=0.8, zorder=1)
    axes.axhline(width, **_GUIDE, label=label)
    axes.axhline(-width, **_GUIDE)


def _normal_quantiles(rows: Highlights) -> Floats:
    """The points of a normal Q-Q plot, from exact ranks in the tails and a sample between."""
    residuals, (low, high) = rows.measures["standardizedResidual"], rows.tails
    high = high[~np.isin(high, low)]
    middle = np.setdiff1d(rows.sample, np.append(low, high))
    step = (rows.judged - len(low) - len(high)) / max(len(middle), 1)
    ranks = np.full(len(residuals), np.nan)
    ranks[low], ranks[high] = np.arange(len(low)) + 0.5, rows.judged - np.arange(len(high)) - 0.5
    ranks[middle[np.argsort(residuals[middle])]] = len(low) + step * (np.arange(len(middle)) + 0.5)
    return special.ndtri(ranks / max(rows.judged, 1))


def _cooks_contours(axes: Any, rows: int, parameters: int) -> None:
    axes.axvline(min(2 * parameters / rows, 1), **_GUIDE)
    (_, right), limits = axes.get_xlim(), axes.get_ylim()
    leverage = np.linspace(0, min(right, 1), 400)[1:]
    contours = (4 / rows, "4/n", ":"), (0.5, "0.5", "--"), (1, "1", "-")
    for distance, name, style in contours:
        residual = np.sqrt(distance * parameters * (1 - leverage) / leverage)
        label = f"Cook's distance {name}" if residual[-1] < max(np.abs(limits)) else None
        for sign, text in ((1, label), (-1, None)):
            axes.plot(leverage, sign * residual, style, color=_ORANGE, linewidth=0.9, label=text)
    axes.set(xlim=(0, right), ylim=limits)
