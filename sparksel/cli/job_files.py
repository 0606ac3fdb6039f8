"""TOML files that hold the same options as the flags."""

from __future__ import annotations

import argparse
import re
import sys
from typing import Any

from sparksel.cli.flags import flag
from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.params import number_or_word
from sparksel.tables.text.encoding import Encoding

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_PATHS = ("DATA", "MODEL", "DIR", "FILE", "PATH")
_KINDS: dict[Any, tuple[type, ...]] = {
    int: (int,),
    float: (int, float),
    number_or_word: (int, float, str),
}


def fill_from_file(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    job = _parsed(options.config)
    if not isinstance(settings := job.pop("spark", {}), dict):
        raise SparkselError(f"In {options.config}, spark must be a table of Spark settings.")
    options.conf = {**_flattened(settings), **options.conf}
    actions = {
        spelling[2:]: action
        for action in parser._actions
        for spelling in action.option_strings or [flag(action.dest)]
        if action.dest not in ("help", "config", "conf") and not spelling.startswith("--no-")
    }
    keys: dict[str, str] = {}
    for key, value in job.items():
        if (action := actions.get(flag(key)[2:])) is None:
            raise SparkselError(
                f"{options.config} has the unknown key {key!r}. {suggestion(key, actions)}"
            )
        if (first := keys.setdefault(action.dest, key)) != key:
            raise SparkselError(f"In {options.config}, {first} and {key} are one option. Keep one.")
        value = _checked(action, key, value, options.config, parser.prog)
        if getattr(options, action.dest) is None:
            setattr(options, action.dest, value)


def _parsed(path: str) -> dict[str, Any]:
    text = ""
    try:
        with open(path, "rb") as file:
            data = file.read()
        text = re.sub(r"\r\n?", "\n", Encoding.of(data, None).decode(data))
        return tomllib.loads(text)
    except (OSError, ValueError) as error:
        remedy = 'Save it as TOML in UTF-8, with lines like label = "price".'
        if re.search("=\\s*\\[?[“”‘’„]", text):
            remedy = 'Replace its curly quotes by straight ones, ".'
        elif re.search(r'"[^"\n]*\\', text):
            remedy = "Put a path with backslashes in single quotes."
        said = "its encoding is unknown" if isinstance(error, SparkselError) else error
        raise SparkselError(f"Cannot read the job file {path}: {said}. {remedy}") from None


def _checked(action: argparse.Action, key: str, value: Any, file: str, command: str) -> Any:
    """A key's value as its flag would give it."""
    if action.nargs == "+" and type(value) in (str, int):
        value = [value]
    elif action.dest == "sheet" and type(value) is int:
        value = str(value)
    if action.metavar in _PATHS and isinstance(value, str) and not value.isprintable():
        raise SparkselError(
            f"In {file}, {key} is {value!r}, since a backslash between double quotes "
            "is an escape. Put the path in single quotes, or write it with /."
        )
    if not _suits(action, value):
        raise SparkselError(f"In {file}, {key} cannot be {value!r}. See '{command} --help'.")
    return value


def _suits(action: argparse.Action, value: Any) -> bool:
    if action.nargs == 0:
        return isinstance(value, bool)
    if action.dest == "groups":
        return isinstance(value, list | dict)
    if action.nargs == "+":
        return isinstance(value, list) and not any(isinstance(item, list | dict) for item in value)
    kinds = _KINDS.get(action.type, (str,))
    return type(value) in kinds and (not action.choices or value in action.choices)


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Join nested keys with dots, since TOML reads an unquoted `a.b` as a table in a table."""
    settings = {}
    for key, value in table.items():
        if isinstance(value, dict):
            settings.update(_flattened(value, f"{prefix}{key}."))
        else:
            name = "spark." + f"{prefix}{key}".removeprefix("spark.")
            settings[name] = str(value).lower() if isinstance(value, bool) else str(value)
    return settings
