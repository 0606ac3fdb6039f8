"""Files as people save them give the clean file's result, or a message with the flag to use."""

import gzip
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from sparksel import select
from tests.conftest import setting
from tests.data import SHARED, dataset, needs_shared, problem


def csv(table, **options):
    return table.to_csv(**{"index": False, **options})


def with_cell(table, name, value, row=80):
    changed = table.astype({name: object})
    changed.loc[row, name] = value
    return changed


FORMS = {
    "byte-order mark": lambda t: csv(t, lineterminator="\r\n").encode("utf-8-sig"),
    "UTF-16": lambda t: csv(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda t: csv(t).encode("utf-16-be"),
    "decimal commas": lambda t: ("sep=;\n" + csv(t, sep=";", decimal=",")).encode(),
    "thousands": lambda t: csv(t, float_format="{:,.4f}".format).encode(),
    "Swiss thousands": lambda t: csv(
        t, float_format=lambda x: f"{x:_.4f}".replace("_", "'")
    ).encode(),
    "padded": lambda t: csv(t).replace(",", " ,  ").encode(),
    "aligned": lambda t: csv(t, sep=" ").replace(" -", "   -").encode(),
    "titles and empty rows": lambda t: (
        "Sales, 2024\n,,,,,\nDraft,,,,,\n" + csv(t).replace("\n", "\n\n,,,,,\n", 70)
    ).encode(),
    "Windows-1252": lambda t: csv(t, sep=";", decimal=",").encode("cp1252"),
    "padded quotes": lambda t: csv(t, quoting=2).replace(',"', ', "').encode(),
    "no last line end": lambda t: csv(t, quoting=1).rstrip().encode(),
    "old Mac": lambda t: csv(t, lineterminator="\r").encode(),
    "trailing delimiter": lambda t: csv(t, lineterminator=",\n").encode(),
    "R row names": lambda t: csv(t, index=True, index_label=False, quoting=2).encode(),
    "line break in a cell": lambda t: csv(
        with_cell(t.assign(note=t.index.astype(str) + "x"), "note", 'a\n"b"')
    ).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_result_as_the_clean_table(command, table, tmp_path, form):
    (tmp_path / "data.csv").write_bytes(FORMS[form](table))
    found, wanted = (
        command.json("select", tmp_path / "data.csv"),
        select(table.iloc[:, :-1], table.label),
    )
    assert found["selectedFeatures"] == wanted.selectedFeatures
    assert found["selectedFeatureNames"] == wanted.selectedFeatureNames
    assert (found["rows"], found["score"]) == (90, pytest.approx(wanted.summary.score, rel=1e-10))


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (
            lambda t: csv(t.rename(columns={"größe": "размер"})).replace("ö", "o").encode("cp1251"),
            "not utf-8.*--encoding.*cp1251",
            ["--encoding", "cp1251"],
        ),
        (lambda t: csv(t, header=False).encode(), "no header.*_c0 to _c5", ["--label", "_c5"]),
        (
            lambda t: csv(with_cell(t, "a", "oops")).encode(),
            "'a' looks numeric but holds 'oops'.*--na-values",
            ["--na-values", "oops", "--handle-invalid", "skip"],
        ),
        (
            lambda t: csv(t.assign(a=t.a.astype(str) + "-")).encode(),
            "'a' looks numeric.*--exclude",
            ["--exclude", "a"],
        ),
        (lambda t: csv(t).encode() + "1,2,3,4,Köln,5".encode("cp1252"), "not utf-8|mixes", None),
        (lambda t: csv(t).replace("\n", '\n1,2,3,4,x,"5\n', 1).encode(), "never closed", None),
        (lambda t: bytes(range(256)) * 9, "not (text|utf-8)", None),
        (
            lambda t: csv(
                t.round(0).assign(a=["1.234", "1.235"] * 45), sep=";", float_format="%d"
            ).encode(),
            "--decimal",
            ["--decimal", ","],
        ),
        (
            lambda t: (csv(t) + "Total,12\n").encode(),
            "2 cells where the table has 6: 'Total,12'",
            None,
        ),
        (lambda t: csv(t.rename(columns={"c d": "a"})).encode(), "names 'a' twice", None),
        (lambda t: csv(t[:0]).encode(), "no rows", None),
        (lambda t: b"", "no rows", None),
        (lambda t: b"PK\x03\x04...", "workbook", None),
    ],
)
def test_doubt_gets_a_message_whose_flag_settles_it(
    command, table, tmp_path, content, message, remedy
):
    (path := tmp_path / "data.csv").write_bytes(content(table))
    assert pd.Series(command.refusal("select", path)).str.contains(message).all()
    if remedy:
        assert command.json("select", path, *remedy)["rows"] >= 89


def test_spellings_of_missing(command, table, tmp_path):
    for row, spelling in enumerate(["", "NA", "n/a", "NULL", "?", "-", ".", "NaN", "None"]):
        table = with_cell(table, "a", spelling, row)
    table = with_cell(table, "town", "None")  # a level like any other
    table.to_csv(tmp_path / "data.csv", index=False)
    found = command.json("select", tmp_path / "data.csv", "--handle-invalid", "skip")
    assert (found["rows"], found["skippedRows"]) == (81, 9)
    assert command.json("select", tmp_path / "data.csv")["rows"] == 90
    said = command.refusal("select", tmp_path / "data.csv", "--handle-invalid", "error")
    assert "'a' holds null" in said and "--handle-invalid skip" in said


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_what_is_left_out_is_listed(command, table, tmp_path, suffix):
    table = table.assign(
        customer_id=np.arange(90.0),
        remark=[f"note {n}" for n in range(90)],
        store_id=table.index % 3,
    )
    getattr(table, f"to_{suffix}")(path := tmp_path / f"data.{suffix}", index=False)
    found = command.json("select", path, "--categorical", "store_id")
    assert found["leftOut"] == {
        "customer_id": "identifier",
        "remark": "text with too many distinct values",
    }
    assert found["categories"] == ["town", "store_id"]
    assert "Left out (identifier): 'customer_id'." in command("select", path)


def test_a_text_identifier_that_is_asked_for_is_judged_as_a_category(command, table, tmp_path):
    table.assign(id=[f"c{n}" for n in range(90)]).to_csv(path := tmp_path / "data.csv", index=False)
    assert "'id' has too many levels" in command.refusal("select", path, "--input-cols", "a,id")


def test_a_large_file_is_split_and_parts_must_share_a_header(command, request, table, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/1.csv").write_text("A title\n" + csv(table[:70]))
    (tmp_path / "parts/2.csv.gz").write_bytes(
        gzip.compress(("A title\n" + csv(table[70:])).encode())
    )
    with ExitStack() as stack:
        if command.on_spark:
            spark = request.getfixturevalue("spark")
            stack.enter_context(setting(spark, "spark.sql.files.maxPartitionBytes", "1500"))
        found = command.json("select", tmp_path / "parts")
    assert found["score"] == pytest.approx(select(table.iloc[:, :-1], table.label).summary.score)
    (tmp_path / "parts/3.csv").write_text("A title\n" + csv(table[table.columns[::-1]][:5]))
    assert "different headers" in command.refusal("select", tmp_path / "parts")


def test_twenty_thousand_columns(command, tmp_path):
    X, y = problem(1, rows=30, features=20_531, classes=2)
    X[:, 20_530] += 30 * y
    table = pd.DataFrame(X.round(3)).add_prefix("gene_").assign(label=y)
    table.to_csv(path := tmp_path / "genes.csv", index=False)
    found = command.json("select", path, "--max-features", 2, "--model", tmp_path / "model")
    assert found["selectedFeatures"] == select(X.round(3), y, maxFeatures=2).selectedFeatures
    command("apply", tmp_path / "model", path, "--output", tmp_path / "out.csv")
    assert np.array_equal(pd.read_csv(tmp_path / "out.csv"), table[found["selectedFeatureNames"]])


@needs_shared
@pytest.mark.parametrize(
    ("file", "name", "flags"),
    [
        ("biodeg.csv", "biodeg", []),
        ("ionosphere.data", "ionosphere", ["--label", "eticheta"]),
        ("prostate.data", "prostate", ["--label", "lpsa", "--exclude", "train"]),
        ("sat.tst", "satellite_test", ["--label", "37"]),
    ],
)
def test_files_as_published(command, file, name, flags):
    path = SHARED / "data/as_published" / file
    flags = flags or ["--label", path.read_text().splitlines()[0].split(";")[-1]]
    found, wanted = command.json("select", path, *flags), select(*dataset(name))
    assert found["selectedFeatures"] == wanted.selectedFeatures
    assert found["score"] == pytest.approx(wanted.summary.score)
