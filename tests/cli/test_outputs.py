"""What `apply` writes, and what the other two commands say."""

import datetime
import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sparksel import InfluenceDiagnosticsModel, select
from tests.data import fit_mixed, grouped, several_targets

KEPT = {
    "version": ["1.10", "1.1", "2.00"],
    "phone": ["0044100200300", "12", "7"],
    "country": ["NA", " FR ", "null"],
    "serial": ["12345678901234567890", "1", "2"],
    "when": ["01/02/2024", "2024-03-04", "x"],
    "note": ['a "b",\nc', "1E5", "-"],
}


@pytest.fixture
def fitted(local, table, tmp_path):
    """The arguments of `apply`, up to the output."""
    extra = {name: values * 30 for name, values in KEPT.items()}
    table.assign(**extra, count=table.index).to_csv(data := tmp_path / "data.csv", index=False)
    local(
        "select", data, "--input-cols", "a,town", "--include", "a,town", "--model", tmp_path / "m"
    )
    return "apply", tmp_path / "m", data, "--output"


READERS = {
    "csv": lambda path: pd.read_csv(path, dtype=str, keep_default_na=False).replace("'-", "-"),
    "tsv.gz": lambda path: pd.read_table(path, dtype=str, keep_default_na=False).replace("'-", "-"),
    "parquet": pd.read_parquet,
    "feather": pd.read_feather,
    "jsonl": lambda path: pd.read_json(path, lines=True, dtype=False, convert_dates=False),
    "xlsx": lambda path: pd.read_excel(path, dtype=object, keep_default_na=False),
}


@pytest.mark.parametrize("suffix", READERS)
def test_kept_columns_come_out_as_they_went_in(command, fitted, table, tmp_path, suffix):
    command(*fitted, output := tmp_path / f"out.{suffix}", "--keep", *KEPT, "count", "e.f")
    written = READERS[suffix](output)
    assert written[list(KEPT)][:3].to_dict("list") == KEPT
    assert written[["e.f", "a"]].to_numpy(float) == pytest.approx(table[["e.f", "a"]], rel=1e-15)
    assert written["count"].tolist()[7] == ("7" if "sv" in suffix else 7)
    assert not list(tmp_path.glob("*partial*"))


def test_a_workbook_keeps_its_types_and_runs_no_text(local, fitted, table, tmp_path):
    cells = {
        "=name": "=1+1",
        "code": "12",
        "day": datetime.datetime(2024, 2, 1, 9, 30),
        "third": 1 / 3,
        "error": "#N/A!",
    }
    book = openpyxl.Workbook()
    for row in (["a", "town", *cells], *([n, "Bonn", *cells.values()] for n in range(5))):
        book.active.append(row)
    for row in book.active.iter_rows(min_col=3, max_col=3):
        row[0].data_type = "s"
    book.save(data := tmp_path / "in.xlsx")
    local("apply", fitted[1], data, "--output", tmp_path / "out.xlsx", "--keep", *cells)
    header, first, *_ = openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows()
    assert [cell.value for cell in first[:5]] == list(cells.values())
    assert [cell.data_type for cell in (header[0], *first[:5])] == list("sssdns")


def test_mistakes_are_answered(command, fitted, table, tmp_path):
    _, model, data, _ = fitted
    for suffix in ("pdf", "xls", "svm", "csv.zip", "xlsx.gz"):
        assert "promises a format" in command.refusal(*fitted, tmp_path / f"out.{suffix}")
    assert "swapped" in command.refusal("apply", data, model, "--output", tmp_path / "out")
    assert "no encoding 'hex'" in command.refusal("select", data, "--encoding", "hex")
    page = tmp_path / "page.html"
    assert "same path" in command.refusal("select", data, "--model", page, "--report", page)
    assert "too many" in command.refusal("select", "label", data)
    assert "Did you mean 'data.csv'?" in command.refusal("select", tmp_path / "dat.csv")
    assert "End it in .html" in command.refusal("select", data, "--report", tmp_path / "r.pdf")
    assert "Did you mean 'town'?" in command.refusal("select", data, "--explain", "towm")
    for name, rows in (("early.csv", 3), ("late.csv", 80), ("text.parquet", 3)):
        wrong = table.assign(a=table.a.astype(str).mask(table.index == rows, "high"))
        getattr(wrong, f"to_{name.partition('.')[2]}")(tmp_path / name, index=False)
        said = command.refusal("apply", model, tmp_path / name, "--output", tmp_path / "out")
        assert "'a' must hold numbers" in said
    assert not (tmp_path / "out").exists()


def test_negative_numbers_can_be_typed(local, fitted):
    flags = "--input-cols", "a,größe,c d,e.f", "--alpha", "-inf", "--beta", "-1e300"
    assert len(local.json("select", fitted[2], *flags)["selectedFeatures"]) == 4


@pytest.mark.parametrize("name", ["select", "apply", "diagnose"])
def test_help_opens_with_examples_that_parse(local, capsys, name):
    from sparksel.cli.options import parse

    with pytest.raises(SystemExit):
        parse([name, "--help"])
    page = capsys.readouterr().out
    examples = re.findall(r"(?m)^  sparksel (.*)", page.partition("\ninput:")[0])
    assert {parse(line.split()).command for line in examples} == {name}
    assert "\noptions:" not in page and max(map(len, page.splitlines())) <= 80


@pytest.mark.parametrize(
    ("job", "encoding", "message"),
    [
        ('exclude = "größe"\r\n', "utf-16", None),
        ('exclude = ["größe"]\r', "cp1252", None),
        ("label = “größe”", "utf-8", "curly quotes"),
        (r'report = "C:\Users\r.html"', "utf-8", "single quotes"),
        (r'model = "out\new"', "utf-8", "single quotes"),
    ],
)
def test_job_files_as_people_save_them(local, table, tmp_path, job, encoding, message):
    table.to_csv(data := tmp_path / "data.csv", index=False)
    (tmp_path / "job.toml").write_bytes(job.encode(encoding))
    arguments = "select", data, "--config", tmp_path / "job.toml"
    if message:
        assert message in local.refusal(*arguments)
    else:
        assert local.json(*arguments)["numCandidates"] == 4


def test_the_report_opens_with_the_features_and_explains_on_request(command, table, tmp_path):
    table = table.assign(twin=table.a + table.index % 3 / 50, id=table.index, high=table.label > 0)
    table.drop(columns="label").to_csv(data := tmp_path / "data.csv", index=False)
    arguments = "select", data, "--label", "high", "--include", "a", "--explain", "twin,id,high"
    printed, found = command(*arguments), command.json(*arguments)
    X, accuracy = table[found["selectedFeatureNames"]], found["fit"]["accuracy"]
    # scikit-learn divides the scatter by n and not n - 2, which here moves one row.
    peer = LinearDiscriminantAnalysis().fit(X, table.high).score(X, table.high)
    assert accuracy == pytest.approx(peer, abs=1.01 / 90)
    order = ["Features, in order", "Data:", f"accuracy {accuracy:.1%} in-sample"]
    order += [
        "'high', read as 2 classes",
        "90 used",
        "twin (",
        "Steps",
        "optimistic",
        "twin: left out",
    ]
    order += ["It could stand in for 'a'", "id: left out before", "high: it holds the label"]
    places = [" ".join(printed.split()).index(text) for text in order]
    assert (
        places == sorted(places)
        and max(map(len, printed.replace(str(data), "").splitlines())) <= 80
    )


def test_rows_alone_in_a_category_are_listed_apart(both, local, table, tmp_path):
    table = table.assign(
        town=table.town.mask(table.index == 5, "Aachen").mask(table.index == 9, "Ulm")
    )
    table = table.assign(zone=table.index % 3, label=table.label.mask(table.index == 2))
    table.to_csv(data := tmp_path / "data.csv", index=False)
    flags = "--categorical", "zone", "--include", "a,town", "--max-features", 2
    local("select", data, *flags, "--model", tmp_path / "m")
    found = both("diagnose", data, "--features-from", tmp_path / "m", "--top", 4)
    alone = [{"row": 6, "aloneIn": "town=Aachen"}, {"row": 10, "aloneIn": "town=Ulm"}]
    assert found["leverageOneRows"] == alone
    with np.errstate(all="ignore"):
        fit = smf.ols("label ~ a + town", table).fit()
        distances = pd.Series(fit.get_influence().cooks_distance[0], fit.resid.index).drop([5, 9])
    assert [row["row"] for row in found["influentialRows"]] == list(distances.nlargest(4).index + 1)


def test_a_numbered_category_stays_one_in_diagnose(local, table, tmp_path):
    table.assign(town=table.index % 3).to_csv(data := tmp_path / "data.csv", index=False)
    found = local.json("select", data, "--categorical", "town", "--model", tmp_path / "m")
    assert (
        found["selectedFeatureNames"]
        == select(table.iloc[:, :-1], table.label).selectedFeatureNames
    )
    refit = local.json("diagnose", data, "--features-from", tmp_path / "m")
    assert refit["r2"] == pytest.approx(found["fit"]["explained"]) and "town=2" in refit["names"]


def test_long_whole_numbers_in_json_keep_their_digits(command, fitted, tmp_path):
    rows = [{"a": 0.5, "town": "Ulm", "id": 12345678901234567890 + n} for n in range(3)]
    (data := tmp_path / "in.jsonl").write_text("\n".join(map(json.dumps, rows)))
    command("apply", fitted[1], data, "--keep", "id", "--output", output := tmp_path / "out.jsonl")
    assert list(map(json.loads, output.read_text().splitlines())) == rows


def test_the_output_of_a_file_with_decimal_commas_can_be_fitted(local, fitted, table, tmp_path):
    table.to_csv(data := tmp_path / "in.csv", index=False, sep=";", decimal=",")
    local("apply", fitted[1], data, "--keep", "label", "--output", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").label.tolist() == table.label.tolist()


@pytest.mark.parametrize("command", ["on_spark"], indirect=True)
def test_a_mixed_model_is_diagnosed_and_saved(both, local, spark, tmp_path):
    X, y, groups, _ = grouped(7)
    table = pd.DataFrame(X, columns=["a", "b"]).assign(
        site=[f"{'0' * (n % 2)}{n // 2 + 1}" for n in groups], label=y
    )
    table.to_csv(data := tmp_path / "data.csv", index=False)
    flags = "--random-group-col", "site", "--random-slopes", "a"
    found, (batch, influence, summary) = (
        both("diagnose", data, *flags),
        fit_mixed(X, y, groups, [0]),
    )
    assert (found["numGroups"], found["coefficients"]) == (20, pytest.approx(summary.coefficients))
    assert (
        found["influentialRows"][0]["row"] == 1 + influence.of_rows(batch)["cooksDistance"].argmax()
    )
    local("diagnose", data, *flags, "--model", tmp_path / "m")
    effects = InfluenceDiagnosticsModel.load(str(tmp_path / "m")).randomEffects().collect()
    assert {row.site for row in effects} == set(table.site)
    for wrong in (["site/a"], ["site", "--random-group-col", "b"]):
        assert "nested factors" in local.refusal("diagnose", data, "--random-group-col", *wrong)


def test_several_labels_however_they_are_listed(both, local, tmp_path):
    X, Y, _ = several_targets(0)
    pd.DataFrame(X).add_prefix("x").assign(u=Y[:, 0], v=Y[:, 1]).to_csv(
        data := tmp_path / "data.csv", index=False
    )
    found = both("select", data, "--label", "u", "v")
    assert found["score"] == pytest.approx(select(X, Y[:, :2]).summary.score)
    for arguments in ([data, "--label", "u,v"], ["--label", "u", data, "--label", "v", "u"]):
        assert local.json("select", *arguments) == found
    local("select", "--label", "u", "v", data, "--model", tmp_path / "m")
    assert "one label" in local.refusal("diagnose", data, "--features-from", tmp_path / "m")
    assert "--criterion cp has no meaning" in local.refusal(
        "select", data, "--label", "u,v", "--criterion", "cp"
    )


def test_bytes_are_written_to_json_in_base64(command, table, tmp_path):
    table.assign(raw=b"\xff\x00").to_parquet(data := tmp_path / "data.parquet")
    command("select", data, "--model", model := tmp_path / "model")
    command("apply", model, data, "--keep", "raw", "--output", output := tmp_path / "out.jsonl")
    assert output.read_text().startswith('{"raw":"/wA=",')
