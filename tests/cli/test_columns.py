"""Which columns and rows of a messy table are fitted, and as what."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather

from sparksel import SparkselError, select
from sparksel.judging.dates import DateEvidence

DAYS = pd.date_range("2023-12-25 00:30:15", periods=90, freq="77h")


@pytest.fixture
def saved(tmp_path):
    def save(table, suffix="csv", **options):
        path = tmp_path / f"data.{suffix}"
        if suffix == "jsonl":
            table.to_json(path, orient="records", lines=True)
        else:
            writer = getattr(table, "to_excel" if suffix == "xlsx" else f"to_{suffix}")
            writer(path, **{"index": False, **options})
        return path

    return save


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%-m/%-d/%Y", "%d/%m/%y", "%d-%b-%y"),
        *("%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S.%fZ"),
        "%Y-%m-%d %H:%M:%S-03:30",
    ],
)
def test_dates_are_read_as_pandas_reads_them(spelling):
    texts = list(DAYS.strftime(spelling))
    form = DateEvidence.of(pa.array(texts)).form("day", None)
    wanted = pd.to_datetime(
        texts, format=spelling.replace("%-", "%").replace("-03:30", "%z"), utc=True
    )
    found = form.parse(pa.array([*texts, None, "30/02/2024"])).to_pandas()
    assert pd.to_datetime(found, utc=True).tolist() == [*wanted, pd.NaT, pd.NaT]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "xlsx"])
def test_dates_come_after_the_features_that_had_numbers(both, saved, table, suffix):
    seconds = (DAYS.normalize() - pd.Timestamp(0)).total_seconds()
    table = table.assign(label=table.label + table.index / 9)
    days = DAYS.normalize() if suffix == "xlsx" else DAYS.strftime("%d.%m.%Y")
    dated = pd.concat([pd.Series(days, name="day").mask(table.index == 4), table], axis=1)
    found = both("select", saved(dated, suffix))
    numbers = table.iloc[:, :-1].assign(day=pd.Series(seconds).mask(table.index == 4))
    wanted = select(numbers, table.label, handleInvalid="keep")
    assert found["selectedFeatures"] == wanted.selectedFeatures and 5 in wanted.selectedFeatures
    assert found["score"] == pytest.approx(wanted.summary.score)


@pytest.mark.parametrize(("distinct", "dates"), [(30, ["day"]), (3, [])])
def test_dates_that_were_a_category_keep_their_number(local, saved, table, distinct, dates):
    days = DAYS[:distinct].repeat(90 // distinct).strftime("%Y-%m-%d")
    path = saved(pd.concat([pd.Series(days, name="day"), table], axis=1))
    found = local.json("select", path, "--include", 0)
    assert (found["selectedFeatureNames"][0], found["dates"]) == ("day", dates)
    assert local.json("select", path, "--categorical", "day")["dates"] == []


def test_short_dates_that_begin_with_the_year_are_not_misread():
    evidence = DateEvidence.of(pa.array(DAYS.strftime("%y/%m/%d")))
    with pytest.raises(SparkselError, match="--date-order dmy or ymd"):
        evidence.form("day", None)
    assert str(evidence.form("day", "ymd").parse(pa.array(["24/01/31"]))[0]) == "2024-01-31"


def test_doubtful_dates_are_never_guessed(local, saved, table):
    texts = [f"{1 + n % 12:02}/{1 + n // 12:02}/2024" for n in range(90)]
    path = saved(table.assign(day=texts, label=table.label + table.index))
    found = local.json("select", path)
    assert "day" in found["leftOut"] and "--date-order" in found["warnings"][0]
    assert "ambiguous" in local.refusal("select", path, "--include", "day")
    fits = [
        local.json("select", path, "--date-order", of)["fit"]["explained"] for of in ("dmy", "mdy")
    ]
    assert fits[0] > 0.9 > fits[1]
    path = saved(table.assign(day=[*DAYS[:89].strftime("%Y-%m-%d"), "soon"]))
    assert "holds 'soon'" in local.json("select", path)["warnings"][0]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_row_numbers_are_left_out_and_keep_their_number(both, local, saved, table, suffix):
    table, at = table.sort_values("label", ignore_index=True), np.arange(90)
    front = {"Order": at + 1, "PID": 526_301_100 + at**2, "Lfd": at, "rep": at % 45 + 1}
    path = saved(pd.concat([pd.DataFrame(front), table], axis=1), suffix)
    found, wanted = both("select", path), select(table.iloc[:, :-1], table.label, include=[])
    assert found["leftOut"] == dict.fromkeys(["Order", "PID", "Lfd"], "numbers the rows")
    assert {4 + at for at in wanted.selectedFeatures} <= set(found["selectedFeatures"])
    for flags in (["--include", "PID"], ["--include", 1], ["--input-cols", "a,PID"]):
        assert "PID" in local.json("select", path, *flags)["selectedFeatureNames"]
    assert "Order" not in local.json("diagnose", path)["names"]


def test_trends_and_measurements_are_not_row_numbers(local, saved, table):
    at = np.arange(90)
    kept = {"week": at + 1, "season": at + 1930, "bid": at**2, "order": np.append(at[:80], at[:10])}
    kept |= {"Cell number": (at * 37 % 90 + 1) * 1009, "temperature": at + 1}
    assert local.json("select", saved(table.assign(**kept)))["leftOut"] == {}


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_a_named_index_is_left_out(both, table, tmp_path, suffix):
    indexed = table.set_index(pd.Index(table.label.rank() / 2, name="position"))
    write = feather.write_feather if suffix == "feather" else pd.DataFrame.to_parquet
    write(indexed, path := tmp_path / f"data.{suffix}")  # pandas 1.5 writes no index to Feather
    assert both("select", path)["leftOut"] == {"position": "the index that pandas saved"}


def summed(rows, caption, how="sum"):
    return pd.DataFrame(
        [{**rows.agg(dict.fromkeys(rows.select_dtypes("number"), how)).round(2), **caption}]
    )


TOTALS = {
    "captioned": lambda t: [t, summed(t, {"town": "Grand Total"})],
    "in a column of numbers": lambda t: [t, summed(t, {"a": "TOTAL:"})],
    "with no caption": lambda t: [t, summed(t, {})],
    "at the top": lambda t: [summed(t, {"town": "Summe"}), t],
    "and means": lambda t: [t, summed(t, {"town": "Total"}), summed(t, {"town": "Mean"}, "mean")],
    "and subtotals": lambda t: [
        *(t[:40], summed(t[:40], {"town": "North total"}), t[40:]),
        *(summed(t[40:], {"town": "South total"}), summed(t, {"town": "Total"})),
    ],
}


@pytest.mark.parametrize("form", TOTALS)
def test_totals_are_left_out(local, saved, table, form):
    wanted = pytest.approx(select(table.iloc[:, :-1], table.label).summary.score)
    whole = pd.concat(TOTALS[form](table))[table.columns]
    for path in (
        saved(whole, sep=";", decimal="," if form == "captioned" else "."),
        saved(whole, "xlsx"),
    ):
        found = local.json("select", path)
        assert (found["rows"], found["score"]) == (90, wanted)
        assert "Left out the totals row" in " ".join(found["notes"])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_totals_are_left_out_in_other_formats(both, local, saved, table, suffix):
    path = saved(pd.concat(TOTALS["and subtotals"](table)), suffix)
    assert both("diagnose", path)["rows"] == 90
    assert local.json("select", path, "--no-totals")["rows"] == 93


def test_levels_that_sound_like_totals_are_levels(local, saved):
    random, at = np.random.default_rng(0), np.arange(60)
    for words in [["partial", "total"], *[["Good", "Average", "Media"]] * 20]:
        table = pd.DataFrame({"kind": np.repeat(words, 60 // len(words)), "dose": at % 3 + 1})
        assert local.json("select", saved(table.assign(label=random.normal(size=60))))["rows"] == 60


def test_rows_between_stray_quotes_are_pointed_out(local, table, tmp_path):
    table.to_csv(path := tmp_path / "data.csv", index=False)
    path.write_text(path.read_text().replace("Bonn", '"', 2))
    assert "seem to hold 3 whole rows" in local.json("select", path)["warnings"][0]


def test_a_row_that_is_only_called_total_is_data(local, saved, table):
    found = local.json("select", saved(table.assign(town=[*table.town[:89], "Total"])))
    assert found["rows"] == 90 and "not the sum of the others" in found["warnings"][0]
    found = local.json("select", saved(table.replace("Bonn", "Total")))
    assert (found["rows"], found["warnings"]) == (90, [])


def test_no_ordinary_last_row_is_taken_for_totals(local, saved):
    random = np.random.default_rng(0)
    for trial in range(60):
        size = random.integers(8, 40), random.integers(2, 5)
        values = [random.normal(size=size).round(1), random.poisson(0.4, size)][trial % 2]
        table = pd.DataFrame(values).add_prefix("x").assign(label=random.permutation(size[0]) % 2)
        assert local.json("select", saved(table))["rows"] == size[0]


@pytest.mark.parametrize(
    ("suffix", "other", "classes"),
    [("csv", "HIGH", 3), ("csv", "high ", 2), ("parquet", " high", 3)],
)
def test_classes_that_look_alike_get_a_warning(both, saved, table, suffix, other, classes):
    labels = np.where(table.label > 0, ["high", other] * 45, "low")
    found = both("select", saved(table.assign(label=labels), suffix))
    assert len(found["classes"]) == classes and repr(other) in found["warnings"][0]


def test_windows_text_is_noticed_however_late(both, tmp_path, table):
    towns = [*["Bonn", "Ulm"] * 44, "Besançon", "Besançon"]
    table = table.assign(town=towns).rename(columns={"größe": "size"})
    table.to_csv(path := tmp_path / "data.csv", index=False, encoding="cp1252")
    found = both("diagnose", path)
    assert "town=Bonn" in found["names"] and "--encoding" in found["notes"][0]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Łódź była", "cp1250"), ("東京都", "shift_jis"), ("北京", "gbk"), ("Zürich", "mac_roman")],
)
def test_other_code_pages_are_not_taken_for_windows(local, saved, table, word, encoding):
    table = table.assign(town=[word, "x"] * 45).rename(columns={"größe": "size"})
    assert "--encoding" in local.refusal("select", saved(table, encoding=encoding))


def test_numbers_that_json_holds_as_text_are_pointed_out(both, saved, table):
    found = both(
        "select",
        saved(table.assign(a=table.a.astype(object).mask(table.index == 7, "n/a")), "jsonl"),
    )
    assert "a" in found["leftOut"] and "numbers as text, beside 'n/a'" in found["warnings"][0]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_panel_is_not_judged_by_its_first_rows(local, saved, suffix):
    day, store = np.divmod(np.arange(4800), 80)
    panel = {
        "store_id": [f"s{n}" for n in store],
        "day": DAYS[day].strftime("%Y-%m-%d"),
        "label": store % 7 + day / 10 + np.sin(day * store),
    }
    found = local.json("select", saved(pd.DataFrame(panel), suffix))
    assert (found["categories"], found["dates"]) == (["store_id"], ["day"])


def test_guesses_and_idle_flags_are_told(local, table, saved):
    def remarks(changed, *flags, suffix="csv"):
        found = local.json("select", saved(changed, suffix), *flags)
        return " ".join(found["notes"] + found["warnings"])

    lists = pd.DataFrame({"picks": "1,2", "secs": [f"{n + 1}.123" for n in range(90)]})
    assert "points in 'secs'" in remarks(lists.assign(label=np.arange(90) % 2))
    assert "taken to come last" in remarks(table.assign(day=DAYS.strftime("%d.%m.%y")))
    assert "taken to come last" not in remarks(table.assign(day=DAYS.strftime("%d.%m.%Y")))
    holed = table.assign(a=table.a.where(table.index > 0, -999))
    assert "marked: 'a'" in local("select", saved(holed), "--na-values", -999)
    assert "--na-values was ignored" in remarks(holed, "--na-values", -999, suffix="parquet")


def test_the_keys_of_partitioned_text_are_said_to_be_left_out(both, table, tmp_path):
    for key in (0, 1):
        (folder := tmp_path / "data" / f"half={key}").mkdir(parents=True)
        table[key::2].to_csv(folder / "part.csv", index=False)
    assert "folders' names): 'half'" in both("select", tmp_path / "data")["notes"][0]


def test_two_digit_years_run_from_1969_to_2068():
    texts = pa.array(["31/01/68", "31/01/69", "31/01/85", "31/01/00"])
    days = DateEvidence.of(texts).form("day", "dmy").parse(texts).to_pylist()
    assert [day.year for day in days] == [2068, 1969, 1985, 2000]


@pytest.fixture
def small_pieces(monkeypatch):
    """The table then takes several, as any large file does."""
    monkeypatch.setattr("sparksel.tables.text.splitting._PIECE_BYTES", 600)
    monkeypatch.setattr("sparksel.tables.text.splitting._COLUMN_BYTES", 0)


def test_a_level_that_comes_only_in_a_later_piece_is_found(local, saved, table, small_pieces):
    table = table.assign(town=[*table.town[:80], *["Ulm"] * 10])
    found = local.json("select", saved(table), "--include", "town")
    wanted = select(table.iloc[:, :-1], table.label, include=["town"])
    assert "town=Ulm" in [effect["name"] for effect in found["fit"]["contributions"][0]["effects"]]
    assert found["score"] == pytest.approx(wanted.summary.score)


@pytest.mark.parametrize("form", TOTALS)
def test_totals_are_found_in_a_file_of_many_pieces(local, saved, table, small_pieces, form):
    found = local.json("select", saved(pd.concat(TOTALS[form](table))[table.columns]))
    wanted = select(table.iloc[:, :-1], table.label)
    assert (found["rows"], found["score"]) == (90, pytest.approx(wanted.summary.score))
