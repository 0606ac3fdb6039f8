"""Flags, and job files that hold the same options."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

import sparksel
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.search.settings import Settings
from sparksel.files.formats import CATALOG_TABLE, FORMATS
from sparksel.files.read_options import ReadOptions, column_list

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}


def flag(name: str) -> str:
    """The flag that sets a Param."""
    return "--" + re.sub("[A-Z]", lambda capital: f"-{capital[0].lower()}", name).replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SparkselError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _select(parser: argparse.ArgumentParser) -> None:
    _fitting(parser)
    parser.add_argument("--output-col", dest="outputCol", metavar="COL", help="of the saved model")
    search = parser.add_argument_group("the search")
    search.add_argument("--fold-col", dest="foldCol", metavar="COL", help="rows that share a fold")
    for field in Settings.declared().values():
        domain, how = field.metadata["domain"], dict[str, Any]()
        text = field.metadata["doc"] + f": {domain.description}" * (domain.kind is str)
        text += f" (default {field.default})" * bool(field.default)
        if domain.kind is bool:
            how = _SWITCH
        elif domain.kind in (list, dict):
            how = {**_LIST, "metavar": "COL" if domain.kind is list else "[NAME=]COL,COL"}
        else:
            how = {"type": domain.kind, "metavar": {int: "N", float: "X", str: "NAME"}[domain.kind]}
        search.add_argument(flag(field.name), dest=field.name, help=text, **how)


def _diagnose(parser: argparse.ArgumentParser) -> None:
    _fitting(parser)
    add = parser.add_argument
    add("--exclude", help="columns that are not features", **_LIST)
    add(
        "--handle-invalid",
        dest="handleInvalid",
        choices=("error", "skip", "keep"),
        help="on missing values",
    )
    add("--top", type=int, metavar="N", help="how many influential rows to list (default 10)")
    add("--keep", help="columns to show beside those rows", **_LIST)


def _apply(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", nargs="?", metavar="MODEL", help="saved by 'sparksel select --model'")
    add("data", nargs="?", metavar="DATA", help="a file, directory or table")
    add("--output", metavar="PATH", help="where to write")
    written = [*(name for name, known in FORMATS.items() if known.is_writable), CATALOG_TABLE]
    add("--output-format", choices=written, help="default: by the suffix, else parquet")
    add("--keep", help="further columns to write, first", **_LIST)


def _fitting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", nargs="?", metavar="DATA", help="a file, directory or table")
    add("--label", "--label-col", dest="labelCol", metavar="COL", help="to predict (default label)")
    add("--input-cols", dest="inputCols", help="the features (default: all that can be)", **_LIST)
    add("--features-col", dest="featuresCol", metavar="COL", help="a vector or array of features")
    add("--weight-col", dest="weightCol", metavar="COL", help="row weights")
    add("--json", help="print one JSON object", **_SWITCH)
    add("--model", metavar="DIR", help="save the model")
    add("--report", metavar="FILE", help="write a self-contained HTML page")


def _shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", help="replace outputs that exist", **_SWITCH)
    parser.add_argument("--config", metavar="FILE", help="a TOML job file; flags override it")
    add = parser.add_argument_group("reading (detected unless given)").add_argument
    add("--format", choices=[*FORMATS, CATALOG_TABLE])
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="the decimal mark: . or ,")
    add("--header", help="whether a row names the columns", **_SWITCH)
    add("--skip-rows", type=int, metavar="N", help="lines above the header")
    add("--na-values", **{**_LIST, "metavar": "TEXT"}, help="all the spellings of a missing value")
    add("--categorical", help="columns to read as categories", **_LIST)
    add = parser.add_argument_group("Spark").add_argument
    add("--master", metavar="URL", help="default: an embedded local Spark")
    add("--conf", action="append", metavar="KEY=VALUE", help="a Spark setting")
    add("--verbose", help="show progress and Spark's own log", **_SWITCH)


_COMMANDS = {
    "select": (_select, "select features"),
    "apply": (_apply, "write a model's selected columns"),
    "diagnose": (_diagnose, "fit a regression and list its most influential rows"),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options; those not given are None."""
    top = _Parser(prog="sparksel", description="Greedy feature selection on Spark.")
    top.add_argument("--version", action="version", version=f"sparksel {sparksel.__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, (declare, text) in _COMMANDS.items():
        needed = "MODEL DATA --output PATH" if name == "apply" else "DATA --label COL"
        usage = f"%(prog)s {needed} [options]"
        parser = commands.add_parser(
            name, help=text, description=text, usage=usage, allow_abbrev=False
        )
        declare(parser)
        _shared(parser)
    options, unknown = top.parse_known_args(argv)
    parser = commands.choices[options.command]
    if unknown:
        hint = suggestion(unknown[0].partition("=")[0], parser._option_string_actions)
        raise SparkselError(f"{parser.prog} has no option {unknown[0]!r}. {hint}")
    if any("=" not in setting for setting in options.conf or ()):
        parser.error("--conf takes KEY=VALUE")
    options.conf = dict(setting.split("=", 1) for setting in options.conf or ())
    if options.config:
        _fill_from_file(options, parser)
    for name in ("model", "data", "output") if options.command == "apply" else ("data",):
        if not getattr(options, name):
            parser.error(f"{flag(name) if name == 'output' else name.upper()} is missing")
    return options


def _fill_from_file(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    try:
        with open(options.config, encoding="utf-8-sig") as file:
            job = tomllib.loads(file.read())
    except (OSError, ValueError) as error:
        raise SparkselError(f"Cannot read the job file {options.config}: {error}.") from None
    if not isinstance(settings := job.pop("spark", {}), dict):
        raise SparkselError(f"In {options.config}, spark must be a table of Spark settings.")
    options.conf = {**_flattened(settings), **options.conf}
    actions = {
        spelling[2:]: action
        for action in parser._actions
        for spelling in action.option_strings or [flag(action.dest)]
        if action.dest not in ("help", "config", "conf") and not spelling.startswith("--no-")
    }
    for key, value in job.items():
        if (action := actions.get(flag(key)[2:])) is None:
            raise SparkselError(
                f"{options.config} has the unknown key {key!r}. {suggestion(key, actions)}"
            )
        if not _suits(action, value):
            raise SparkselError(
                f"In {options.config}, {key} cannot be {value!r}. See '{parser.prog} --help'."
            )
        if getattr(options, action.dest) is None:
            setattr(options, action.dest, value)


def _suits(action: argparse.Action, value: Any) -> bool:
    if action.nargs == 0:
        return isinstance(value, bool)
    if action.nargs == "+":
        return isinstance(value, list) or (action.dest == "groups" and isinstance(value, dict))
    kinds = {int: (int,), float: (int, float), None: (str,), str: (str,)}[action.type]  # type: ignore[index]
    return type(value) in kinds and (not action.choices or value in action.choices)


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """TOML reads the dots of an unquoted key as nested tables."""
    settings = {}
    for key, value in table.items():
        if isinstance(value, dict):
            settings.update(_flattened(value, f"{prefix}{key}."))
        else:
            name = "spark." + f"{prefix}{key}".removeprefix("spark.")
            settings[name] = str(value).lower() if isinstance(value, bool) else str(value)
    return settings


def groups_of(given: Any, known: Sequence[str]) -> Any:
    """Groups from flags; those of a job file may already be lists or a table of lists."""
    if not isinstance(given, list) or not all(isinstance(token, str) for token in given):
        return given
    groups = {}
    for token in given:
        name, _, members = (
            ("", "", token) if token.split(",")[0] in known else token.rpartition("=")
        )
        groups[name or members.replace(",", "+")] = column_list([members], known, indices=True)
    return groups


def read_options(options: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        **{field.name: getattr(options, field.name, None) for field in fields(ReadOptions)}
    )
