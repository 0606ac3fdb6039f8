"""What editors, type checkers and `help` show of the public names."""

import doctest
import inspect
import pydoc
import subprocess
import sys

import pytest

import sparksel
from tests.data import ROOT

PUBLIC = {name: getattr(sparksel, name) for name in sparksel.__all__}
# An ignore comment that is not needed is itself an error, so each marks a mistake that is caught.
PROGRAM = """
import numpy as np
from pyspark.sql import DataFrame
from typing_extensions import assert_type

import sparksel
from sparksel import GreedySelector, GreedySelectorModel, InfluenceDiagnostics, LinearDiscriminant

def use(rows: DataFrame, method: str) -> None:
    selector = GreedySelector(method=method, include=np.arange(2), groups={"a": [0, "b"]})
    assert_type(selector.setMaxFeatures(3).setLabelCol("y").setParams(alpha=None), GreedySelector)
    assert_type(selector.getMaxFeatures(), int | None)
    assert_type(selector.fit(rows, {selector.swap: True}).atSize(1), GreedySelectorModel)
    assert_type(GreedySelectorModel.load("m").setOutputCol("x").selectedFeatures, list[int])
    assert_type(selector.fitStatistics(sparksel.summarize(rows, labelCol="y")).summary.rows, int)
    assert_type(InfluenceDiagnostics(inputCols=["a"]).setWeightCol("w").fit(rows).press, float)
    assert_type(LinearDiscriminant(predictionCol="p").fit(rows).getProbabilityCol(), str)
    assert_type(sparksel.select([[1]], [1], weights=[1], numFolds=5), sparksel.Selection)

    GreedySelector(maxFeature=3)  # type: ignore[call-arg]
    GreedySelector(maxFeatures="3")  # type: ignore[arg-type]
    selector.setMaxFeature(3)  # type: ignore[attr-defined]
    selector.setMaxFeatures(0.5)  # type: ignore[arg-type]
    selector.setParams(metod="dfb")  # type: ignore[call-arg]
    InfluenceDiagnostics(method="dfb")  # type: ignore[call-arg]
    LinearDiscriminant().getOutputCol()  # type: ignore[attr-defined]
    sparksel.select([[1]], [1], critrion="bic")  # type: ignore[call-arg]
    sparksel.summarize(rows, method="dfb")  # type: ignore[call-arg]
    sparksel.GreedySelecter  # type: ignore[attr-defined]
"""


def test_a_program_type_checks_and_its_mistakes_do_not(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", program]
    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_the_stubs_are_not_stale():
    from tools.stubs import stubs

    assert [path for path, text in stubs().items() if path.read_text() != text] == [], "make stubs"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_in_help_runs(spark, name):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"spark": spark}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize(
    "name", ["select", "summarize", "GreedySelector", "InfluenceDiagnostics", "LinearDiscriminant"]
)
def test_help_describes_every_parameter(name):
    page, parameters = pydoc.render_doc(PUBLIC[name]), inspect.signature(PUBLIC[name]).parameters
    assert "labelType" in parameters or "labelCol" in parameters
    assert [parameter for parameter in parameters if f" {parameter} : " not in page] == []


def test_every_public_member_of_ours_is_described():
    members = [
        (f"{cls.__name__}.{name}", getattr(cls, name))
        for public in PUBLIC.values()
        for cls in getattr(public, "__mro__", ())
        for name, member in vars(cls).items()
        if cls.__module__.startswith("sparksel") and name[0] != "_"
        if isinstance(member, property | classmethod) or inspect.isfunction(member)
    ]
    assert len(members) > 50
    assert [name for name, member in members if not member.__doc__] == []
