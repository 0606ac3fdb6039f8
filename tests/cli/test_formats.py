"""Formats other than delimited text give one answer, with Spark and without."""

import datetime
import gzip
import json
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.ml.feature import StringIndexer, VectorAssembler

from sparksel import GreedySelectorModel, InfluenceDiagnosticsModel, select
from sparksel.saving import document
from sparksel.tables.local import workbook_writer
from sparksel.tables.local.readers import columnar, json_rows, workbook
from tests.data import assert_alike, problem
from tests.frames import column_of


def as_array(table):
    return json.dumps(table.to_dict("records"), indent=2, ensure_ascii=False)


WRITERS = {
    "data.xlsx": lambda t, path: t.to_excel(path, index=False, startrow=2, startcol=1),
    "sheet.csv": lambda t, path: t.to_excel(path, index=False, engine="openpyxl"),
    "data.feather": lambda t, path: t.astype({"town": "category"}).to_feather(path),
    "data.json": lambda t, path: path.write_text(as_array(t), "utf-8-sig"),
    "wide.json": lambda t, path: path.write_text(as_array(t), "utf-16"),
    "data.json.gz": lambda t, path: path.write_bytes(gzip.compress(as_array(t).encode())),
    "array": lambda t, path: path.write_text(as_array(t)),
    "data.orc": lambda t, path: t.to_orc(path),
}


def score(table, **params):
    found = select(table.drop(columns="label"), table.label, handleInvalid="keep", **params)
    return pytest.approx(found.summary.score)


@pytest.mark.parametrize("name", WRITERS)
def test_everyday_formats(both, table, tmp_path, name):
    WRITERS[name](table, tmp_path / name)
    assert both("select", tmp_path / name)["score"] == score(table)


def test_every_type_of_column_is_judged_alike(both, table, tmp_path):
    at = np.arange(90)
    extra = {
        "flag": pa.array(at % 2 == 0, mask=at == 3),
        "small": pa.array(at % 7, pa.uint8()),
        "money": pa.array([Decimal(int(n * n % 31)) / 100 for n in at]),
        "day": pa.array((at**2 % 50).astype(np.int32)).cast(pa.date32()),
        "clock": pa.array(at**3 % 91 * 10**12 + 1999, pa.timestamp("ns")),
        "instant": pa.array(at**2 % 17 * 10**12, pa.timestamp("ns", "Asia/Tokyo")),
        "wait": pa.array(at % 11, pa.duration("s")),
        "blob": pa.array([b"x"] * 90),
        "pair": pa.array([{"x": 1}] * 90),
        "list": pa.array([[1.0, 2.0]] * 90),
        "ratio": pa.array((at % 3 / 10).astype(np.float32) * 1e8),
    }
    whole = pa.table({**extra, **pa.Table.from_pandas(table).to_pydict()})
    pq.write_table(whole, path := tmp_path / "data.parquet")
    forced = [name for name in extra if name not in ("blob", "pair", "list")]
    found = both("select", path, "--categorical", "ratio", "--include", *forced)
    assert found["leftOut"] == {"blob": "type binary", "pair": "type struct", "list": "type array"}
    assert found["dates"] == found["selectedFeatureNames"][-3:] == ["day", "clock", "instant"]


def test_partitions_missing_values_weights_and_folds(both, table, tmp_path):
    table = table.assign(
        town=table.town.replace("Köln", "Ulm"), w=1 + table.index % 4, site=table.index % 7 / 2
    )
    table.assign(a=table.a.mask(table.index % 9 == 0)).to_parquet(
        path := tmp_path / "data", partition_cols=["town"]
    )
    flags = "--weight-col", "w", "--fold-col", "site", "--num-folds", 3
    assert both("select", path, *flags)["categories"] == ["town"]


def test_json_lines_with_late_and_mixed_values(both, table, tmp_path, monkeypatch):
    monkeypatch.setattr(json_rows, "_PIECE_BYTES", 900)
    rows = table.assign(count=table.index % 5, mixed=table.index % 2, none=None).to_dict("records")
    rows[80].update(count=0.5, mixed="x", late=1, nested={"a": [1]})
    (path := tmp_path / "data.jsonl").write_text("\n".join(map(json.dumps, rows)))
    found = both("select", path, "--include", "count", "mixed")
    assert (found["categories"], found["numFeatures"]) == (["town", "mixed"], 9)
    assert found["leftOut"]["none"] == "empty"


@pytest.mark.parametrize("command", ["on_spark"], indirect=True)
def test_vectors_that_spark_wrote_keep_names_and_categories(both, local, spark, table, tmp_path):
    frame = spark.createDataFrame(table.rename(columns={"e.f": "e"}))
    frame = StringIndexer(inputCol="town", outputCol="place").fit(frame).transform(frame)
    frame = VectorAssembler(inputCols=["a", "größe", "e", "place"], outputCol="features").transform(
        frame
    )
    frame.select("features", "label").coalesce(1).write.parquet(str(path := tmp_path / "data"))
    assert "place" in both("select", path)["selectedFeatureNames"]
    local("select", path, "--model", model := tmp_path / "model")
    names = both("diagnose", path, "--features-from", model)["names"]
    assert sum(name.startswith("place=") for name in names) == 2
    local("apply", model, path, "--output", tmp_path / "out", "--keep", "features")
    written = spark.read.parquet(str(tmp_path / "out"))
    assert written.schema["features"] == frame.schema["features"]
    assert written.first().place == written.first().features[3]


@pytest.mark.parametrize(
    ("name", "kind", "output"),
    [
        ("select", GreedySelectorModel, "selectedFeatures"),
        ("diagnose", InfluenceDiagnosticsModel, "influence.leverage"),
    ],
)
def test_either_side_saves_the_same_and_loads_the_other(
    local, on_spark, spark, table, tmp_path, name, kind, output
):
    table = table.assign(day=[datetime.date(2024, 1, 1 + n % 28) for n in range(90)])
    table.assign(label=table.label + table.index % 28).to_csv(
        data := tmp_path / "data.csv", index=False
    )
    saves = []
    for command, path in ((local, tmp_path / "ours"), (on_spark, tmp_path / "theirs")):
        command(name, data, "--model", path)
        lines = next((path / "metadata").glob("part-*")).read_text().splitlines()
        saved = document.decode(lines, str(path), f"sparksel.{kind.__name__}")
        rows = spark.createDataFrame(table.assign(id=table.index))
        results = column_of(kind.load(str(path)).transform(rows), output)
        saves.append(
            [saved["paramMap"], saved["defaultParamMap"], saved["state"]["layout"], results]
        )
    assert_alike(*saves)
    if name == "select":
        assert (
            results[1, -1]
            == datetime.datetime(2024, 1, 2, tzinfo=datetime.timezone.utc).timestamp()
        )
        local("apply", tmp_path / "theirs", data, "--output", tmp_path / "ours.csv")
        on_spark("apply", tmp_path / "ours", data, "--output", tmp_path / "theirs.csv")
        assert (tmp_path / "ours.csv").read_text() == (tmp_path / "theirs.csv").read_text()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("flags", [[], ["--num-folds", 3], ["--engine", "blocks"]])
def test_a_file_too_large_to_hold_gives_the_same_answer(
    local, tmp_path, monkeypatch, suffix, flags
):
    X, y = problem(3, rows=700, features=150, classes=3)
    table = pd.DataFrame(X.round(3)).add_prefix("x").assign(label=y)
    table.loc[::9, "x1"] = np.nan
    getattr(pd.concat([table, table[:200]]), f"to_{suffix}")(path := tmp_path / "data", index=False)
    held = local.json("select", path, *flags)
    monkeypatch.setattr("sparksel.tables.stream.rows.MAX_DRIVER_BYTES", 0)
    monkeypatch.setattr("sparksel.tables.text.splitting._PIECE_BYTES", 0)
    monkeypatch.setattr("sparksel.columnar.decoding._BATCH_BYTES", (10**5, 10**5))
    monkeypatch.setattr("sparksel.tables.local.folders._MOST_VALUES", 2**14)
    monkeypatch.setattr("sparksel.tables.local.folders._VALUES", 2**14)
    monkeypatch.setattr(columnar, "_SLAB_BYTES", 0)
    assert "exact copies" in held["warnings"][0]
    if "blocks" in flags:  # which then has no sample
        held["warnings"] = []
    assert_alike(local.json("select", path, *flags), held)


def test_a_large_csv_is_parsed_for_its_types_and_once_more(local, table, tmp_path, monkeypatch):
    from sparksel.tables.local.readers import delimited

    table.assign(a=table.a.mask(table.index == 89)).to_csv(path := tmp_path / "a.csv", index=False)
    held, readings, pieces_of = local.json("select", path), [], delimited.pieces_of
    monkeypatch.setattr("sparksel.tables.stream.rows.MAX_DRIVER_BYTES", 0)
    monkeypatch.setattr(delimited, "pieces_of", lambda *a: readings.append(1) or pieces_of(*a))
    assert_alike(local.json("select", path), held)
    assert len(readings) == 2


def test_the_accuracy_is_counted_on_all_of_a_long_table(both, tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 21_000))
    pd.DataFrame({"x": x, "label": x > noise}).to_parquet(path := tmp_path / "long.parquet")
    assert both("select", path)["fit"]["accuracyRows"] == 21_000


def test_a_file_that_changes_between_passes_is_refused(local, table, tmp_path, monkeypatch):
    from sparksel.cli import candidates

    def choose(*arguments, original=candidates.choose):
        found = original(*arguments)
        table[:50].to_csv(path, index=False)
        return found

    table.to_csv(path := tmp_path / "data.csv", index=False)
    monkeypatch.setattr(candidates, "choose", choose)
    assert "changed between two passes" in local.refusal("select", path)


def test_spark_without_delta_lake_names_its_package(on_spark, table, tmp_path):
    pytest.importorskip("deltalake").write_deltalake(tmp_path, table)
    assert "delta-spark" in on_spark.refusal("select", tmp_path)


def test_delta_is_read_by_its_log(local, table, tmp_path, monkeypatch):
    deltalake = pytest.importorskip("deltalake")
    for rows in (table.assign(label=-table.a), table):
        deltalake.write_deltalake(tmp_path / "t", rows, mode="overwrite", partition_by=["town"])
    found = local.json("select", tmp_path / "t")
    assert (found["rows"], found["score"]) == (90, score(table))
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "install the package deltalake" in local.refusal("select", tmp_path / "t")


def test_sheets_are_chosen_and_others_are_never_replaced(local, table, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"about": ["Sales", "of 2024"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        table.to_excel(book, sheet_name="Data", index=False)
    assert "--sheet chooses from 'Data'" in local.refusal("select", path)
    assert "Did you mean 'Data'?" in local.refusal("select", path, "--sheet", "data")
    assert local.json("select", path, "--sheet", 2, "--model", tmp_path / "m")["rows"] == 90
    local(
        "apply", tmp_path / "m", path, "--sheet", "Data", "--output", out := tmp_path / "out.xlsx"
    )
    assert openpyxl.load_workbook(out).sheetnames == ["Data"]
    assert "has the sheets" in local.refusal(
        "apply", tmp_path / "m", out, "--output", path, "--overwrite"
    )


def test_limits_are_stated_and_leave_nothing_behind(local, table, tmp_path, monkeypatch):
    for name in ("data.xlsx", "data.json"):
        WRITERS[name](table, tmp_path / name)
    local("select", tmp_path / "data.json", "--model", tmp_path / "m")
    monkeypatch.setattr(workbook, "MAX_SHEET_BYTES", 2**12)
    monkeypatch.setattr(workbook_writer, "MAX_SHEET_ROWS", 89)
    before = sorted(tmp_path.iterdir())
    applying = "apply", tmp_path / "m", tmp_path / "data.json", "--output", tmp_path / "out.xlsx"
    assert "limited to 89 rows" in local.refusal(*applying)
    monkeypatch.setattr(json_rows, "MAX_JSON_BYTES", 2**12)
    assert "limit" in local.refusal("select", tmp_path / "data.xlsx")
    assert "JSON Lines" in local.refusal("select", tmp_path / "data.json")
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", '[{"label": 1}, 2]'),
        ("b.json", '[{"label": 1}] [{"label": 2}]'),
        ("c.json", '{\n "label": [1, 2]\n}'),
        ("d.svm", "1 0:1 2:3\n"),
        ("e.svm", "1 2:1 1:3\n"),
        ("f.feather", "text"),
        ("g.csv.gz", "\x1f\x8b\x08 cut short"),
    ],
)
def test_a_damaged_file_is_named(local, tmp_path, name, content):
    (tmp_path / name).write_text(content, "latin-1")
    assert f"{name} cannot be read as" in local.refusal("select", tmp_path / name)


def test_reading_nanoseconds_leaves_the_session_as_it_was(on_spark, spark, table, tmp_path):
    setting = "spark.sql.legacy.parquet.nanosAsLong"
    days = pd.date_range("2020-01-01", periods=90).astype("datetime64[ns]")
    table.assign(day=days).to_parquet(path := tmp_path / "data.parquet", version="2.6")
    assert on_spark.json("select", path)["dates"] == ["day"]
    assert spark.conf.get(setting) == "false"
