"""The same projection in Spark's own stages, which need neither Python nor this package."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from pyspark.ml import Transformer
from pyspark.ml.feature import (
    SQLTransformer,
    StringIndexerModel,
    VectorAssembler,
    VectorSizeHint,
    VectorSlicer,
)

from sparksel.core.encoding.encoders import Category, Encoder, Vector
from sparksel.core.encoding.large_categories import LargeCategory
from sparksel.core.encoding.layout import Layout
from sparksel.core.encoding.quantities import Quantity
from sparksel.core.errors import SparkselError
from sparksel.spark.jobs import has_stock_stages
from sparksel.spark.projection.applying import Projection
from sparksel.spark.projection.lookups import means_sql
from sparksel.spark.projection.slots import VECTOR_STRUCT, feature_sql, vector_slot
from sparksel.spark.schema import name_parts, name_sql, text_literal

_STRAY_INDEX = "A nominal column holds an index that is not among its levels. Index it as at fit."
_LONGEST_STATEMENT = 20_000_000  # the JSON library of Spark's saves takes no longer string


def stock_stages(projection: Projection) -> list[Transformer]:
    """Spark's own stages that give the same output as the projection."""
    names, layout, output = projection.names, projection.layout, projection.output
    if not has_stock_stages():
        raise SparkselError(
            "Spark's own stages cannot be made under Spark Connect 3.5. Export on classic Spark "
            "(Databricks: dedicated compute) or under Connect 4.0 or later (Databricks 17 "
            "or later)."
        )
    if not projection.selected:
        raise SparkselError(
            "No feature is selected, and Spark's own stages cannot make an empty vector. Keep "
            "this model, or select at least one feature."
        )
    helpers, fills = _Helpers(output, layout.nested), layout.fills is not None
    has_large = not layout.large_categories.keys().isdisjoint(projection.selected)
    if names.inputCols is None and not (layout.is_array or fills or has_large):
        vector = helpers.plain(names.featuresCol)
        slicer = VectorSlicer(inputCol=vector, outputCol=output, indices=list(projection.selected))
        return [*helpers.stages(), slicer]

    parts = [part for at in projection.selected for part in _parts(projection, at, helpers)]
    assembler = VectorAssembler(inputCols=parts, outputCol=output, handleInvalid="keep")
    return [*helpers.stages(), assembler]


def _parts(projection: Projection, at: int, helpers: _Helpers) -> list[str]:
    """The columns for the assembler that give one feature's outputs."""
    names, layout = projection.names, projection.layout
    name = names.featuresCol if names.inputCols is None else names.inputCols[at]
    levels, fills = _index_levels(layout, at), layout.fills is not None
    match None if names.inputCols is None else layout.encoder(at):
        case None if levels and not fills:
            return [helpers.sliced(name, at)]
        case None if layout.is_array:
            sql = f"{helpers.sql(name)}[{at}]"
        case None:
            sql = vector_slot(helpers.struct(name), at)
        case Vector(size, is_array=False) if not fills:  # the assembler takes it whole
            return [helpers.sized(name, size)]
        case Vector(is_array=False):
            sql = helpers.struct(name)
        case encoder if not fills and _passes_unchanged(encoder):
            return [helpers.plain(name)]
        case _:
            sql = helpers.sql(name)
    outputs = feature_sql(layout, at, sql, helpers.means)
    return [helpers.nominal(outputs[0], levels)] if levels else list(map(helpers.add, outputs))


def _index_levels(layout: Layout, feature: int) -> list[str]:
    """The levels of a feature whose output is a category's index; none for any other."""
    category = layout.encoder(feature)
    if type(category) is not Category or category.is_text:
        return []
    return [*category.levels, *[category.missing_level] * len(layout.missing_in(feature))]


def _passes_unchanged(encoder: Encoder) -> bool:
    """Whether a feature's output is its input column: a plain number, or a category's index."""
    return type(encoder) in (Encoder, Quantity) or (
        type(encoder) is Category and not encoder.is_text
    )


class _Helpers:
    """Columns that earlier stages add for the last. Most are SQL, which keeps no ML attributes."""

    def __init__(self, output: str, nested: Collection[str]) -> None:
        self._nested = nested
        self._stem = f"_{re.sub(r'[^A-Za-z0-9_]', '_', output)}"
        self._structs: dict[str, str] = {}  # names by SQL, since many slots share one
        self._means: dict[str, str] = {}  # SQL by name, as for the columns
        self._columns: dict[str, str] = {}
        self._describers: list[Transformer] = []  # which follow the SQL, and give attributes

    def add(self, sql: str) -> str:
        self._columns[name := f"{self._stem}_{len(self._columns)}"] = sql
        return name

    def means(self, category: LargeCategory, sql: str) -> str:
        """The name of a helper column with the means of a large category's level."""
        self._means[name := f"{self._stem}_means_{len(self._means)}"] = means_sql(category, sql)
        return name

    def nominal(self, index: str, levels: Sequence[str]) -> str:
        """The name of a column that holds this index, and whose attribute lists its levels."""
        labels = list(levels if len(set(levels)) == len(levels) else map(str, range(len(levels))))
        label = f"get(array({', '.join(map(text_literal, labels))}), CAST({index} AS INT))"
        text = self.add(f"coalesce({label}, raise_error({text_literal(_STRAY_INDEX)}))")
        self._describers.append(StringIndexerModel.from_labels(labels, text, f"{text}_index"))
        return f"{text}_index"

    def sliced(self, vector: str, slot: int) -> str:
        """The name of a column with one slot of a vector, and that slot's attribute."""
        name = f"{self._stem}_slot_{slot}"
        slicer = VectorSlicer(inputCol=self.plain(vector), outputCol=name, indices=[slot])
        self._describers.append(slicer)
        return name

    def sized(self, vector: str, size: int) -> str:
        """The name of a column with a whole vector, whose size the assembler can see."""
        name = self.plain(vector)
        hint = VectorSizeHint(inputCol=name, size=size, handleInvalid="optimistic")
        self._describers.append(hint)
        return name

    def plain(self, name: str) -> str:
        """The column, under a name that Spark's stages can handle."""
        return name if "." not in name and "`" not in name else self.add(self.sql(name))

    def struct(self, vector: str) -> str:
        """The name of a helper column with a vector's fields, which SQL gets through JSON."""
        text = f"to_json(named_struct('v', {self.sql(vector)}))"
        sql = f"from_json({text}, 'v {VECTOR_STRUCT}', map('allowNonNumericNumbers', 'true')).v"
        return self._structs.setdefault(sql, f"{self._stem}_vector_{len(self._structs)}")

    def stages(self) -> list[Transformer]:
        structs = {name: sql for sql, name in self._structs.items()}
        tables = [{name: sql} for name, sql in self._means.items()]  # each long, so each alone
        selects = [_selecting(columns) for columns in (structs, *tables, self._columns) if columns]
        return [*selects, *self._describers]

    def sql(self, name: str) -> str:
        return name_sql(name_parts(name) if name in self._nested else [name])


def _selecting(columns: Mapping[str, str]) -> SQLTransformer:
    selected = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
    statement = f"SELECT *, {selected} FROM __THIS__"
    if len(statement) > _LONGEST_STATEMENT:
        raise SparkselError(
            f"A stock stage would need {len(statement):,} characters of SQL, and Spark cannot save "
            f"more than {_LONGEST_STATEMENT:,}. Use this model itself, or merge the rare levels of "
            "its largest category."
        )
    return SQLTransformer(statement=statement)
