"""The three commands."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

from pyspark.ml.functions import vector_to_array
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksel.cli import candidates, outputs
from sparksel.cli.candidates import Candidates
from sparksel.cli.delimited import DelimitedFile
from sparksel.cli.inputs import Input, open_input
from sparksel.cli.options import column_list, groups_of
from sparksel.core.errors import SparkselError
from sparksel.engines.schema import Schema, column, vector_metadata
from sparksel.ml.influence import InfluenceDiagnostics, InfluenceDiagnosticsModel
from sparksel.ml.params import SETTINGS
from sparksel.ml.selector import GreedySelector
from sparksel.ml.selector_model import GreedySelectorModel
from sparksel.report import content, html, text

_SHOWN_MEASURES = ("cooksDistance", "leverage", "studentizedResidual", "residual", "dffits")


def select(spark: SparkSession, options: Namespace) -> None:
    source, chosen = _prepare(spark, options)
    params = {name: getattr(options, name) for name in [*SETTINGS, "labelCol", "weightCol"]}
    for name in ("include", "exclude"):
        params[name] = column_list(params[name], source.columns, indices=True) or None
    params["groups"] = groups_of(params["groups"], source.columns)
    others = [options.labelCol, *filter(None, [options.weightCol])]
    if isinstance(source, DelimitedFile):
        frame = _packed(source, chosen, set(params["exclude"] or ()), others)
        params["featuresCol"] = frame.columns[0]
    else:
        frame = source.frame(
            list(dict.fromkeys([*(chosen.names or [str(chosen.vector)]), *others]))
        )
        params.update(featuresCol=chosen.vector, inputCols=chosen.names or None)
    # The output column is for the saved model, so the input may well have one of that name.
    model = GreedySelector(**params, outputCol=Schema(frame).spare_name("out")).fit(frame)
    model.setParams(outputCol=options.outputCol)
    if isinstance(source, DelimitedFile):
        model._unpack(chosen.names)
    result = {
        "selectedFeatures": model.selectedFeatures,
        "selectedFeatureNames": model.selectedFeatureNames,
        "rankedFeatures": model.rankedFeatures,
        **vars(model.summary),
        "steps": list(map(asdict, model.summary.steps)),
        "crossValidation": model.summary.crossValidation and asdict(model.summary.crossValidation),
    }
    _finish(
        options, source, chosen, model, result, content.of_selection(model._outcome), model.plot
    )


def _packed(
    source: DelimitedFile, chosen: Candidates, unread: set[str], others: list[str]
) -> DataFrame:
    levels = {name: source.levels(name) for name in chosen.categories}
    described = [
        {"name": name, **({"type": "nominal", "vals": levels[name]} if name in levels else {})}
        for name in chosen.names
    ]
    frame = source.packed(chosen.names, unread, others)
    array = F.col("c0").alias("_".join(["features", *others]), metadata=vector_metadata(described))
    return frame.select(array, *(F.col(f"c{at}").alias(name) for at, name in enumerate(others, 1)))


def diagnose(spark: SparkSession, options: Namespace) -> None:
    if options.top is not None and options.top < 0:
        raise SparkselError(f"--top takes a number of rows, not {options.top}.")
    source, chosen = _prepare(spark, options)
    excluded, shown = (column_list(of, source.columns) for of in (options.exclude, options.keep))
    source.frame(excluded, verbatim=excluded)  # refuses names that the input lacks
    inputs = [name for name in chosen.names if name not in excluded]
    used = [*inputs, *filter(None, [chosen.vector, options.labelCol, options.weightCol])]
    frame = source.frame(list(dict.fromkeys(used + shown)), [n for n in shown if n not in used])
    stage = InfluenceDiagnostics(
        **{name: getattr(options, name) for name in ("labelCol", "weightCol", "handleInvalid")},
        **({"featuresCol": chosen.vector} if chosen.vector else {"inputCols": inputs}),
        outputCol=Schema(frame).spare_name("out"),
    )
    model = stage.fit(frame).setParams(outputCol=None)
    rows = _most_influential(model, frame, shown, 10 if options.top is None else options.top)
    intervals = model.summary.confidenceIntervals()
    result = {**asdict(model.summary), "confidenceIntervals": intervals, "influentialRows": rows}
    report = content.of_regression(model.summary, rows)
    _finish(options, source, chosen, model, result, report, lambda: model.plot(frame))


def _most_influential(
    model: InfluenceDiagnosticsModel, frame: DataFrame, shown: Sequence[str], count: int
) -> list[dict[str, Any]]:
    """Rows of leverage 1 come first. `row` counts data rows from 1, in the order of reading."""
    kept = [column(name).alias(f"kept{at}") for at, name in enumerate(shown)]
    place = F.monotonically_increasing_id().alias("place")
    rows = frame.select(place, model._measures(frame).alias("of"), *kept)
    order = F.when(F.col("of.leverage") == 1, float("inf")).otherwise(F.col("of.cooksDistance"))
    found = rows.where(order.isNotNull()).orderBy(order.desc(), "place").take(count)
    sizes = frame.groupBy(F.spark_partition_id()).count().collect()
    listed = []
    for place_id, measures, *values in found:
        partition, within = divmod(place_id, 2**33)
        number = 1 + within + sum(size for earlier, size in sizes if earlier < partition)
        own = {"row": number, **{name: measures[name] for name in _SHOWN_MEASURES}}
        names = [f"{name} (kept)" if name in own else name for name in shown]
        listed.append({"row": number, **dict(zip(names, values, strict=True)), **own})
    return listed


def apply(spark: SparkSession, options: Namespace) -> None:
    outputs.check_output(spark, options)
    model = GreedySelectorModel.load(options.model)
    source = open_input(spark, options, model.summary.numFeatures)
    kept, selected = column_list(options.keep, source.columns), model.selectedFeatureNames
    if not kept and not selected:
        raise SparkselError(
            "The model selects no feature, so there is nothing to write. Add --keep."
        )
    names = model._names()
    kept = [name for name in dict.fromkeys(kept) if name not in selected]
    if names.inputs is None and names.features in source.columns and selected:
        frame = source.frame(list(dict.fromkeys([*kept, names.features])))
        helper = Schema(frame).spare_name("out")
        values = vector_to_array(F.col(helper))
        columns = [values[at].alias(name) for at, name in enumerate(selected)]
        frame = (
            model.setParams(outputCol=helper).transform(frame).select(*map(column, kept), *columns)
        )
    else:
        texts = [model._outcome.layout.name(at) for at in model._outcome.layout.texts]
        frame = source.frame(kept + selected, verbatim=kept + texts)
    outputs.write_table(frame, options)
    print(f"Wrote {len(frame.columns):,} columns to {options.output}")


def _prepare(spark: SparkSession, options: Namespace) -> tuple[Input, Candidates]:
    options.labelCol = options.labelCol or "label"
    if options.model:
        outputs.check_free(spark, options.model, options, [options.data])
    if options.report:
        outputs.check_report(options)
    source = open_input(spark, options)
    return source, candidates.choose(source, options)


def _finish(
    options: Namespace,
    source: Input,
    chosen: Candidates,
    model: Any,
    result: dict[str, Any],
    report: content.Content,
    draw: Callable[[], Any],
) -> None:
    notes = [*source.notes, *chosen.notes]
    report = replace(report, facts=[*report.facts, *notes])
    page = html.page(report.headline[:80], html.fragment(report, draw)) if options.report else None
    if options.model:
        (model.write().overwrite() if options.overwrite else model.write()).save(options.model)
    if page:
        outputs.write_report(options.report, page)
    if options.json:
        columns = {"categories": chosen.categories, "leftOut": chosen.left_out}
        outputs.print_json({**result, **columns, "notes": notes, "warnings": report.warnings})
    else:
        print(text.render(report))
