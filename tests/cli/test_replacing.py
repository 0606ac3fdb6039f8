"""`--overwrite` replaces an earlier result of the same kind, and nothing else."""

import shutil
from pathlib import Path

import pytest

from sparksel import SparkselError, select
from sparksel.cli.models import selector_lines
from sparksel.saving.overwriting import check_is_save
from sparksel.tables.local.storage import LocalStorage
from sparksel.tables.replacing import Place, check_is_table


@pytest.fixture(scope="module")
def prepared(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prepared")
    (folder / "my data").mkdir()
    table.to_parquet(folder / "my data/part-0.parquet")
    table.to_parquet(folder / "my data/part-1.parquet")
    lines = selector_lines(select(table[["a"]], table.label)._outcome, {"inputCols": ["a"]}, None)
    LocalStorage().save(str(folder / "model"), lines, overwrite=False)
    (folder / "results").mkdir()
    (folder / "results/thesis.docx").write_text("three years")
    (folder / "results/notes").write_text("one year")
    shutil.copy(folder / "my data/part-0.parquet", folder / "rows.html")
    return folder


@pytest.fixture
def home(prepared, tmp_path):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    (tmp_path / "link").symlink_to(tmp_path / "my data")
    return tmp_path


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_other_things_are_never_replaced(command, home):
    before, data, model = snapshot(home), home / "my data", home / "model"
    thesis = home / "results/thesis.docx"
    for *arguments, message in [
        ("select", data, "--model", thesis.parent, "not a saved model, since it holds 'notes"),
        ("diagnose", data, "--model", thesis, "not a saved model"),
        ("select", data, "--report", thesis, "names another format"),
        ("select", data, "--report", thesis.with_name("notes"), "not an HTML page"),
        ("apply", model, data, "--output", thesis.parent, "not an output in the format parquet"),
        ("apply", model, data, "--output", thesis.with_name("notes"), "not an output in the"),
    ]:
        assert message in command.refusal(*arguments, "--overwrite")
    assert snapshot(home) == before


def test_an_input_is_spared_however_it_is_spelled(command, home):
    before, data, model = snapshot(home), home / "my data", home / "model"
    for source, output in [
        (data, f"file://{data}"),
        (f"file:{data}", f"{data}/"),
        (data, home / "link"),
        (home / "link", home / "model/../my data"),
        (data / "*.parquet", data),
        (data, data / "part-0.parquet"),
        (data, f"file://{model}"),
    ]:
        arguments = "apply", model, source, "--output", output, "--overwrite"
        assert "would destroy" in command.refusal(*arguments)
    report = "--report", home / "rows.html", "--overwrite"
    assert "would destroy" in command.refusal("select", f"file://{home}/rows.html", *report)
    assert snapshot(home) == before


def test_a_failed_replacement_puts_the_earlier_result_back(local, home, monkeypatch):
    def refuse(path, target):
        raise PermissionError(target)

    local(*(applying := ("apply", home / "model", home / "my data", "--output", home / "out")))
    before = snapshot(home)
    monkeypatch.setattr(Path, "replace", refuse)
    assert "permissions" in local.refusal(*applying, "--overwrite")
    assert snapshot(home) == before


def test_a_catalog_table_and_its_files_are_one_input(spark, on_spark, home):
    spark.read.parquet(str(home / "my data")).select("a").write.saveAsTable("spared")
    folder = Place.of_uri(spark.table("spared").inputFiles()[0]).path.parent
    for arguments in [
        ("spared", "--format", "table", "--output", folder),
        (folder, "--output", "spared", "--output-format", "table"),
    ]:
        assert "would destroy" in on_spark.refusal(
            "apply", home / "model", *arguments, "--overwrite"
        )
    assert spark.table("spared").count() == 180
    spark.sql("DROP TABLE spared")


def test_an_empty_folder_and_earlier_results_are_replaced(command, home):
    data, model, output = home / "my data", home / "empty", home / "output"
    model.mkdir(), output.mkdir()
    for _ in range(2):
        command("select", data, "--model", model, "--report", home / "page.html", "--overwrite")
        command("apply", model, data, "--output", output, "--overwrite")
    arguments = "apply", model, data, "--output", output, "--output-format", "csv", "--overwrite"
    assert "not an output in the format csv" in command.refusal(*arguments)


@pytest.mark.parametrize(
    ("name", "log"),
    [
        ("Delta", "_delta_log/00000000000000000000.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/v1.metadata.json"),
    ],
)
def test_a_table_with_a_log_is_not_read_as_plain_files(command, home, name, log):
    folder = home / "table[1]"
    (folder / log).parent.mkdir(parents=True)
    (folder / log).write_text("{}")
    shutil.copytree(home / "my data", folder / "day=1")
    for path in (folder, folder / "day=1", folder / "day=1/part-0.parquet"):
        assert name in command.refusal("select", path)
    assert name in command.refusal("select", f"{home}/{{my data,table*/day=1}}/*.parquet")


def test_remote_places_are_compared_by_host_and_path():
    place = Place.of_uri("s3a://Bucket/my%20data")
    assert place.holds(Place.of_uri("s3://bucket/my%20data/part-0"))
    assert not place.holds(Place.of_uri("s3://bucket/my%20data2/part-0"))
    assert not place.holds(Place.of_uri("s3://other/my%20data/part-0"))
    assert Place.of_uri("hdfs://name:8020/x").holds(Place.of_uri("hdfs://name/x"))


def test_saves_and_tables_are_told_apart():
    pipeline = ["metadata/part-00000", "metadata/._SUCCESS.crc", "stages/0/data/part-0.parquet"]
    table = ["part-0.snappy.parquet", "_SUCCESS", "_committed_1"]
    check_is_save("path", pipeline)
    check_is_table("path", table, "parquet")
    for files in (
        table,
        ["day=1/part-0.parquet"],
        [*pipeline, "stages/notes.txt"],
        ["metadata/part-0.parquet"],
    ):
        with pytest.raises(SparkselError, match="not a saved model"):
            check_is_save("path", files)
    for files in (pipeline, [*table, "_delta_log/0.json"], ["day=1/part-0.parquet"]):
        with pytest.raises(SparkselError, match="not an output"):
            check_is_table("path", files, "parquet")
