"""A local folder is read as Spark reads it, or refused with the true reason."""

import datetime
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.ml.linalg import VectorUDT
from pyspark.sql import functions as F

from sparksel import SparkselError, select
from sparksel.core.limits import MAX_JSON_DEPTH
from sparksel.tables.local.inputs import open_local
from sparksel.tables.read_options import ReadOptions
from tests.conftest import setting
from tests.data import MALFORMED, VECTOR, foreign_vectors, problem


def read(path):
    data = open_local(str(path), ReadOptions(), None)
    table = data.table(data.columns, data.columns)
    return pa.Table.from_batches(list(table.records()))


def lay_out(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table({"file": [name]}), folder / name)


# The files, a pattern if any, and the rows that are read: each file with its keys.
LAYOUTS = {
    "hidden": (
        ["k=1/a", ".k=2/a", "_t/k=3/a", "k=1/_temporary/b", "k=1/.h=1/b"],
        "",
        [("k=1/a", 1)],
    ),
    "keys that look hidden": (["_k=1/a", "_k=2/a"], "", [("_k=1/a", 1), ("_k=2/a", 2)]),
    "no partitions": (["a", "_b=1", "_c", "sub/d"], "", [("_b=1",), ("a",)]),
    "beside partitions": (["a", "k=1/b"], "", [("k=1/b", 1)]),
    "within partitions": (["k=1/sub/a", "K=2/b"], "", [("K=2/b", 2), ("k=1/sub/a", 1)]),
    "above partitions": (["sub/k=1/a"], "", [("sub/k=1/a", 1)]),
    "matched": (["x/a", "_y/b", ".z/c", "_d"], "/*", [(".z/c",), ("_y/b",), ("x/a",)]),
    "long keys": (
        [f"k={10**19 + 1}/a", "k=-3/a"],
        "",
        [("k=-3/a", -3), (f"k={10**19 + 1}/a", 10**19 + 1)],
    ),
    "long keys and fractions": (
        [f"k={2**53 + 1}/a", "k=0.5/a"],
        "",
        [("k=0.5/a", "0.5"), (f"k={2**53 + 1}/a", str(2**53 + 1))],
    ),
    "keys that only Arrow parses": (
        ["k=0x10/a", "k=1/a"],
        "",
        [("k=0x10/a", "0x10"), ("k=1/a", "1")],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_which_files_are_read(tmp_path, layout):
    names, pattern, wanted = LAYOUTS[layout]
    lay_out(tmp_path, names)
    assert sorted(tuple(row.values()) for row in read(f"{tmp_path}{pattern}").to_pylist()) == wanted


def test_spark_reads_the_same_files(spark, tmp_path):
    for number, (names, pattern, wanted) in enumerate(LAYOUTS.values()):
        lay_out(folder := tmp_path / str(number), names)
        assert sorted(map(tuple, spark.read.parquet(f"{folder}{pattern}").collect())) == wanted


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["k=1/a", "sub/b"], "partitions beside other folders"),
        (["k=1/a", "j=2/b"], "different keys"),
        (["k=/a"], "no name or value"),
    ],
)
def test_layouts_that_spark_refuses_are_refused(local, tmp_path, names, message):
    lay_out(tmp_path, names)
    assert message in local.refusal("select", tmp_path)


def test_a_file_beside_the_partitions_is_pointed_out(local, table, tmp_path):
    table.to_parquet(tmp_path, partition_cols=["town"])
    table.to_parquet(tmp_path / "all.parquet")
    found = local.json("select", tmp_path)
    assert found["rows"] == 90 and "all.parquet" in found["notes"][0]


def test_a_streams_log_says_which_files_count(local, tmp_path):
    lay_out(folder := tmp_path / "my sink", list("abcd"))
    (log := folder / "_spark_metadata").mkdir()
    for batch, names in {"0": "a", "1.compact": "b", "2": "c", ".3.tmp": "d"}.items():
        entries = ({"path": (folder / name).as_uri(), "action": "add"} for name in names)
        (log / batch).write_text("\n".join(["v1", *map(json.dumps, entries)]))
    assert read(folder)["file"].to_pylist() == ["b", "c"]
    assert "whose log lists" in local.refusal("select", folder.rename(tmp_path / "moved"))
    (tmp_path / "moved/_spark_metadata/4").write_text("v1")
    assert (
        "log" in (said := local.refusal("select", tmp_path / "moved")) and "cannot be read" in said
    )


def test_a_real_stream_that_ran_a_batch_again(spark, table, tmp_path):
    table[["a", "label"]].to_parquet(tmp_path / "source", partition_cols=[])
    for attempt in range(2):
        rows = spark.readStream.schema("a double, label double").parquet(str(tmp_path / "source"))
        writer = rows.writeStream.trigger(availableNow=True)
        state = str(tmp_path / f"state{attempt}")
        for file in (tmp_path / "sink").glob("_spark_metadata/*"):
            file.unlink()
        writer.start(str(tmp_path / "sink"), checkpointLocation=state).awaitTermination()
    assert len(list((tmp_path / "sink").glob("part-*"))) == 2
    assert len(read(tmp_path / "sink")) == 90
    everything = f"{tmp_path}/sink/*"
    assert len(read(everything)) == spark.read.parquet(everything).count()


def two_files(folder, first, later, name="c"):
    pq.write_table(pa.table({"c": first}), folder / "1.parquet")
    pq.write_table(pa.table({name: later}), folder / "2.parquet")
    return folder


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (pa.array([1.5], pa.float32()), [16_777_217.0]),
        ([True], [7]),
        ([1], ["007"]),
        ([1.5], [2**53 + 1]),
        ([datetime.date(2024, 1, 1)], [datetime.datetime(2024, 1, 1, 12)]),
        (pa.array([[1.5]], pa.list_(pa.float32())), [[0.1]]),
        ([{"x": 1}], [{"x": 1.5}]),
        ([None], [1.5]),
    ],
)
def test_a_later_file_whose_values_would_change_is_refused(tmp_path, first, later):
    with pytest.raises(SparkselError, match=r"'c' is of type.*2\.parquet has values of type"):
        read(two_files(tmp_path, first, later))


def test_a_later_file_of_another_type_or_spelling_is_read_if_nothing_changes(tmp_path):
    assert read(two_files(tmp_path, [1], [2.0, None], "C"))["c"].to_pylist() == [1, 2, None]
    found = read(two_files(tmp_path, [0.1], pa.array([0.5, np.nan], pa.float32())))["c"]
    np.testing.assert_array_equal(found, [0.1, 0.5, np.nan])


@pytest.mark.parametrize("values", [np.arange(90.0), ["x", "y"] * 45])
def test_a_column_with_no_type_in_the_first_file_is_not_taken_for_empty(
    command, table, tmp_path, values
):
    table.assign(late=None, never=None).to_parquet(tmp_path / "1.parquet")
    table.assign(late=values, never=None).to_parquet(tmp_path / "2.parquet")
    assert "late" in command.refusal("select", tmp_path)
    assert "Left out (empty): 'never'" in command("select", tmp_path, "--exclude", "late")


def test_a_struct_may_gain_fields_in_a_later_file(tmp_path):
    found = read(two_files(tmp_path, [{"a": 1}], [{"a": 2, "b": 3}]))
    assert found["c"].to_pylist() == [{"a": 1}, {"a": 2}]


def test_a_folder_that_is_not_read_starts_no_spark(local, table, tmp_path):
    table.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "archive").mkdir()
    (tmp_path / "archive" / "old.tar.zst").write_text("unread")
    assert local.json("select", tmp_path)["rows"] == 90


def test_hidden_folders_that_a_pattern_matches_are_pointed_out(local, table, tmp_path):
    for folder in (tmp_path / "day", tmp_path / ".ipynb_checkpoints"):
        folder.mkdir()
        table.to_csv(folder / "data.csv", index=False)
    assert "hidden folders" in local.json("select", f"{tmp_path}/*")["notes"][0]


def test_orc_timestamps_that_only_spark_reads_are_said_to_need_it(local, spark, tmp_path):
    rows = spark.range(9).selectExpr("timestamp'1500-01-01' AS at", "sin(id) AS label")
    rows.write.orc(path := str(tmp_path / "old"))
    assert "only Spark reads" in local.refusal("select", path)


OLD_DAYS = "0001-01-01 0100-02-28 0100-03-01 1000-03-01 1500-03-01 1582-10-04 1582-10-15 1850-07-01"


@pytest.mark.parametrize(
    ("zone", "form"),
    [("UTC", "INT96"), ("America/New_York", "TIMESTAMP_MICROS"), ("Asia/Kolkata", "INT96")],
)
def test_the_legacy_calendar_comes_out_as_in_spark(spark, tmp_path, zone, form):
    days = [*OLD_DAYS.split(), "1899-12-31", "1900-01-02", "2024-02-29", None]
    with (
        setting(spark, "spark.sql.session.timeZone", zone),
        setting(spark, "spark.sql.parquet.outputTimestampType", form),
        setting(spark, "spark.sql.parquet.datetimeRebaseModeInWrite", "LEGACY"),
        setting(spark, "spark.sql.parquet.int96RebaseModeInWrite", "LEGACY"),
    ):
        rows = spark.createDataFrame(list(zip(days)), "text string").coalesce(1)
        rows = rows.selectExpr(
            "date(text) day",
            "timestamp(text || ' 12:30') instant",
            "CAST(text AS TIMESTAMP_NTZ) clock",
            "named_struct('n', 1, 'days', array(date(text))) nested",
            "map(1, date(text)) mapped",
        )
        rows.write.parquet(str(tmp_path / "parquet"))
        rows.select("day").write.orc(str(tmp_path / "orc"))
        wanted = spark.read.parquet(str(tmp_path / "parquet"))
        days, micros = zip(*wanted.select(F.unix_date("day"), F.unix_micros("instant")).collect())  # noqa: B905
    found = read(tmp_path / "parquet")
    assert tuple(found["instant"].cast(pa.int64()).to_pylist()) == micros
    for dates in (
        found["day"],
        found["clock"].cast(pa.date32()),
        found["nested"].combine_chunks().field("days").flatten(),
        found["mapped"].combine_chunks().items,
        read(tmp_path / "orc")["day"],
    ):
        assert tuple(dates.cast(pa.int32()).to_pylist()) == days


def test_a_file_of_spark_2_is_in_the_legacy_calendar(tmp_path):
    stored = pa.array([datetime.date(1500, 3, 11)])
    for version, day in (("2.4.8", 1), ("3.0.0", 11)):
        table = pa.table({"day": stored}, metadata={"org.apache.spark.version": version})
        pq.write_table(table, path := tmp_path / f"{version}.parquet")
        assert read(path)["day"].to_pylist() == [datetime.date(1500, 3, day)]


def delta_table(folder, kind="double", features=(), settings=None, file="rows.parquet"):
    pytest.importorskip("deltalake")
    (folder / "_delta_log").mkdir(parents=True)
    pq.write_table(pa.table({"a": [1.0, 2.0]}), folder / "rows.parquet")
    protocol = {"minReaderVersion": 2 if settings else 1, "minWriterVersion": 5}
    if features:
        protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
        protocol |= {"readerFeatures": features, "writerFeatures": features}
    mapping = {"delta.columnMapping.id": 1, "delta.columnMapping.physicalName": "c1"}
    field = {"name": "a", "type": kind, "nullable": True, "metadata": mapping if settings else {}}
    described = {
        "id": "1",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": [field]}),
        "partitionColumns": [],
        "configuration": settings or {},
    }
    added = {"path": file, "partitionValues": {}, "size": 1, "modificationTime": 0}
    actions = {"protocol": protocol, "metaData": described, "add": {**added, "dataChange": True}}
    lines = (json.dumps({name: action}) for name, action in actions.items())
    (folder / f"_delta_log/{0:020}.json").write_text("\n".join(lines))
    return folder


@pytest.mark.parametrize(
    ("oddity", "reason"),
    [
        ({"features": ["deletionVectors"]}, "has deletion vectors"),
        ({"features": ["typeWidening"]}, "a feature that deltalake lacks"),
        ({"settings": {"delta.columnMapping.mode": "name"}}, "has column mapping"),
        ({"kind": VectorUDT().jsonValue()}, "has a vector column"),
        ({"file": "s3://bucket/rows.parquet"}, "files on another file system"),
        ({"file": "gone.parquet"}, "gone.parquet, which its log lists"),
    ],
)
def test_a_sound_delta_log_is_not_blamed(local, tmp_path, oddity, reason):
    said = local.refusal("select", delta_table(tmp_path, **oddity))
    assert reason in said and "Restore the log" not in said


def test_a_shallow_clone_is_read_and_a_damaged_log_is_blamed(local, tmp_path):
    pq.write_table(pa.table({"a": [7.0]}), source := tmp_path / "the source.parquet")
    clone = delta_table(tmp_path / "clone", file=source.as_uri())
    assert read(clone)["a"].to_pylist() == [7]
    (log,) = clone.glob("_delta_log/*")
    log.write_text(log.read_text()[:-9])
    assert "Restore the log" in local.refusal("select", clone)


def test_vectors_of_other_programs_are_checked(local, tmp_path):
    X, y = problem(0)
    cells, path = foreign_vectors(X), tmp_path / "rows.parquet"
    pq.write_table(pa.table({"features": pa.array(cells, VECTOR), "label": y}), path)
    found = local.json("select", path, "--model", tmp_path / "model")
    assert found["score"] == pytest.approx(select(X, y).summary.score)
    for fault in MALFORMED.values():
        for rows in ([*cells[1:], fault(9)], [fault(9), *cells[1:]]):
            pq.write_table(pa.table({"features": pa.array(rows, VECTOR), "label": y}), path)
            assert "malformed vector" in local.refusal("select", path)
            applying = "apply", tmp_path / "model", path, "--output", tmp_path / "out.csv"
            assert "malformed vector" in local.refusal(*applying)


def test_a_workbooks_escapes_are_undone_once(local, tmp_path):
    texts = ["one\rtwo", "_x000D_", "a_x005F_b", "bell\x07 😀"]
    rows = pd.DataFrame({"x": [1, 2, 3, 5], "note": texts, "label": [1.5, 2, 3, 5]})
    rows.to_parquet(data := tmp_path / "rows.parquet")
    local("select", data, "--model", tmp_path / "m", "--exclude", "note")
    local("apply", tmp_path / "m", data, "--output", tmp_path / "ours.xlsx", "--keep", "note")
    assert read(tmp_path / "ours.xlsx")["note"].to_pylist() == texts


def test_escapes_in_excels_shared_text_are_undone_once(tmp_path):
    stored = ["note", "a_x000D_b", "_x005F_x000D_", "_xD83D__xDE00_"]
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    cells = (f'<row r="{n + 1}"><c r="A{n + 1}" t="s"><v>{n}</v></c></row>' for n in range(4))
    shared = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    with zipfile.ZipFile(tmp_path / "empty.xlsx") as empty:
        parts = {name: empty.read(name).decode() for name in empty.namelist()}
    parts["xl/worksheets/sheet1.xml"] = (
        f'<worksheet xmlns="{main}"><sheetData>{"".join(cells)}</sheetData></worksheet>'
    )
    parts["xl/sharedStrings.xml"] = (
        f'<sst xmlns="{main}">{"".join(f"<si><t>{text}</t></si>" for text in stored)}</sst>'
    )
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        "</Types>", f'<Override PartName="/xl/sharedStrings.xml" ContentType="{shared}"/></Types>'
    )
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        for name, text in parts.items():
            book.writestr(name, text)
    assert read(tmp_path / "book.xlsx")["note"].to_pylist() == ["a\rb", "_x000D_", "😀"]


@pytest.mark.parametrize("name", ["rows.jsonl", "rows.json"])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_json_may_be_nested_only_so_deep(command, table, tmp_path, name, opening, closing):
    def written(depth):
        rows = [json.dumps({**row, "text": '"\\]]]'}) for row in table.to_dict("records")]
        rows[5] = f'{rows[5][:-1]}, "deep": {opening * (depth - 1)}1{closing * (depth - 1)}}}'
        (tmp_path / name).write_text("\n".join(rows) if name[-1] == "l" else f"[{','.join(rows)}]")
        return tmp_path / name

    if not command.on_spark:
        assert command.json("select", written(MAX_JSON_DEPTH))["rows"] == 90
    for depth in (MAX_JSON_DEPTH + 1, 100_000):
        assert f"{MAX_JSON_DEPTH} levels deep, the limit" in command.refusal(
            "select", written(depth)
        )


@pytest.mark.parametrize("line", [0, 85])
def test_a_line_past_the_limit_is_refused(command, table, tmp_path, line):
    lines = table.to_csv(index=False).splitlines()
    lines[line] += "x" * (2**26 + 2**22)
    (path := tmp_path / "rows.csv").write_text("\n".join(lines))
    assert "longer than 64 MB, the limit" in command.refusal("select", path)
