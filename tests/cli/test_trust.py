"""Folds in time, warnings and the short report of `diagnose`, from the command."""

import numpy as np
import pandas as pd
import pytest

from sparksel import select


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 6)).cumsum(axis=0)).add_prefix("x").round(5)
    table["day"] = pd.date_range("2021-01-01", periods=300)
    table["label"] = (table.x0 + rng.normal(size=300).cumsum()).round(5)
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_folds_follow_a_date_as_in_select(both, walks, tmp_path, suffix):
    written = walks.assign(day=walks.day.dt.strftime("%d/%m/%Y")) if suffix == "csv" else walks
    getattr(written, f"to_{suffix}")(path := tmp_path / f"a.{suffix}", index=False)
    found = both("select", path, "--time-col", "day", "--num-folds", 4, "--min-features", 5)
    params = {"timeCol": "day", "numFolds": 4, "minFeatures": 5}
    expected = select(walks.drop(columns="label"), walks.label, **params)
    assert found["selectedFeatureNames"] == expected.selectedFeatureNames
    assert found["crossValidation"]["errors"] == pytest.approx(
        expected.summary.crossValidation.errors
    )


def test_the_warning_names_the_flags(local, walks, tmp_path):
    walks.to_csv(path := tmp_path / "a.csv", index=False)
    assert "Set --num-folds, with 'day' as --time-col." in " ".join(local("select", path).split())


def test_diagnose_opens_with_the_values_of_its_rows(command, walks, tmp_path):
    table = walks.assign(town=[f"t{n:02}" for n in np.arange(300) % 30]).reset_index(drop=True)
    table.loc[41, ["x3", "label"]] = 55.5, -1000
    table.to_csv(path := tmp_path / "a.csv", index=False)
    first = command.json("diagnose", path)["influentialValues"][0]
    features = {**table.drop(columns="label").loc[41], "day": str(table.day[41].date())}
    assert (first["label"], first["features"]) == (-1000, features)
    short, full = command("diagnose", path), command("diagnose", path, "--full")
    warnings, rows = short.split("\n\n")[1:3]
    assert "follow each other" in warnings
    assert rows.splitlines()[2].split()[::3][:2] == ["42", "x3=55.5,"]
    assert len(short.splitlines()) < 80 and "town=t29 " in full.split("Coefficients")[1]


def test_diagnose_on_classes_gives_advice_that_needs_no_spark(local, walks, tmp_path):
    walks.assign(label=np.where(walks.label > 0, "a", "b")).to_csv(path := tmp_path / "a.csv")
    message = local.refusal("diagnose", path)
    assert "1 for it and 0" in message and "LinearDiscriminant" not in message


def test_a_category_has_one_inflation_factor_whatever_its_baseline(local, tmp_path):
    rng = np.random.default_rng(0)
    kind = rng.choice(list("abcd"), 900, p=[0.01, 0.33, 0.33, 0.33])
    table = pd.DataFrame({"x": rng.normal(size=900) + 0.5 * (kind == "b"), "kind": kind})
    table.assign(y=table.x + rng.normal(size=900)).to_csv(path := tmp_path / "t.csv", index=False)
    found = local.json("diagnose", path, "--label", "y")
    together = pd.get_dummies(table, dtype=float).drop(columns="kind_d").corr().to_numpy()
    wanted = np.linalg.det(together[1:, 1:]) / np.linalg.det(together)
    (category,) = found["categoryInflation"]
    assert category["generalizedFactor"] == pytest.approx(wanted)
    assert category["perLevel"] == pytest.approx(wanted ** (1 / 3))
    assert (own := found["varianceInflationFactors"][2]) > 10
    report = local("diagnose", path, "--label", "y")
    assert f"{wanted:.4g}" in report and f"{own:.4g}" not in report
