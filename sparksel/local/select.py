"""`sparksel.select`: the searches with no JVM."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

from sparksel.core.errors import needs_label, warn_of
from sparksel.core.fitting import fit
from sparksel.core.params import check_known
from sparksel.core.search.settings import Settings
from sparksel.local.arguments import Arguments
from sparksel.local.dataset import LocalDataset
from sparksel.report.progress import progress_bar
from sparksel.selection import Selection
from sparksel.signatures import takes


@takes(Settings.declared())
def select(
    X: Any,
    y: Any = None,
    *,
    weights: Any = None,
    inputCols: Collection[Hashable] | None = None,
    weightCol: Hashable = None,
    foldCol: Hashable = None,
    timeCol: Hashable = None,
    offsetCol: Hashable = None,
    **params: Any,
) -> Selection:
    """Select the columns of X that together predict y, with no JVM.

    Parameters
    ----------
    X : a 2-D array, a SciPy sparse matrix, or a pandas, polars or Arrow table
        the candidates; a table's text and categories become groups, and its dates seconds.
        Free text is left out with a warning, unless inputCols names it
    y : numbers, booleans or strings
        the label of each row; or, for several targets, a table or a 2-D array of numbers.
        With none, the selection explains every column of X
    weights : numbers
        the weight of each row, as in R's lm
    inputCols : a list of column names
        the candidates among a table's columns, if not all
    weightCol : a column name
        a table's column of weights
    foldCol : a column name
        a table's column; rows with the same value there share a fold
    timeCol : a column name
        a table's numbers or dates; folds are spans of it, each predicted from earlier ones
    offsetCol : a column name
        a table's column that a family adds to the linear predictor, such as a log exposure
    **params

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sparksel import select
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> select(X, y, criterion="trace", relativeThresholds=True).selectedFeatures
    [20, 21, 27]
    """
    weight = None if weightCol == "" else weightCol
    arguments = Arguments.of(X, y, weights, inputCols, weight, foldCol, timeCol, offsetCol)
    return select_from(arguments, params)


def select_from(arguments: Arguments, params: Mapping[str, Any]) -> Selection:
    """The body of `select`, which the scikit-learn selector shares."""
    check_known([name for name in params if params[name] is not None], Settings.declared())
    if arguments.y is None:
        if params.get("labelType") not in (None, "auto", "none"):
            raise needs_label(f"labelType={params['labelType']!r}")
        params = {**params, "labelType": "none"}
    settings = Settings.of(arguments.with_names_as_text(params))
    warnings = [*arguments.warnings, *arguments.number_warnings(settings)]
    if arguments.reserved:
        settings = replace(settings, exclude=[*(settings.exclude or ()), *arguments.reserved])
    dataset = LocalDataset(arguments, settings)
    warn_of(warnings, stacklevel=3)
    if dataset.left_out:
        settings = replace(settings, exclude=[*(settings.exclude or ()), *dataset.left_out])
    with progress_bar(settings.maxFeatures) as progress:
        outcome = fit(dataset, settings, progress.step)
    warn_of(outcome.summary.warnings, stacklevel=3)
    return Selection(outcome)
