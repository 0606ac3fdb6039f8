"""Runs a command, from its arguments to its exit status."""

from __future__ import annotations

import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from sparksel.cli.candidate_files import check_candidates_name
from sparksel.cli.commands.apply import apply
from sparksel.cli.commands.diagnose import diagnose
from sparksel.cli.commands.select import select
from sparksel.cli.messages import message_for
from sparksel.cli.options import parse
from sparksel.cli.report_files import check_report_name
from sparksel.cli.session import storage_for
from sparksel.core.errors import SparkselError, SparkselWarning, log
from sparksel.core.search.settings import Settings
from sparksel.tables.formats import output_format
from sparksel.tables.local.paths import local_path

_COMMANDS = {"select": select, "diagnose": diagnose, "apply": apply}


def run(argv: Sequence[str] | None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack users' letters
    try:
        options = parse(argv)
        _check_flags(options)
        if options.verbose:
            logging.basicConfig(format="%(asctime)s %(message)s")
            log.setLevel(logging.INFO)
        with storage_for(options) as storage, warnings.catch_warnings():
            warnings.simplefilter("ignore", SparkselWarning)  # the output lists them
            _COMMANDS[options.command](storage, options)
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


def _check_beside_model(model: str | None, flag: str, path: str) -> None:
    if not model:
        return
    folder, file = local_path(model).resolve(), local_path(path).resolve()
    if file == folder:
        raise SparkselError(f"--model and {flag} name the same path. Give each its own.")
    if folder in file.parents:
        raise SparkselError(
            f"{flag} lies inside --model, whose folder holds only the model. Put it elsewhere."
        )


def _check_flags(options: Namespace) -> None:
    """Refuse the bad flags that can be noticed before Spark starts or a file is opened."""
    if options.command == "apply":
        output_format(options.output, options.output_format)
        return
    if options.report:
        check_report_name(options.report)
        _check_beside_model(options.model, "--report", options.report)
    if options.command == "select":
        if not Settings.of({**vars(options), "groups": None}).has_label and options.labels:
            raise SparkselError(
                "--label-type none selects with no label. Leave out --label, and name that column "
                "in --exclude."
            )
        if options.candidates:
            check_candidates_name(options.candidates)
            _check_beside_model(options.model, "--candidates", options.candidates)
    elif (options.top or 0) < 0:
        raise SparkselError(f"--top takes a number of rows, not {options.top}.")
    elif options.features_from and (options.inputCols or options.featuresCol):
        raise SparkselError(
            "--features-from names the features. Leave out inputCols and featuresCol."
        )
