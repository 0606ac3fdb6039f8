"""Turns whatever bad input causes into one message."""

from __future__ import annotations

import errno
import re
from collections.abc import Sequence

from sparksel.cli.flags import flag
from sparksel.core.data.columns import ColumnNames
from sparksel.core.errors import SparkselError
from sparksel.core.search.settings import Settings

_PARAMS = [*Settings.declared(), *ColumnNames.declared()]


def message_for(error: Exception) -> str | None:
    """The message to show for an error, or None for a bug, which should keep its traceback."""
    if isinstance(error, SparkselError):
        return in_flags(str(error))
    if isinstance(error, RecursionError):  # from a schema or a job file, in a library's parser
        return "The input is nested too deeply to be read. Flatten it."
    if isinstance(error, OSError):
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Make room, or write elsewhere" if is_full else "Check the path and its permissions"
        )
        return f"{error}. {remedy}."
    if type(error).__module__.startswith(("pyspark", "py4j")):
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        causes = [line for line in lines if re.match(r"Caused by|[\w.]+(Error|Exception)\b", line)]
        cause = (
            causes[-1] if causes else next(line for line in lines if "while calling" not in line)
        )
        return f"Spark failed: {cause[:500]} (Check the input and --format; --verbose shows more.)"
    return None


def limits_in_flags(reason: str) -> str:
    """`in_flags` for a feature's reason, in which a word like include may be a column's name."""
    return in_flags(reason, ["maxVif", "keepSigns", "maxFeatures"])


def in_flags(message: str, params: Sequence[str] = _PARAMS) -> str:
    """Replace the names of Params in a message by their flags. Quoted names are left alone."""

    def reword(found: re.Match[str]) -> str:
        name, value = found["name"], found["value"]
        if name is None or not (value or name != name.lower() or name in ("include", "exclude")):
            return found[0]
        if value == "False":
            return flag(name).replace("--", "--no-", 1)
        return flag(name) + (" " + value.strip("'") if value and value != "True" else "")

    values = r"'\w+'|True|False|-?[\d.]*\d"
    param = rf"(?<![\w/-])(?P<name>{'|'.join(params)})\b(?![/-]|\.\w)(=(?P<value>{values}))?"
    return re.sub(rf"(?<!\w)'[^']*'|{param}", reword, message)
