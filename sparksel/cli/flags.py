"""The commands' flags, in the groups that `--help` shows."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sparksel.core.params import number_or_word
from sparksel.core.search.settings import Settings
from sparksel.judging.dates import ORDERS
from sparksel.tables.formats import CATALOG_TABLE, FORMATS

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_MODEL = "the model, and limits on it"
_SETTINGS_GROUPS = {
    "columns and rows": ("labelType", "include", "exclude", "groups", "handleInvalid"),
    "how many features": ("maxFeatures", "minFeatures", "retain", "numFolds", "seed"),
    _MODEL: ("family", "variancePower", "maxVif", "keepSigns"),
}


def flag(name: str) -> str:
    """The flag that sets a Param."""
    return "--" + re.sub("[A-Z]", lambda capital: f"-{capital[0].lower()}", name).replace("_", "-")


class _Once(argparse.Action):
    def __call__(self, parser: Any, options: Any, value: Any, name: Any = None) -> None:
        if getattr(options, self.dest) not in (None, value):
            parser.error(f"{name} is given twice, and crossed or nested factors are not fitted")
        setattr(options, self.dest, value)


class _Groups:
    """Adds flags to a parser by the title of their group."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._group = cache(parser.add_argument_group)

    def __getitem__(self, title: str) -> Callable[..., Any]:
        return self._group(title).add_argument


def _select(groups: _Groups) -> None:
    _fitting(groups, "; several share one set of features")
    groups["results"]("--explain", help="say why a column is in or out", **_LIST)
    groups["results"](
        "--candidates",
        metavar="FILE",
        help="write why each column is in or out: CSV, Parquet or xlsx",
    )
    groups["results"]("--output-col", dest="outputCol", metavar="COL", help="of the saved model")
    groups["results"]("--cross-fit", dest="crossFit", help="a Param of the saved model", **_SWITCH)
    for field in Settings.declared().values():
        domain, how = field.metadata["domain"], dict[str, Any]()
        default = "keep" if field.name == "handleInvalid" else field.default
        is_worded = domain.kind in (str, number_or_word)
        text = field.metadata["doc"] + (f": {domain.description}" if is_worded else "")
        if domain.kind is bool:
            how = _SWITCH
        elif domain.kind in (list, dict):
            how = {**_LIST, "metavar": "COL" if domain.kind is list else "[NAME=]COL,COL"}
        else:
            how = {"type": domain.kind, "metavar": {int: "N", str: "NAME"}.get(domain.kind, "X")}
        title = next(
            (title for title, names in _SETTINGS_GROUPS.items() if field.name in names),
            "the search",
        )
        groups[title](
            flag(field.name),
            dest=field.name,
            help=text + (f" (default {default})" if default else ""),
            **how,
        )
    groups[_MODEL](
        "--offset-col", dest="offsetCol", metavar="COL", help="such as the log of an exposure"
    )
    groups["how many features"](
        "--fold-col", dest="foldCol", metavar="COL", help="rows that share a fold"
    )
    groups["how many features"](
        "--time-col", dest="timeCol", metavar="COL", help="make the folds spans of this time"
    )


def _diagnose(groups: _Groups) -> None:
    _fitting(groups)
    add = groups["columns and rows"]
    add("--features-from", metavar="MODEL", help="take the features that a saved model selects")
    add("--exclude", help="columns that are not features", **_LIST)
    add(
        "--handle-invalid",
        dest="handleInvalid",
        choices=("error", "skip", "keep"),
        help="what to do with rows that have missing values (default keep)",
    )
    add = groups["a mixed model"]
    add(
        "--random-group-col",
        dest="randomGroupCol",
        metavar="COL",
        action=_Once,
        help="rows that share a random intercept",
    )
    add("--random-slopes", dest="randomSlopes", help="features whose slopes vary too", **_LIST)
    add = groups["results"]
    add("--top", type=int, metavar="N", help="how many influential rows to list (default 10)")
    add("--full", help="list every coefficient, and every value of those rows", **_SWITCH)
    add("--keep", help="columns to show beside those rows", **_LIST)


def _apply(groups: _Groups) -> None:
    groups["input"]("model", nargs="?", metavar="MODEL", help="saved by 'sparksel select --model'")
    groups["input"]("data", nargs="?", metavar="DATA", help="a file, directory or table")
    add = groups["results"]
    add("--output", metavar="PATH", help="where to write")
    written = [*(name for name, known in FORMATS.items() if known.is_writable), CATALOG_TABLE]
    add(
        "--output-format",
        choices=written,
        metavar="NAME",
        help=f"{', '.join(written)} (default: by the suffix, else parquet)",
    )
    add("--keep", help="further columns to write first, just as they are", **_LIST)


def _fitting(groups: _Groups, several: str = "") -> None:
    groups["input"]("data", nargs="?", metavar="DATA", help="a file, directory or table")
    add = groups["columns and rows"]
    add(
        "--label",
        "--label-col",
        "--label-cols",
        dest="labels",
        help=f"to predict (default label){several}",
        **_LIST,
    )
    add("--input-cols", dest="inputCols", help="the features (default: all that can be)", **_LIST)
    add("--features-col", dest="featuresCol", metavar="COL", help="a vector or array of features")
    add("--weight-col", dest="weightCol", metavar="COL", help="row weights")
    add = groups["results"]
    add("--json", help="print one JSON object", **_SWITCH)
    add("--model", metavar="DIR", help="save the model")
    add("--report", metavar="FILE", help="write a self-contained HTML page")


def _shared(groups: _Groups) -> None:
    groups["input"]("--config", metavar="FILE", help="a TOML job file; flags override it")
    groups["results"]("--overwrite", help="replace an earlier result of the same kind", **_SWITCH)
    add, formats = groups["reading (detected unless given)"], [*FORMATS, CATALOG_TABLE]
    add("--format", choices=formats, metavar="NAME", help=", ".join(formats))
    add("--sheet", metavar="NAME", help="of a workbook, by name or number (default the first)")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="the decimal mark: . or ,")
    add("--date-order", choices=ORDERS, help="of the day, month and year in 01/02/24")
    add("--header", help="whether a row names the columns", **_SWITCH)
    add("--totals", help="whether to leave out rows that add up the others", **_SWITCH)
    add("--skip-rows", type=int, metavar="N", help="lines above the header")
    add("--na-values", **{**_LIST, "metavar": "TEXT"}, help="all the spellings of a missing value")
    add("--categorical", help="columns to read as categories", **_LIST)
    add = groups["Spark (local files need none)"]
    add("--master", metavar="URL", help="run on Spark, such as local[4] or yarn")
    add("--conf", action="append", metavar="KEY=VALUE", help="a Spark setting")
    add = groups["other"]
    add("--verbose", help="show progress, and Spark's own log", **_SWITCH)
    add("-h", "--help", action="help", help="show this help")


@dataclass(frozen=True)
class Command:
    purpose: str
    usage: str
    examples: Sequence[str]
    own_flags: Callable[[_Groups], None]

    def declare(self, parser: argparse.ArgumentParser) -> None:
        groups = _Groups(parser)
        self.own_flags(groups)
        _shared(groups)


COMMANDS = {
    "select": Command(
        "find the few columns that together predict a label",
        "DATA --label COL",
        [
            "select houses.csv --label price",
            "select houses.csv --label price --max-features 5 --explain garage",
            "select sales.xlsx --sheet 2024 --label churned --num-folds 5",
            "select houses.csv --label price --model model --report report.html",
        ],
        _select,
    ),
    "apply": Command(
        "write the columns that a saved model selects",
        "MODEL DATA --output PATH",
        [
            "apply model houses.csv --output narrow.csv --keep id price",
            "apply model new.parquet --output narrow.xlsx",
        ],
        _apply,
    ),
    "diagnose": Command(
        "fit a regression and list its most influential rows",
        "DATA --label COL",
        [
            "diagnose houses.csv --label price --input-cols area rooms --keep id",
            "diagnose visits.csv --label score --random-group-col patient",
            "diagnose houses.csv --features-from model --report diagnostics.html",
        ],
        _diagnose,
    ),
}
