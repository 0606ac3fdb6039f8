"""A file is read alike by the command that fits a model and by those that use it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

AT = np.arange(90)


@pytest.fixture
def places(tmp_path):
    return tmp_path / "data.csv", tmp_path / "model", tmp_path / "out.csv"


def test_levels_that_look_like_one_number_stay_apart(local, table, places):
    data, model, output = places
    versions = np.array(["1.1", "1.10", "2"])[AT % 3]
    table.assign(town=versions).to_csv(data, index=False)
    found = local.json("select", data, "--categorical", "town", "--model", model)
    local("apply", model, data, "--output", output)
    assert pd.read_csv(output, dtype=str).town.tolist() == versions.tolist()
    again = local.json("diagnose", data, "--features-from", model)
    assert again["r2"] == pytest.approx(found["fit"]["explained"])
    assert local.json("diagnose", data, "--random-group-col", "town")["numGroups"] == 3


def test_totals_go_whether_or_not_their_caption_is_a_feature(command, table, tmp_path):
    data, model = tmp_path / "data.parquet", tmp_path / "model"
    total = table.sum(numeric_only=True).to_frame().T.assign(town="Total")
    pd.concat([table, total], ignore_index=True).to_parquet(data)
    assert command.json("select", data, "--exclude", "town", "--model", model)["rows"] == 90
    assert command.json("diagnose", data, "--features-from", model)["rows"] == 90


def test_a_selected_category_can_become_the_groups(local, table, places):
    data, model, _ = places
    table.assign(code=table.town.str.upper()).to_csv(data, index=False)
    assert "town" in local.json("select", data, "--model", model)["selectedFeatureNames"]
    mixed = local.json("diagnose", data, "--features-from", model, "--random-group-col", "town")
    assert list(mixed["leftOut"]) == ["town"]
    assert any(town in str(mixed["influentialRows"][0]) for town in table.town)
    assert "tell all the groups" in local.refusal("diagnose", data, "--random-group-col", "town")


def test_a_boolean_feature_may_come_as_text(local, table, places, tmp_path):
    data, model, output = places
    flagged = table.assign(town=table.town == "Bonn")
    flagged.to_parquet(tmp_path / "data.parquet")
    flagged.to_csv(data, index=False)
    local("select", tmp_path / "data.parquet", "--model", model)
    local("apply", model, data, "--output", output)
    assert pd.read_csv(output).town.equals(flagged.town)


def test_an_excluded_column_need_not_be_sound_text(local, table, tmp_path):
    notes = pa.array([b"caf\xe9"] * 90).view(pa.string())
    pq.write_table(
        pa.Table.from_pandas(table).append_column("note", notes), tmp_path / "data.parquet"
    )
    assert local.json("select", tmp_path / "data.parquet", "--exclude", "note")["rows"] == 90
