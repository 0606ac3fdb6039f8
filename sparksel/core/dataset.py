"""What a fit asks of its data, wherever the rows are.

There are three kinds of `Dataset`: `local.dataset` for arrays and data frames in memory,
`spark.dataset` for a Spark DataFrame, and `tables.stream.dataset` for the files of the command.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

from sparksel.core.data.batch import Batch
from sparksel.core.data.census import Census, CensusPlan
from sparksel.core.data.columns import ColumnNames, Label
from sparksel.core.data.inner_folds import Dealing
from sparksel.core.data.rows import Rows
from sparksel.core.data.sample import RowSample
from sparksel.core.data.terms import Features
from sparksel.core.data.validation import Validator
from sparksel.core.encoding.layout import Layout
from sparksel.core.errors import SparkselError, large_category_refused
from sparksel.core.gram.costs import Costs
from sparksel.core.gram.guessed import GuessedGram
from sparksel.core.gram.sources import GramSource, WholeGram
from sparksel.core.limits import MAX_GUESSED_COLUMNS, MAX_MODEL_COLUMNS
from sparksel.core.moments.by_class import Moments
from sparksel.core.moments.by_fold import FoldMoments, MomentPlan
from sparksel.core.results.warnings import WarningContext
from sparksel.core.search.guessing import Guess
from sparksel.core.search.settings import Settings

Guesser = Callable[[Sequence[Batch]], Guess]


@dataclass(frozen=True)
class FirstPass:
    """What the pass that gathers the moments must deliver. The dataset chooses how."""

    validator: Validator
    plan: MomentPlan
    grid: Sequence[Settings]  # the searches that will use it
    guesser: Guesser | None  # given a sample, says which columns of W those will probably want
    separates_duplicates: bool = False  # whether identical rows must be told apart, for the folds
    sample: RowSample | None = None  # of slots, if the census brought one

    @property
    def engine(self) -> str:
        return self.grid[0].engine

    @property
    def could_guess(self) -> bool:
        """Whether a guess could serve: not if a search needs all of W, or the rows."""
        return (
            self.engine == "auto"
            and self.validator.layout.num_columns <= MAX_GUESSED_COLUMNS
            and not any(s.needs_all_columns or s.criterion_class.needs_rows for s in self.grid)
        )

    def settled_by(self, moments: FoldMoments) -> FirstPass:
        """The request with the way to deal out identical rows, which a first pass has shown."""
        validator = self.validator
        if moments.variety:
            levels = max(len(own.levels) for own in validator.layout.large_categories.values())
            validator = replace(validator, dealing=moments.variety.dealing(levels))
        has_duplicates = bool(moments.distinct and moments.distinct.has_duplicates)
        is_numbered = has_duplicates or validator.dealing is Dealing.NUMBERED
        return replace(
            self,
            validator=validator,
            plan=replace(self.plan, finds_variety=False),
            separates_duplicates=self.separates_duplicates or is_numbered,
        )

    def deals_alike(self, other: FirstPass) -> bool:
        is_numbered_alike = self.separates_duplicates == other.separates_duplicates
        return is_numbered_alike and self.validator.dealing is other.validator.dealing

    def expanded(self, sample: RowSample) -> RowSample:
        """A sample of slots, with the columns that the pass will have."""
        return sample.changed(self.validator.admit)

    def on_guess(self, rows: Rows, sample: RowSample, costs: Costs) -> GramSource | None:
        """Gather the moments with the columns of W that a sample suggests, if that pays."""
        if not self.guesser or not costs.favour_guess(0, passes=1):
            return None
        guess = self.guesser(sample.batches)
        if not costs.favour_guess(len(guess.columns), guess.passes):
            return None
        return GuessedGram.with_guess(rows, self.plan, guess.columns, costs, sample)


class Dataset(ABC):
    """A table of features and labels."""

    names: ColumnNames
    warning_context: WarningContext = WarningContext()
    rereads_for_accuracy: bool = False  # whether an exact accuracy is worth another pass

    @abstractmethod
    def label(self) -> Label:
        """The label's name and type. This reads no rows."""

    @abstractmethod
    def layout(self, exclude: Features | None, least: int = 1) -> Layout:
        """Describe the features, of which there must be `least`. Text has no levels yet."""

    @abstractmethod
    def census(self, plan: CensusPlan) -> Census:
        """Make one pass, over only the columns that the plan needs."""

    def census_with_moments(self, request: FirstPass) -> tuple[Validator, GramSource | None] | None:
        """Take the census and the moments in one pass; None, with no pass, if that does not serve.

        Returns the completed validator. If the pass had to give up the moments, there is no source.
        """
        return None

    @abstractmethod
    def rows(self, validator: Validator) -> Rows:
        """The rows as this validator admits them, for a pass before that of the moments."""

    @abstractmethod
    def first_pass(self, request: FirstPass) -> AbstractContextManager[GramSource]:
        """Gather the moments. Whatever is cached for the search is released on exit."""

    @property
    def num_jobs(self) -> int:
        """How many Spark jobs have been run on it."""
        return 0


def take_census(dataset: Dataset, plan: CensusPlan) -> tuple[Validator, Census]:
    """Complete the layout with levels, missing values and knots. Also gives the census."""
    validator = plan.validator
    if not plan.purpose:
        return validator, Census({})
    census = dataset.census(plan)
    census.check(validator.layout)
    return replace(validator, layout=census.applied_to(validator.layout)), census


@dataclass(frozen=True)
class FullFit:
    """A fit or a summary that takes all the features, and selects none of them."""

    name: str
    check_width: Callable[[Layout], None]  # may refuse the layout, before the census and after it
    least_features: int = 1

    @classmethod
    def of_model(cls, name: str) -> FullFit:
        """Fitting a regression or a classifier, which takes only a few features."""

        def check_width(layout: Layout) -> None:
            if layout.num_columns > MAX_MODEL_COLUMNS:
                raise SparkselError(
                    f"There are {layout.num_columns:,} features, and {name} takes at most "
                    f"{MAX_MODEL_COLUMNS:,}. Select first, with GreedySelector or "
                    "'sparksel select'."
                )

        return cls(name, check_width, least_features=0)

    def prepare(self, dataset: Dataset, handle_invalid: str) -> Validator:
        """Take the census, and give the validator that then admits the rows."""
        plan = CensusPlan(self._first(dataset, handle_invalid))
        return self._checked(take_census(dataset, plan)[0])

    def moments(
        self, dataset: Dataset, handle_invalid: str, plan: MomentPlan
    ) -> tuple[Layout, Moments]:
        """Gather the moments with all of W, in the census's own pass if there must be one."""
        validator, source = self._first(dataset, handle_invalid), None
        if (census := CensusPlan(validator)).purpose:
            request = FirstPass(validator, plan, [Settings(engine="gram")], None)
            found = dataset.census_with_moments(request)
            validator, source = found or (take_census(dataset, census)[0], None)
        layout = self._checked(validator).layout
        source = source or WholeGram.read(dataset.rows(validator), plan)
        return layout, source.moments.total()

    def _first(self, dataset: Dataset, handle_invalid: str) -> Validator:
        layout = dataset.layout(None, self.least_features)
        return self._checked(Validator.of(layout, dataset.names, handle_invalid))

    def _checked(self, validator: Validator) -> Validator:
        if large := validator.layout.large_categories:
            raise large_category_refused(validator.layout.name(min(large)), self.name)
        self.check_width(validator.layout)
        return validator
