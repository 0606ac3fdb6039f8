import json

import numpy as np
import pandas as pd
import pytest

from sparksel.cli import main
from tests.data import problem


@pytest.fixture(scope="session")
def table():
    X, y = problem(0, rows=90, features=4)
    frame = pd.DataFrame((X * [1, 1, 1, 1000]).round(4), columns=["a", "größe", "c d", "e.f"])
    frame["town"] = np.array(["Köln", "Bonn", "St. Gallen"])[np.arange(90) % 3]
    return frame.assign(label=(y + 2 * (frame.town == "Bonn")).round(4))


@pytest.fixture
def command(spark, capsys):
    """Runs sparksel in this process, on the tests' session."""

    class Command:
        def __call__(self, *arguments):
            status, printed = main(list(map(str, arguments))), capsys.readouterr()
            assert status == 0, printed.err
            return printed.out

        def json(self, *arguments):
            return json.loads(self(*arguments, "--json"), parse_constant=pytest.fail)

        def refusal(self, *arguments):
            status, printed = main(list(map(str, arguments))), capsys.readouterr()
            assert (status, printed.out, printed.err.count("\n")) == (2, "", 1)
            return printed.err

    return Command()
