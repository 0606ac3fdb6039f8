"""The warnings about a selection, at whichever size it is shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from sparksel.core.data.columns import Label
from sparksel.core.data.rows import LocalRows
from sparksel.core.data.special_codes import CODE_REMEDY, code_warnings
from sparksel.core.data.terms import Terms
from sparksel.core.encoding.quantities import CODES
from sparksel.core.errors import listing, skip_warnings
from sparksel.core.results.dependence import dependence_warnings
from sparksel.core.results.feature_warnings import level_warnings, row_number_warnings
from sparksel.core.results.glm_summary import glm_warnings
from sparksel.core.results.leaks import leak_warnings, same_column_warnings
from sparksel.core.results.repeated_slots import repeated_slot_warnings
from sparksel.core.search.path import Path
from sparksel.core.search.result import SearchResult
from sparksel.core.search.running import memory_rank
from sparksel.core.search.settings import Settings
from sparksel.core.search.vetoes.inflation import MaxVif
from sparksel.core.search.vetoes.signs import KeepSigns

_PERFECT_FITS = {  # by labelType, and whether some terms are at fault by themselves
    ("categorical", True): "Classes are separated perfectly",
    ("continuous", True): "A target, or a combination of them, is fitted exactly",
    ("continuous", False): "The label is fitted exactly",
}


@dataclass(frozen=True)
class WarningContext:
    """What the way from a user's table to the fit adds to the warnings."""

    warnings: Sequence[str] = ()  # about how the table was read
    outputs_vector: bool = False
    code_remedy: str = CODE_REMEDY


@dataclass(frozen=True)
class Caveats:
    """The causes of a selection's warnings, kept so that `atSize` can give the ones that apply."""

    lasting: Sequence[str]  # warnings that hold at every size
    from_size: Sequence[tuple[int, str]]  # warnings that hold from some size up
    perfect_fits: Mapping[int, list[int]]  # by size; see `ActiveSet.perfect_terms`
    doubted: Sequence[int]  # terms on the path that the guard would have vetoed
    of_features: Sequence[tuple[list[int], str]]  # warnings that hold while these are selected
    stand_ins: Mapping[int, list[int]]  # by large category, the owners that its effects leave out

    @classmethod
    def of(
        cls,
        result: SearchResult,
        settings: Settings,
        label: Label,
        context: WarningContext,
        rows: LocalRows | None,
    ) -> Caveats:
        """Collect the causes from a finished search, and from any sample of `rows`."""
        from_size = [*_at_limit(result, settings).items(), *_over_limits(result.path).items()]
        terms, lasting = result.terms, []
        if rows:  # a rating with a code may have been read as classes for that very reason
            is_class = settings.label_type_for(label) == "categorical"
            labels = [] if is_class else label.names
            # Codes distort nothing once their own term is selected.
            coded = terms.features_of(n for n in result.selected if terms[n].part == CODES)
            ignored = [*terms.excluded, *coded]
            lasting = code_warnings(terms.layout, ignored, labels, rows, context.code_remedy)
        lasting += [*dependence_warnings(result, rows), *context.warnings]
        lasting += [*_lasting(result, settings, label), *_unproven(result)]
        of_features = [*glm_warnings(result, rows), *_row_numbers(result, rows)]
        of_features += leak_warnings(result, rows)
        if not result.unbounded:  # or the working weights are on too few rows to compare columns
            of_features += same_column_warnings(result)
            of_features += repeated_slot_warnings(result) if context.outputs_vector else ()
        fits = result.fits.items()
        perfect = {size: own for size, (_, own) in fits if own is not None}
        stand_ins = {
            feature: terms.owners_of(encoding.stand_ins)
            for feature, category in terms.layout.large_categories.items()
            if (encoding := category.encodings.get(result.response.key))
        }
        return cls(lasting, from_size, perfect, result.doubted, of_features, stand_ins)

    def warnings(
        self, path: Path, perfect_terms: list[int] | None, table: Terms, label_type: str
    ) -> list[str]:
        """The warnings that are true of the selection at the end of `path`."""
        terms, found = path.terms, [text for size, text in self.from_size if path.size >= size]
        owners, forced = set(table.owners_of(terms)), path.forced
        found += [text for needed, text in self.of_features if owners.issuperset(needed)]
        for feature in sorted(self.stand_ins.keys() & table.features_of(terms)):
            if lacking := [owner for owner in self.stand_ins[feature] if owner not in owners]:
                found.append(
                    f"The effects of {table.layout.name(feature)!r} leave out what "
                    f"{listing(map(table.name, lacking))} explained, which this selection lacks. "
                    f"To have them for this size, fit again with maxFeatures={path.size}."
                )
        if perfect_terms is not None:
            culprits = perfect_terms or [term for term in terms if term not in forced] or terms
            names = listing(map(table.name, table.owners_of(culprits)))
            found.append(
                f"{_PERFECT_FITS[label_type, bool(perfect_terms)]} by {names}, which may leak the "
                "label. If so, name it in exclude."
            )
        if forced:
            found.append(
                f"minFeatures added {listing(map(table.name, forced))} whatever the gain, so "
                "the selection may hold noise."
            )
        if doubted := [term for term in self.doubted if term in terms]:
            found.append(
                f"The gain of {listing(map(table.name, doubted))} rests on a few rows or on "
                "unequal weights, and may be noise: the guard would have vetoed it. Use "
                "criterion='ebic', under which the guard acts, or set robust=False."
            )
        return [*found, *self.lasting]

    def to_state(self) -> dict[str, Any]:
        pairs = {"atLimit": self.from_size, "leaks": list(self.perfect_fits.items())}
        return {
            "lasting": self.lasting,
            **pairs,
            "doubted": self.doubted,
            "ofFeatures": self.of_features,
            "standIns": list(self.stand_ins.items()),
        }

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Caveats:
        lasting, from_size, perfect = state["lasting"], state["atLimit"], dict(state["leaks"])
        stand_ins = dict(state["standIns"])
        return cls(lasting, from_size, perfect, state["doubted"], state["ofFeatures"], stand_ins)


def _lasting(result: SearchResult, settings: Settings, label: Label) -> list[str]:
    """The warnings about the data and the Params, which hold whatever is selected."""
    moments, terms = result.response.plain.moments, result.terms
    warnings = []
    if idle := result.idle:
        warnings.append(
            f"{listing(map(terms.name, idle))} is selected because include names it, but is "
            "constant or aliased and adds nothing."
        )
    if settings.robust and not moments.guard:
        warnings.append(
            "Selected without the guard, since statistics saved in format 1 lack its sums. "
            "Summarize those rows again to have it, or set robust=False."
        )
    warnings += result.response.plain.warnings(label)
    for veto, offenders in result.offenders.items():
        if names := listing(map(terms.name, sorted(offenders))):
            warnings.append(f"{names} is selected because include names it, but {veto.offence}")
    large = terms.layout.large_categories.items()
    if unsummed := [at for at, own in large if not own.encodings and at not in terms.excluded]:
        warnings.append(
            f"{listing(map(terms.layout.name, unsummed))} was left out: it has too many levels "
            "for so many classes, targets or folds. Merge its rare levels, or use fewer folds."
        )
    warnings += level_warnings(terms.layout, moments.classes)
    return warnings + skip_warnings(
        moments.rows, moments.skipped, moments.missing_counts, settings.handleInvalid != "keep"
    )


def _unproven(result: SearchResult) -> list[str]:
    """Warn if an exhaustive search reached its limit on work, or that of rounding."""
    if not (best := result.best_sets):
        return []
    if best.exact_size == (size := result.path.size) and result.fit.perfect_terms is None:
        return [
            f"The exhaustive search stopped at {size} features, which leave so little of the "
            "label that rounding hides the rest. So the selection is not proven: look for a leak, "
            "or for features that are nearly the same, or try method='backward'."
        ]
    if not (sizes := best.unproven_sizes):
        return []
    which = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
    overall = (
        f"The set of {best.best_size} is proven to score best of all"
        if best.is_proven
        else "A set that it did not reach may score better than the selection"
    )
    return [
        f"The exhaustive search reached its limit on work, so its sets of {which} features are the "
        f"best so far, and not proven. {overall}. Lower maxFeatures, or exclude some features."
    ]


def _row_numbers(result: SearchResult, rows: LocalRows | None) -> list[tuple[list[int], str]]:
    """Warn of each selected row number."""
    if not rows:
        return []
    terms, moments = result.terms, result.response.moments
    owners = {
        feature: owner
        for owner in sorted(set(terms.owners_of(result.selected)).difference(terms.included))
        for feature in terms[owner].features
    }
    found = row_number_warnings(terms.layout, list(owners), rows, moments.rows + moments.skipped)
    return [([owners[feature]], warning) for feature, warning in found.items()]


def _over_limits(path: Path) -> dict[int, str]:
    """Warn of the sizes that `backward` passed before it first kept to maxVif and keepSigns."""
    stages = "include", "start", MaxVif.stage, KeepSigns.stage
    opening = list(takewhile(lambda move: move.stage in stages, path.moves))
    if not opening or opening[-1].action != "remove":
        return {}
    return {
        max(opening[-1].size, path.size) + 1: "The search held this set only on its way down from "
        "all the features, and it breaks maxVif or keepSigns. Choose a smaller size."
    }


def _at_limit(result: SearchResult, settings: Settings) -> dict[int, str]:
    """Warn, from the size reached, if the search ran out of rows or memory before it finished."""
    (rank, peak_size), response, moves = result.peak, result.response, result.path.own_moves
    size = moves[-1].size if moves else 0
    if settings.search.starts_full or not rank or size >= result.design.num_owners:
        return {}
    reached = f"{peak_size} features" + (f" in {rank} columns" if rank > peak_size else "")
    if rank >= response.max_rank:
        remedy = "Add rows" if settings.criterion == "ebic" else "Use criterion='ebic'"
        return {
            size: f"The search stopped at {reached}, the most that {response.rows} rows "
            f"allow, so the selection is probably overfitted. {remedy} or set maxFeatures."
        }
    if rank >= memory_rank(response):
        return {
            size: f"The search stopped at {reached}, the limit on memory for data this wide. "
            "Set maxFeatures, or reduce the number of features first."
        }
    return {}
