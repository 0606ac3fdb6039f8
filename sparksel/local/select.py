"""`sparksel.select`: the searches with no JVM."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

from scipy import sparse

from sparksel.core.data.batch import Batch
from sparksel.core.data.gaps import GapCensus
from sparksel.core.data.intake import Intake
from sparksel.core.data.rows import LocalRows, batch_rows
from sparksel.core.errors import warn_of
from sparksel.core.fitting import fit_source
from sparksel.core.moments.by_fold import MomentPlan
from sparksel.core.params import check_known
from sparksel.core.search.settings import Settings
from sparksel.local.engine import read_local
from sparksel.local.rows import Given
from sparksel.report.progress import progress_bar
from sparksel.selection import Selection
from sparksel.signatures import takes


@takes(Settings.declared())
def select(
    X: Any,
    y: Any,
    *,
    weights: Any = None,
    inputCols: Collection[Hashable] | None = None,
    weightCol: Hashable = None,
    foldCol: Hashable = None,
    **params: Any,
) -> Selection:
    """Select the columns of X that together predict y, with no JVM.

    Parameters
    ----------
    X : a 2-D array, a SciPy sparse matrix, or a pandas, polars or Arrow table
        the candidates; a table's text and categories become groups, and its dates seconds
    y : numbers, booleans or strings
        the label of each row; or, for several targets, a table or a 2-D array of numbers
    weights : numbers
        the weight of each row, as in R's lm
    inputCols : a list of column names
        the candidates among a table's columns, if not all
    weightCol : a column name
        a table's column of weights
    foldCol : a column name
        a table's column; rows with the same value there share a fold
    **params

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sparksel import select
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> select(X, y, criterion="trace", relativeThresholds=True).selectedFeatures
    [20, 21, 27]
    """
    given = Given.of(X, y, weights, inputCols, None if weightCol == "" else weightCol, foldCol)
    check_known([name for name in params if params[name] is not None], Settings.declared())
    settings = Settings.of(given.with_names_as_text(params))
    raw, layout, label = given.raw_rows(settings.exclude or [])
    roles = settings.roles(layout)
    raw, folds = given.with_folds(raw, settings.folds, foldCol)
    warn_of([*given.warnings, *given.number_warnings(settings)], stacklevel=2)
    plan = MomentPlan(settings.label_type_for(label), folds, settings.robust)

    intake = Intake(
        layout,
        label.name,
        "weights" if weightCol in (None, "") else str(weightCol),
        settings.handleInvalid,
        roles.excluded,
        folds.by_content,
        label.targets,
    )
    if intake.keeps_gaps:
        census = LocalRows(_admitted(raw, intake.for_census())).reduce(GapCensus.of, "gaps")
        intake = replace(intake, layout=layout.keeping_gaps(census))
        roles = settings.roles(intake.layout)
    with progress_bar(settings.maxFeatures) as progress:
        source = read_local(_admitted(raw, intake), plan, settings.engine)
        outcome = fit_source(source, roles, settings, label, progress.step)
    warn_of(outcome.summary.warnings, stacklevel=2)
    return Selection(outcome)


def _admitted(raw: Batch, intake: Intake) -> list[Batch]:
    columns = intake.layout.num_columns
    stored = raw.values.nnz / len(raw) if sparse.issparse(raw.values) else columns
    return list(map(intake.admit, raw.pieces(batch_rows(stored, columns))))
