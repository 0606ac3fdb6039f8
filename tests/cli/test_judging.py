"""A column means the same in every format, to the command and to `select`."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from sparksel import GreedySelectorModel, select

AT = np.arange(1200)
RANDOM = np.random.default_rng(0)
X, NOISE = RANDOM.normal(size=(2, len(AT))).round(3)
MONEY = RANDOM.uniform(-3000, 9000, len(AT)).round(2)
SAID = ("selectedFeatureNames", "leftOut", "categories", "dates")


def written(table, folder, suffix):
    path = folder / f"data.{suffix}"
    if suffix == "jsonl":
        table.to_json(path, orient="records", lines=True)
    elif suffix == "feather":
        table.to_feather(path)
    else:
        getattr(table, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path, index=False)
    return path


COLUMNS = {
    "a panel's key": ("store_id", AT * 37 % 80 + 100, None),
    "a panel's key as text": ("store_id", [f"s{n}" for n in AT * 37 % 80], None),
    "an id with a late repeat": ("order_id", np.where(AT == 500, 7, AT * 7), "identifier"),
    "an id of 19 digits": ("order_id", [str(10**18 + n) for n in AT], "identifier"),
    "no values": ("notes", np.full(len(AT), np.nan), "empty"),
    "no values of any type": ("notes", [None] * len(AT), "empty"),
    "values only at the end": ("late", np.where(AT > 1100, AT % 7, np.nan), None),
    "free text": ("notes", [f"call {n}" for n in AT], "text with too many distinct values"),
    "late dates": (
        "day",
        [None] * 1100 + list(pd.date_range("2020-01-01", periods=100).strftime("%Y-%m-%d")),
        None,
    ),
}


@pytest.mark.parametrize("case", COLUMNS)
def test_every_format_gets_the_same_verdict(local, tmp_path, case):
    name, values, reason = COLUMNS[case]
    table = pd.DataFrame({name: values, "x": X, "label": X + AT * 37 % 80 / 40 + NOISE})
    found = [
        local.json("select", written(table, tmp_path, suffix))
        for suffix in ("csv", "parquet", "feather", "jsonl", "xlsx")
    ]
    assert found[0]["leftOut"] == ({name: reason} if reason else {})
    for other in found[1:]:
        assert [other[key] for key in SAID] == [found[0][key] for key in SAID]
        assert other["score"] == pytest.approx(found[0]["score"])


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_spark_gives_those_verdicts_too(both, tmp_path, suffix):
    columns = {f"{'abcdefghi'[n]}_{name}": of for n, (name, of, _) in enumerate(COLUMNS.values())}
    table = pd.DataFrame({**columns, "x": X, "label": X + NOISE})
    assert len(both("select", written(table, tmp_path, suffix))["leftOut"]) == 5


@pytest.mark.parametrize("write", [pq.write_table, pyarrow.feather.write_feather])
def test_a_categorical_of_numbers_is_a_category_by_every_route(both, local, tmp_path, write):
    code, grade = AT * 7 % 5, np.digitize(X + NOISE, np.linspace(-2, 2, 8))
    table = pa.table(
        {
            "code": pa.array(code).dictionary_encode(),
            "zip": pa.array(AT % 300).dictionary_encode(),
            "x": X,
            "grade": pa.array(grade).dictionary_encode(),
            "label": 2.0 * (code == 2) + X + NOISE,
        }
    )
    write(table, path := tmp_path / "data")
    for label, other in (("label", "grade"), ("grade", "label")):
        found = both("select", path, "--label", label, "--exclude", other)
        wanted = select(table.drop([label]), table[label], exclude=[other])
        assert found["selectedFeatures"] == wanted.selectedFeatures
        assert (found["score"], found["labelType"]) == (
            pytest.approx(wanted.summary.score),
            wanted.summary.labelType,
        )
        assert "zip" in found["categories"] and not found["leftOut"]
    local("select", path, "--exclude", "grade", "--model", model := tmp_path / "model")
    local("apply", model, path, "--output", output := tmp_path / "out.parquet")
    assert pq.read_table(output)["code"].to_pylist() == code.tolist()
    assert "code=2" in local.json("diagnose", path, "--features-from", model)["names"]


def test_a_time_of_day_and_a_saved_index_mean_the_same_to_select(local, tmp_path):
    frame = pd.DataFrame({"at": [datetime.time(n % 24, n % 60) for n in AT], "x": X})
    label = AT % 24 / 5 + X + NOISE
    table = pa.Table.from_pandas(frame.set_axis(pd.Index(label + NOISE / 9, name="position")))
    pyarrow.feather.write_feather(table.append_column("label", [label]), path := tmp_path / "data")
    found, wanted = local.json("select", path), select(table, label)
    assert (found["selectedFeatureNames"], wanted.selectedFeatureNames) == (
        ["x", "at"],
        ["at", "x"],
    )
    assert found["score"] == pytest.approx(wanted.summary.score)
    assert "index that pandas saved" in wanted.summary.warnings[0]


def german(value):
    return f"{abs(value):,.2f}".translate(str.maketrans(",.", ".,"))


SPELLINGS = {
    "dollars": lambda v: f"{'-' * (v < 0)}${abs(v):,.2f}",
    "sign after the unit": lambda v: f"£{v:.2f}",
    "accounting": lambda v: f" $ ({-v:,.2f})" if v < 0 else f" $ {v:,.2f} ",
    "brackets alone": lambda v: f"({-v:,.2f})" if v < 0 else f"{v:,.2f}",
    "euros": lambda v: f"{'-' * (v < 0)}{german(v)} €",
    "euros in brackets": lambda v: f"({german(v)} €)" if v < 0 else f"{german(v)}\u00a0€",
    "spaced thousands": lambda v: f"{v:,.2f} zł".replace(",", " ").replace(".", ","),
    "a code": lambda v: f"CHF {v:,.2f}".replace(",", "'"),
    "percentages": lambda v: f"{100 * v:.0f}%",
    "percentages with a comma": lambda v: f"{100 * v:.1f} %".replace(".", ","),
}


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_amounts_are_numbers_and_come_last(local, tmp_path, spelling, suffix):
    texts = [SPELLINGS[spelling](value) for value in MONEY[:200].tolist()]
    texts[3], texts[4] = "", "-"
    plain = pd.DataFrame({"x": X, "amount": np.where(np.isin(AT, [3, 4]), np.nan, MONEY)})[:200]
    label = (MONEY / 1000 + X + NOISE)[:200]
    path = written(pd.DataFrame({"amount": texts, "x": X[:200], "label": label}), tmp_path, suffix)
    found, wanted = local.json("select", path), select(plain, label, handleInvalid="keep")
    assert found["selectedFeatureNames"] == ["x", "amount"] and "'amount'" in found["notes"][0]
    assert found["fit"]["contributions"][0]["effects"][0]["coefficient"] == pytest.approx(
        wanted.summary.fit.contributions[0].effects[0].coefficient
    )


@pytest.fixture
def priced(tmp_path):
    table = pd.DataFrame({"rate": [f"{n % 17}.5%" for n in AT], "x": X})
    table["label"] = list(map(SPELLINGS["dollars"], (100 * (AT % 17 + X + NOISE) - 400).tolist()))
    return written(table, tmp_path, "csv")


def test_kept_amounts_come_out_as_they_went_in(command, priced, tmp_path):
    command("select", priced, "--model", model := tmp_path / "model")
    command("apply", model, priced, "--keep", "label", "--output", output := tmp_path / "out.csv")
    found = pd.read_csv(output)
    assert found.label.tolist() == pd.read_csv(priced).label.tolist()
    assert found.rate.tolist() == pytest.approx((AT % 17 + 0.5) / 100)


def test_a_model_reads_amounts_as_it_was_fitted(local, priced, tmp_path):
    for flags, name in (([], "rate"), (["--categorical", "rate"], "rate=3.5%")):
        local("select", priced, *flags, "--model", model := tmp_path / "model", "--overwrite")
        assert name in local.json("diagnose", priced, "--features-from", model)["names"]
    local("apply", model, priced, "--output", output := tmp_path / "out.csv")
    assert pd.read_csv(output).rate[3] == "3.5%"


def test_a_number_that_excluded_amounts_still_does(local, priced):
    found = local.json("select", priced, "--exclude", 0)
    assert (found["selectedFeatures"], found["selectedFeatureNames"]) == ([1], ["x"])
    assert "taken to mean 'rate'" in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$5", "€6", "$7"], "looks numeric"),
        (["5%", "6", "7%"], "looks numeric"),
        (["1.200 €", "950 €", "2.400 €"], "amounts like 1.200"),
    ],
)
def test_amounts_that_could_be_misread_are_refused(local, tmp_path, cells, message):
    table = pd.DataFrame({"cost": cells * 400, "x": X, "label": X + NOISE})
    assert message in local.refusal("select", written(table, tmp_path, "csv"))


@pytest.mark.parametrize(
    ("cells", "flags"),
    [(["$1,200", "$950", "$ -"], []), (["1.200 €", "950 €", "0"], ["--decimal", ","])],
)
def test_thousands_are_not_taken_for_decimals(local, tmp_path, cells, flags):
    table = pd.DataFrame({"cost": cells * 400, "label": np.tile([1200, 950, 0], 400) + AT % 2})
    found = local.json("diagnose", written(table, tmp_path, "csv"), *flags)
    assert found["coefficients"][1] == pytest.approx(1)


def test_a_total_of_amounts_is_left_out(local, tmp_path):
    table = pd.DataFrame({"town": ["a", "b"] * 20, "cost": MONEY[:40], "label": MONEY[40:80]})
    table.loc[40] = "Total", table.cost.sum(), table.label.sum()
    table[["cost", "label"]] = table[["cost", "label"]].apply(
        lambda column: [SPELLINGS["dollars"](value) for value in column.tolist()]
    )
    assert local.json("select", written(table, tmp_path, "csv"))["rows"] == 40


def test_amounts_in_a_typed_column_of_text_are_pointed_out(local, priced, tmp_path):
    table = pd.read_csv(priced).rename(columns={"label": "cost"}).assign(label=X + NOISE)
    said = local.json("select", written(table, tmp_path, "parquet"))["warnings"]
    for warnings in (said, select(table.iloc[:, :-1], table.label).summary.warnings):
        assert [text.split()[2] for text in warnings[:2]] == ["'rate'", "'cost'"]
        assert all("holds percentages or amounts of money as text" in text for text in warnings[:2])


def test_a_currency_does_not_overrule_the_files_decimal_comma(local, tmp_path):
    table = pd.DataFrame({"cost": ["$ 5.450", "$ 900"] * 600, "x": X, "label": X + NOISE})
    table.to_csv(path := tmp_path / "data.csv", sep=";", decimal=",", index=False)
    assert "--decimal" in local.refusal("select", path)


@pytest.mark.parametrize(
    ("fitted", "later", "result"),
    [
        ("{}.5", "54.5%", "as plain numbers, and here it is in %"),
        ("${}.5", "54.5%", "in $, and here it is in %"),
        ("{}.5%", "0.545", 0.545),
        ("{}.450,50 €", "5.450 €", 5450),
    ],
)
def test_a_model_holds_later_files_to_its_units(local, tmp_path, fitted, later, result):
    table = pd.DataFrame({"rate": [fitted.format(1 + n % 9) for n in AT], "label": AT % 9 + X})
    local("select", written(table, tmp_path, "csv"), "--model", model := tmp_path / "model")
    data, output = written(table.assign(rate=later), tmp_path, "csv"), tmp_path / "out.csv"
    if isinstance(result, str):
        assert result in local.refusal("apply", model, data, "--output", output)
    else:
        assert "'rate'" in local("apply", model, data, "--output", output)
        assert pd.read_csv(output).rate[0] == result


def test_a_number_that_could_exclude_either_of_two_columns_is_refused(local, priced, tmp_path):
    table = pd.read_csv(priced).assign(fee="$5")
    assert "could mean 'rate'" in local.refusal(
        "select", written(table, tmp_path, "csv"), "--exclude", 0
    )


def test_spark_transforms_the_categoricals_that_the_command_fitted(local, spark, tmp_path):
    days = pa.array(pd.Timestamp("2024-01-01") + pd.to_timedelta(AT % 3, "D"), pa.timestamp("us"))
    columns = {"day": days.dictionary_encode(), "code": pa.array(AT % 4).dictionary_encode()}
    pq.write_table(pa.table({**columns, "label": AT % 3 + AT % 4 + X}), path := tmp_path / "data")
    local("select", path, "--model", model := tmp_path / "model")
    rows = GreedySelectorModel.load(str(model)).transform(spark.read.parquet(str(path))).take(3)
    assert list(rows[2].selectedFeatures) == [0, 1, 0, 0, 1]


def test_spark_writes_instants_to_a_format_that_the_driver_writes(on_spark, tmp_path):
    table = pd.DataFrame({"at": pd.to_datetime(AT, unit="h", utc=True), "x": X, "label": X + NOISE})
    on_spark("select", data := written(table, tmp_path, "parquet"), "--model", tmp_path / "model")
    on_spark("apply", tmp_path / "model", data, "--keep", "at", "--output", tmp_path / "o.feather")
    assert pd.read_feather(tmp_path / "o.feather")["at"].tolist() == table["at"].tolist()
