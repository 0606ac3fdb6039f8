"""From the arguments to the options."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, NoReturn

import sparksel
from sparksel.cli.flags import COMMANDS, flag
from sparksel.cli.job_files import fill_from_file
from sparksel.core.errors import SparkselError, suggestion
from sparksel.tables.local.paths import matching
from sparksel.tables.read_options import ReadOptions, column_list


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        # By itself argparse takes -inf and -1e-3 for flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf(inity)?$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise SparkselError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _opening(purpose: str, examples: Iterable[str]) -> str:
    lines = (f"  sparksel {example}" for example in examples)
    return "\n".join([f"{purpose[0].upper()}{purpose[1:]}.", "", "examples:", *lines])


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the command line. Options that are not given are None."""
    examples = (command.examples[-1] for command in COMMANDS.values())
    top = _Parser(prog="sparksel", description=_opening("greedy feature selection", examples))
    top.add_argument("--version", action="version", version=f"sparksel {sparksel.__version__}")
    commands = top.add_subparsers(dest="command", required=True, title="commands")
    for name, command in COMMANDS.items():
        parser = commands.add_parser(
            name,
            help=command.purpose,
            description=_opening(command.purpose, command.examples),
            usage=f"%(prog)s {command.usage} [options]",
            allow_abbrev=False,
            add_help=False,
        )
        command.declare(parser)
    options, unknown = top.parse_known_args(argv)
    parser = commands.choices[options.command]
    usage = f"sparksel {options.command} {COMMANDS[options.command].usage}"
    _check_leftovers(options, unknown, parser, usage)
    if not options.data:
        _take_data_from_labels(options)
    if any("=" not in setting for setting in options.conf or ()):
        parser.error("--conf takes KEY=VALUE")
    options.conf = dict(setting.split("=", 1) for setting in options.conf or ())
    if options.config:
        fill_from_file(options, parser)
    for name in ("model", "data", "output") if options.command == "apply" else ("data",):
        if not getattr(options, name):
            missing = flag(name) if name == "output" else name.upper()
            raise SparkselError(
                f"{missing} is missing. Write, with any lists of columns last: {usage}"
            )
    return options


def _check_leftovers(
    options: argparse.Namespace, unknown: list[str], parser: argparse.ArgumentParser, usage: str
) -> None:
    if options.command == "apply" and not options.data and unknown and unknown[0][:1] != "-":
        options.data = unknown.pop(0)  # argparse loses it if a flag comes between it and MODEL
    if unknown and unknown[0].startswith("-"):
        hint = suggestion(unknown[0].partition("=")[0], parser._option_string_actions)
        raise SparkselError(f"{parser.prog} has no option {unknown[0]!r}. {hint}")
    if unknown:
        raise SparkselError(f"There is one argument too many, {unknown[0]!r}. Write: {usage}")


def _take_data_from_labels(options: argparse.Namespace) -> None:
    """Recover DATA from `--label y data.csv`, where the list of labels has swallowed it."""
    later = (labels := getattr(options, "labels", None) or [])[:0:-1]
    if found := list(filter(matching, later)) or ([] if options.config else later):
        options.data = found[0]
        labels.remove(found[0])


def groups_of(given: Any, known: Sequence[str]) -> Any:
    """Parse --groups. Groups from a job file may already be lists, or a table of lists."""
    if not isinstance(given, list) or not all(isinstance(token, str) for token in given):
        return given
    groups = {}
    for token in given:
        name, _, members = (
            ("", "", token) if token.split(",")[0] in known else token.rpartition("=")
        )
        if name in groups:
            raise SparkselError(f"--groups names {name!r} twice. Give each group its own name.")
        groups[name or members.replace(",", "+")] = column_list([members], known, indices=True)
    return groups


def read_options(options: argparse.Namespace) -> ReadOptions:
    given = {field.name: getattr(options, field.name, None) for field in fields(ReadOptions)}
    return ReadOptions(**given)
