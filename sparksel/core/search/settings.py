"""What the selector's Params imply for a fit, and which of their values do not go together."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.families import Family
from sparksel.core.data.folds import Folds
from sparksel.core.data.terms import Terms
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, needs_label
from sparksel.core.limits import MAX_CURVE_FEATURES, MAX_EXHAUSTIVE_TERMS, MAX_LEVELS
from sparksel.core.search.criteria import CRITERIA, Criterion
from sparksel.core.search.declarations import Declarations
from sparksel.core.search.problem import Rules
from sparksel.core.search.searches import SEARCHES, Search

# The Params that a selection with no label may set. It has no use for the last two.
_WITHOUT_LABEL = (
    *("labelType", "retain", "maxFeatures", "minFeatures", "include", "exclude", "groups"),
    *("tolerance", "handleInvalid", "engine", "robust", "seed"),
)


@dataclass(frozen=True)
class Settings(Declarations):
    """Checked Params of one selection."""

    def __post_init__(self) -> None:
        if self.interactions:
            object.__setattr__(self, "curves", True)
        if not self.has_label and self.engine == "auto":  # since it needs all of W
            object.__setattr__(self, "engine", "gram")

    @property
    def has_label(self) -> bool:
        return self.labelType != "none"

    @property
    def curves_param(self) -> str:
        """The Param that turned on curves, for messages."""
        return "interactions=True" if self.interactions else "curves=True"

    @property
    def search(self) -> Search:
        return SEARCHES[self.method]

    @property
    def criterion_class(self) -> type[Criterion]:
        return CRITERIA[self.criterion]

    @property
    def distribution(self) -> Family | None:
        return Family.of(self.family, self.variancePower) if self.family else None

    @property
    def folds(self) -> Folds:
        return Folds(self.numFolds or 1, self.seed)

    @property
    def needs_all_columns(self) -> bool:
        """Whether all of W is read, to weigh every feature or to estimate the noise."""
        estimates_noise = self.criterion_class.needs_noise and self.noiseVariance is None
        return self.search.starts_full or self.search.is_exhaustive or estimates_noise

    @property
    def refuser_of_large_categories(self) -> str:
        """The name of the criterion or method that cannot take a large category, if any."""
        if not self.has_label:
            return "a selection with no label"
        if self.criterion_class.needs_rows:
            return self.criterion
        return self.method if self.search.is_exhaustive else ""

    @property
    def label_type(self) -> str:
        """labelType, or what the family or criterion implies; `auto` if only the data can tell."""
        if self.family:
            return "categorical" if self.family == "binomial" else "continuous"
        implied = self.criterion_class.label_type
        return implied if implied and self.labelType == "auto" else self.labelType

    @property
    def thresholds(self) -> tuple[float, float, float]:
        """alpha, beta and gamma, with their defaults filled in."""
        criterion = self.criterion_class
        alpha = criterion.default_alpha if self.alpha is None else self.alpha
        beta = criterion.default_beta if self.beta is None else self.beta
        if self.gamma is not None:
            return alpha, beta, self.gamma
        if self.search.drops_below_alpha:
            return alpha, beta, alpha
        if self.search.drops and self.maxFeatures is not None:
            return alpha, beta, -math.inf  # or weak features fill the cap before the dropped return
        return alpha, beta, beta

    @property
    def rules(self) -> Rules:
        alpha, beta, gamma = map(self.criterion_class.as_gain, self.thresholds)
        most = math.inf if self.maxFeatures is None else self.maxFeatures
        blocks = self.numBlocks, self.maxReforward
        has_two_tests = bool(self.family) and not self.criterion_class.direction
        return Rules(alpha, beta, gamma, self.relativeThresholds, most, *blocks, has_two_tests)

    def check_suits(self, names: ColumnNames) -> None:
        """Refuse columns that these Params have no use for."""
        for name in () if self.has_label else ("foldCol", "timeCol", "offsetCol"):
            if getattr(names, name):
                raise needs_label(name)
        self.folds.check_usable_with(names.foldCol, names.timeCol)
        if names.offsetCol and not self.family:
            raise SparkselError(
                "offsetCol is added to the linear predictor of a family. Set family too or, for "
                "least squares, subtract the column from the label."
            )

    def terms(self, layout: Layout) -> Terms:
        terms = Terms.of(layout, self.include or [], self.exclude or [], self.groups or [])
        if self.curves and (size := layout.size - len(terms.excluded)) > MAX_CURVE_FEATURES:
            raise SparkselError(
                f"{self.curves_param} takes at most {MAX_CURVE_FEATURES:,} features, and there are "
                f"{size:,}. Select some without it first, and then among those with it."
            )
        if layout.large_categories and self.criterion_class.needs_rows:
            feature = min(layout.large_categories)
            raise SparkselError(
                f"criterion={self.criterion!r} cannot take the large category "
                f"{layout.name(feature)!r}, whose target encoding has seen the row that is left "
                "out. Name it in exclude, or use numFolds with another criterion."
            )
        if not self.has_label and (large := set(layout.large_categories) - set(terms.excluded)):
            raise SparkselError(
                f"With no label, {layout.name(min(large))!r} has too many levels: the limit is "
                f"{MAX_LEVELS}. Name it in exclude, or merge its rare levels."
            )
        if self.search.is_exhaustive:
            _check_exhaustible(terms)
        if len(terms.included) > self.rules.max_features:
            raise SparkselError(
                f"include names {len(terms.included)} features, more than "
                f"maxFeatures={self.maxFeatures}. Raise maxFeatures or include fewer."
            )
        return terms

    def label_type_for(self, label: Label) -> str:
        """Settle labelType as far as the label's data type can."""
        if not self.has_label:
            return "continuous"  # which is how its moments are gathered
        if label.targets:
            self._check_suits_targets()
            return "continuous"
        if self.family:
            if label.is_text and self.label_type == "continuous":
                raise SparkselError(
                    f"family={self.family!r} needs a numeric label, but {label.name!r} holds text. "
                    "Convert it to numbers or, for two classes, use family='binomial'."
                )
            return self.label_type
        criterion = self.criterion_class
        if criterion.label_type not in (None, self.label_type):
            raise SparkselError(
                f"criterion={self.criterion!r} needs a {criterion.label_type} label, but "
                f"labelType={self.labelType!r}. Use criterion='ebic', which fits both kinds."
            )
        is_implied = self.labelType == "auto"
        if self.label_type == "continuous" and (label.is_text or (label.is_class and is_implied)):
            cause = f"criterion={self.criterion!r}" if is_implied else "labelType='continuous'"
            remedy = "convert it to numbers" if label.is_text else "set labelType='continuous'"
            raise SparkselError(
                f"{cause} needs a continuous label, but {label.name!r} holds classes. Use "
                f"criterion='ebic' with labelType='auto' or, if it is a measurement, {remedy}."
            )
        return "categorical" if self.label_type == "auto" and label.is_class else self.label_type

    def _check_suits_targets(self) -> None:
        if self.family or self.keepSigns or self.shrinkage:
            option = "keepSigns" if self.keepSigns else "shrinkage"
            option = f"family={self.family!r}" if self.family else option
            raise SparkselError(
                f"{option} does not work with several targets. Select for each by itself, or leave "
                "it unset."
            )
        if self.criterion_class.label_type == "continuous":
            allowed = (
                name for name, criterion in CRITERIA.items() if criterion.label_type != "continuous"
            )
            raise SparkselError(
                f"criterion={self.criterion!r} has no meaning for several targets. Use one of "
                f"{', '.join(allowed)}."
            )
        if self.labelType == "categorical" or self.noiseVariance is not None:
            option = "labelType='categorical'" if self.noiseVariance is None else "noiseVariance"
            raise SparkselError(f"{option} has no meaning for several targets. Leave it unset.")

    def _check_suits_exhaustive(self) -> None:
        criterion, refused = self.criterion_class, "method='exhaustive' does not work with"
        if criterion.needs_rows or not criterion.direction:
            allowed = (name for name, c in CRITERIA.items() if c.direction and not c.needs_rows)
            raise SparkselError(
                f"{refused} criterion={self.criterion!r}, which gives no bound on the score of a "
                f"set. Use one of {', '.join(allowed)}."
            )
        if self.curves:
            raise SparkselError(
                f"{refused} {self.curves_param}, under which a feature is several terms. Use "
                "method='dfb' with swap=True."
            )
        if self.shrinkage:
            raise SparkselError(f"{refused} shrinkage. Use method='dfb' with swap=True.")
        if self.maxVif is not None or self.keepSigns:
            raise SparkselError(
                f"{refused} {'keepSigns' if self.keepSigns else 'maxVif'}, which judges steps. Use "
                "method='dfb' with swap=True."
            )
        for name in ("alpha", "beta", "gamma", "relativeThresholds", "swap"):
            if (value := getattr(self, name)) is not False and value not in (None, -math.inf):
                raise SparkselError(
                    f"{refused} {name}={value}: it compares whole sets, and judges no steps. Leave "
                    "it unset; minFeatures and maxFeatures limit the size."
                )

    def _check_needs_no_label(self) -> None:
        for name, declared in self.declared().items():
            if name not in _WITHOUT_LABEL and getattr(self, name) != declared.default:
                name = "interactions" if self.interactions and name == "curves" else name
                raise needs_label(f"{name}={getattr(self, name)!r}")
        if self.engine == "blocks":
            raise SparkselError(
                "With no label all of the Gram matrix is needed, which engine='blocks' does not "
                "give. Leave engine unset."
            )

    def _check_suits_family(self) -> None:
        allowed = ", ".join(name for name, own in CRITERIA.items() if not own.label_type)
        refusals = [
            (
                self.criterion_class.label_type,
                f"criterion={self.criterion!r}",
                f"Use one of {allowed}",
            ),
            (self.shrinkage, "shrinkage", "Leave one of them unset"),
            (self.search.is_exhaustive, "method='exhaustive'", "Use method='dfb' with swap=True"),
            (
                self.numFolds,
                "numFolds",
                "Let the criterion choose the size, or tune maxFeatures with a cross-validator",
            ),
            (
                self.interactions,
                "interactions=True",
                "Find the pairs without a family, and add their products as columns",
            ),
            (
                self.labelType not in ("auto", self.label_type),
                f"labelType={self.labelType!r}",
                "Leave labelType unset",
            ),
        ]
        for is_set, option, remedy in refusals:
            if is_set:
                raise SparkselError(
                    f"family={self.family!r} does not work with {option}. {remedy}."
                )

    def _check_together(self) -> None:
        criterion = self.criterion_class
        if not self.has_label:
            self._check_needs_no_label()
        if self.family:
            self._check_suits_family()
        if self.family != "tweedie" and self.variancePower != Settings.variancePower:
            raise SparkselError(
                "variancePower is for family='tweedie'. Set that, or leave it unset."
            )
        if self.search.is_exhaustive:
            self._check_suits_exhaustive()
        if self.relativeThresholds and not criterion.allows_relative:
            allowed = " and ".join(name for name, c in CRITERIA.items() if c.allows_relative)
            raise SparkselError(
                f"relativeThresholds applies to the criteria {allowed} only. Choose one of "
                "them, or leave it unset."
            )
        if self.curves and criterion.needs_rows:
            raise SparkselError(
                f"criterion={self.criterion!r} does not work with {self.curves_param}. Use "
                "numFolds with another criterion, for the held-out error."
            )
        if self.minFeatures > self.rules.max_features:
            raise SparkselError(
                f"minFeatures={self.minFeatures} is above maxFeatures={self.maxFeatures}. Lower "
                "the one, or raise the other."
            )
        alpha, beta, _ = self.thresholds
        rules = self.rules
        if self.search.alternates and rules.beta > rules.alpha:
            raise SparkselError(
                f"With alpha={alpha} and beta={beta}, {self.method} could add and remove the same "
                "feature in an endless cycle. Make entering at least as hard as staying, for "
                f"example with beta={alpha}."
            )


def _check_exhaustible(terms: Terms) -> None:
    layout = terms.layout
    if large := [at for at in layout.large_categories if at not in terms.excluded]:
        raise SparkselError(
            f"method='exhaustive' cannot take the large category {layout.name(large[0])!r}, whose "
            "target encoding may give the label away in some sets. Name it in exclude, or use "
            "method='dfb'."
        )
    grouped = sum(len(members) - 1 for _, members in terms.groups.values())
    if (count := layout.size - len(set(terms.excluded)) - grouped) > MAX_EXHAUSTIVE_TERMS:
        raise SparkselError(
            f"method='exhaustive' takes at most {MAX_EXHAUSTIVE_TERMS} features or groups, and "
            f"there are {count:,}. Use method='dfb' with swap=True, or let that choose a shortlist "
            "and name the rest in exclude."
        )
