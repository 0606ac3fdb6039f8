"""Runs a command, from its arguments to its exit status."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Sequence

from sparksel.cli.messages import message_for
from sparksel.cli.options import parse
from sparksel.cli.session import spark_session
from sparksel.core.errors import SparkselWarning
from sparksel.core.search.settings import Settings
from sparksel.report.progress import log


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        options = parse(argv)
        if options.command == "select":
            Settings.of({**vars(options), "groups": None})  # refuses bad flags before Spark starts
        if options.verbose:
            logging.basicConfig(format="%(asctime)s %(message)s")
            log.setLevel(logging.INFO)
        with spark_session(options) as spark, warnings.catch_warnings():
            warnings.simplefilter("ignore", SparkselWarning)  # the output lists them
            from sparksel.cli import commands  # late, since it needs Spark and --help does not

            getattr(commands, options.command)(spark, options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if (message := message_for(error)) is None:
            raise
        print(f"sparksel: {message}", file=sys.stderr)
        return 2
    return 0
