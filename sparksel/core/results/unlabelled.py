"""The outcome of a selection with no label."""

from __future__ import annotations

import numpy as np

from sparksel.core.data.terms import Terms
from sparksel.core.errors import listing, skip_warnings
from sparksel.core.results.coverage import Coverage, missing_shares
from sparksel.core.results.feature_warnings import level_warnings
from sparksel.core.results.figures import Figures
from sparksel.core.results.model_fit import ModelFit
from sparksel.core.results.outcome import Outcome
from sparksel.core.results.provenance import Provenance
from sparksel.core.results.summary import SelectionSummary, Steps
from sparksel.core.results.warnings import Caveats, WarningContext
from sparksel.core.search.covering import Covering
from sparksel.core.search.explanations import Explanations, Substitute
from sparksel.core.search.path import Path
from sparksel.core.search.settings import Settings
from sparksel.core.search.vetoes.veto import Status


def unlabelled_outcome(search: Covering, settings: Settings, context: WarningContext) -> Outcome:
    design, path = search.design, Path(0.0, tuple(search.moves))
    response, terms = design.response, design.terms
    lasting = [*context.warnings, *level_warnings(terms.layout, None)]
    moments, is_avoidable = response.moments, settings.handleInvalid != "keep"
    lasting += skip_warnings(moments.rows, moments.skipped, moments.missing_counts, is_avoidable)
    from_size = [(path.size, warning) for warning in _warnings(search, settings)]
    caveats = Caveats(lasting, from_size, {}, [], [], {})
    summary = SelectionSummary(
        method="forward_backward",
        criterion="coverage",
        labelType=response.label_type,
        labelTypeReason=None,
        classes=None,
        rows=response.rows,
        skippedRows=moments.skipped,
        numFeatures=terms.layout.size,
        numCandidates=design.num_owners,
        alpha=0.0,
        beta=0.0,
        gamma=0.0,
        emptyScore=0.0,
        score=path.scores[-1],
        steps=Steps._of(path, terms),
        candidatesScored=search.candidates_scored,
        noiseVariance=None,
        noiseVarianceSource=None,
        crossValidation=None,
        warnings=caveats.warnings(path, None, terms, response.label_type),
        engine=response.source.engine,
        fit=ModelFit("", path.scores[-1], None, None, None, None, None, []),
    )
    explained = {0: 0.0, **{move.size: move.score for move in path.moves}}
    figures = Figures(Coverage.of(search.active), missing_shares(design))
    explanations, made = _explanations(search, terms), Provenance.of(settings)
    return Outcome(terms, path, summary, explanations, caveats, explained, figures, made)


def _explanations(search: Covering, terms: Terms) -> Explanations:
    status = np.where(search.design.sizes > 0, Status.CANDIDATE, Status.CONSTANT).astype(np.int8)
    status[terms.owners[search.features[search.is_short], 0]] = Status.NO_ROOM
    status[list(terms.excluded)], status[list(terms.included)] = Status.EXCLUDED, Status.INCLUDED
    substitutes = {term: list[Substitute]() for term in search.active.selected}
    none = np.empty((0, 0), np.intp)
    return Explanations(status, np.zeros(len(terms)), none, substitutes, np.empty(0))


def _warnings(search: Covering, settings: Settings) -> list[str]:
    layout, rows, found = search.design.terms.layout, search.design.response.rows, []
    if not len(search.features):
        found.append("No feature was selected: every feature is constant or excluded.")
    elif search.size < settings.minFeatures:
        found.append(
            f"Only {search.size} could be selected, where minFeatures={settings.minFeatures}: the "
            "rest are constant, excluded or aliased."
        )
    if short := sorted(search.features[search.is_short].tolist()):
        found.append(
            f"With maxFeatures={settings.maxFeatures}, the selection explains less than "
            f"{search.share:g} of {listing(map(layout.name, short))}. Raise maxFeatures, or lower "
            "retain."
        )
    if 2 * search.active.factor.rank > rows and search.size < search.design.num_owners:
        found.append(
            f"So many columns would explain much of any other on {rows:,} rows, by chance alone. "
            "New rows will be covered less well: add rows, or lower retain."
        )
    return found
