import json

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import SparkSession

from sparksel.cli import main
from tests.data import assert_alike, problem


@pytest.fixture(scope="session")
def table():
    X, y = problem(0, rows=90, features=4)
    frame = pd.DataFrame((X * [1, 1, 1, 1000]).round(4), columns=["a", "größe", "c d", "e.f"])
    frame["town"] = np.array(["Köln", "Bonn", "St. Gallen"])[np.arange(90) % 3]
    return frame.assign(label=(y + 2 * (frame.town == "Bonn")).round(4))


class Command:
    """Runs sparksel in this process."""

    def __init__(self, capsys, on_spark):
        self.on_spark, self._capsys = on_spark, capsys

    def _run(self, arguments):
        with pytest.MonkeyPatch.context() as patch:
            if not self.on_spark:  # a session that other tests have started would be used
                patch.setattr(SparkSession, "getActiveSession", lambda: None)
                patch.setattr(SparkSession.Builder, "getOrCreate", lambda _: pytest.fail("Spark"))
            return main(list(map(str, arguments))), self._capsys.readouterr()

    def __call__(self, *arguments):
        status, printed = self._run(arguments)
        assert status == 0, printed.err
        return printed.out

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json"), parse_constant=pytest.fail)

    def refusal(self, *arguments):
        status, printed = self._run(arguments)
        assert (status, printed.out, printed.err.count("\n")) == (2, "", 1)
        return printed.err


@pytest.fixture
def local(capsys):
    return Command(capsys, on_spark=False)


@pytest.fixture
def on_spark(spark, capsys):
    return Command(capsys, on_spark=True)


@pytest.fixture(params=["local", "on_spark"])
def command(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def both(local, command):
    """The JSON. A test runs without Spark, and again to see that Spark gives the same."""

    def run(*arguments):
        ours = local.json(*arguments)
        if command.on_spark:
            unlike = {"jobs": 0, "engine": ""}  # how the work was done
            assert_alike(ours | unlike, command.json(*arguments) | unlike)
        return ours

    return run
