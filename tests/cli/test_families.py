"""A family through the command."""

import pandas as pd
import pytest

from sparksel import select
from sparksel.tables.stream import dataset, rows
from tests.data import near_twins, policies

FLAGS = "--family", "tweedie", "--variance-power", 1.4, "--offset-col", "o", "--weight-col", "w"


@pytest.fixture
def claims(tmp_path):
    X, y = policies("tweedie", rows=800)
    X.assign(label=y).to_csv(path := tmp_path / "claims.csv", index=False)
    return path, select(X, y, family="tweedie", variancePower=1.4, offsetCol="o", weightCol="w")


def test_the_json_has_the_final_model(local, command, claims):
    path, wanted = claims
    found = command.json("select", path, *FLAGS, "--explain", "o")
    assert found["selectedFeatureNames"] == wanted.selectedFeatureNames
    assert found["glm"]["coefficients"] == pytest.approx(wanted.summary.glm.coefficients)
    assert "it holds the offset" in found["explanations"]["o"]


def test_a_file_too_large_to_hold_gives_the_same(local, claims, monkeypatch):
    path, wanted = claims
    monkeypatch.setattr(rows, "MAX_DRIVER_BYTES", 1000)
    monkeypatch.setattr(dataset, "MAX_DRIVER_BYTES", 1000)
    found = local.json("select", path, *FLAGS)
    assert found["glm"]["standardErrors"] == pytest.approx(wanted.summary.glm.standardErrors)


def test_the_report_the_page_and_apply(local, claims, tmp_path):
    (path, wanted), model, page = claims, tmp_path / "model", tmp_path / "page.html"
    report = local("select", path, *FLAGS, "--model", model, "--report", page)
    assert "tweedie with a log link and a variance power of 1.4" in report
    assert "mean ratio" in page.read_text()
    local("apply", model, path, "--output", tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")) == wanted.selectedFeatureNames


def test_messages_speak_of_flags(local, claims, tmp_path):
    table = pd.read_csv(claims[0])
    table.assign(label=(table.label - 1).clip(0)).to_csv(tmp_path / "few.csv", index=False)
    assert "--family tweedie" in " ".join(local("select", tmp_path / "few.csv").split())
    assert "--family" in local.refusal("select", claims[0], "--family", "gamma")


@pytest.mark.parametrize("flags", [("--max-vif", 5), ("--keep-signs",)])
def test_limits(local, tmp_path, flags):
    X, y = near_twins()
    X.assign(label=y).to_csv(path := tmp_path / "twins.csv", index=False)
    assert local.json("select", path, *flags)["selectedFeatureNames"] == ["x0", "x2"]
    (answer,) = local.json("select", path, *flags, "--explain", "x1")["explanations"].values()
    assert f"left out by {flags[0]}; it would have" in answer


def test_a_kept_offset_stays_a_number_and_diagnose_says_that_it_ignores_it(local, claims, tmp_path):
    path, model, output = claims[0], tmp_path / "model", tmp_path / "out.parquet"
    pd.read_csv(path).to_csv(path, index=False, float_format="%.3f")
    local("select", path, *FLAGS, "--model", model)
    local("apply", model, path, "--output", output, "--keep", "label", "w", "o")
    assert list(pd.read_parquet(output).o) == pytest.approx(list(pd.read_csv(path).o))
    warnings = local.json("diagnose", path, "--features-from", model)["warnings"]
    assert any("least squares with no offset" in warning for warning in warnings)


@pytest.mark.parametrize("flags", [("--include", "o"), ("--exclude", "o"), ("--groups", "x0,o")])
def test_a_column_that_is_no_feature_is_not_said_to_be_absent(local, claims, flags):
    refusal = local.refusal("select", claims[0], *FLAGS, *flags)
    assert "holds the offset" in refusal and flags[0] in refusal
