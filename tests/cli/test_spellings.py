"""Cells as ledgers, clocks and exports write them: read rightly, or with a word of warning."""

import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparksel import select
from sparksel.report import html
from sparksel.tables.staging import staging_path
from sparksel.tables.text.amounts import amounts_in

ROWS = 600
SIGNAL, NOISE = np.random.default_rng(0).uniform(size=(2, ROWS))


@pytest.fixture
def written(tmp_path):
    """Writes some columns beside a label that follows SIGNAL."""

    def write(name="t.csv", **columns):
        table = pd.DataFrame({**columns, "label": (3 * SIGNAL + NOISE).round(2)})
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        getattr(table, f"to_{path.suffix[1:]}")(path, index=False)
        return path

    return write


def test_ledgers_signs_and_indian_groups_are_read_and_a_whole_price_is_no_debt():
    cells = ["5.25-", "$1,200-", "7 €-", "7- €", "₹12,34,567.50", "1,00,000", "12.-", "-5-"]
    wanted = [-5.25, -1200, -7, -7, 1234567.5, 100_000, np.nan, np.nan]
    assert amounts_in(pa.array(cells), ".") == pytest.approx(wanted, nan_ok=True)
    assert amounts_in(pa.array(["1.200,5-", "12,-"]), ",") == pytest.approx(
        [-1200.5, np.nan], nan_ok=True
    )


def test_whole_amounts_leave_the_decimal_mark_to_later_files(local, written, tmp_path):
    amounts = [f"{value:.0f} €" for value in 90 * SIGNAL]
    local("select", written(a=amounts), "--model", model := tmp_path / "m")
    (later := tmp_path / "later.csv").write_text("a;b\n950 €;0,5\n1.200 €;1,5\n")
    local("apply", model, later, "--output", output := tmp_path / "o.parquet")
    assert pd.read_parquet(output).a.tolist() == [950, 1200]
    later.write_text("a,b\n950 €,1\n1.200 €,2\n")
    assert "--decimal" in local.refusal("apply", model, later, "--output", tmp_path / "o.csv")


def test_a_models_point_does_not_overrule_a_file_of_decimal_commas(local, written, tmp_path):
    amounts = [f"{value:.2f} €" for value in 90 * SIGNAL]
    local("select", written(a=amounts), "--model", model := tmp_path / "m")
    (later := tmp_path / "later.csv").write_text("a;b\n950 €;0,5\n1.200 €;1,5\n")
    assert "--decimal" in local.refusal("apply", model, later, "--output", tmp_path / "o.csv")


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_times_of_day_are_seconds_and_take_the_last_number(command, written, tmp_path, name):
    seconds = (86_399 * SIGNAL).round()
    clock = pd.to_datetime(seconds, unit="s").strftime("%I:%M:%S %p")
    path, model = written(name, clock=clock, other=NOISE[::-1]), tmp_path / "m"
    found = command.json("select", path, "--model", model)
    command("select", path, "--curves", "--model", model, "--overwrite")
    assert (found["selectedFeatures"], found["selectedFeatureNames"]) == ([1], ["clock"])
    command("apply", model, path, "--output", output := tmp_path / "o.parquet")
    assert sorted(pd.read_parquet(output).clock) == sorted(seconds)
    table = pd.DataFrame({"clock": clock, "other": NOISE[::-1]})
    assert select(table, (3 * SIGNAL + NOISE).round(2)).summary.score == pytest.approx(
        found["score"]
    )


def test_a_model_of_plain_numbers_refuses_times_of_day(local, written, tmp_path):
    local("select", written(a=SIGNAL), "--model", model := tmp_path / "m")
    later = written("later.csv", a=["10:30", "1:15"] * (ROWS // 2))
    assert "must hold numbers" in local.refusal("apply", model, later, "--output", "o.csv")


@pytest.mark.parametrize("cells", [["0-", "10-", "20-"], ["1", "1-", "2"]])
def test_bands_and_grades_are_no_debts(local, written, cells):
    assert "--categorical" in local.refusal("select", written(a=cells * (ROWS // 3)))


def test_diagnose_names_a_code_too(both, written):
    found = both("diagnose", written(a=np.where(NOISE < 0.05, -9999, 100 * SIGNAL)))
    assert "'a' holds -9999" in found["warnings"][0]


@pytest.mark.parametrize("spelling", ["%Y-%m", "Q%q %Y", "%m/%Y", "%b %Y", "%YQ%q"])
def test_months_and_quarters_put_the_folds_in_order(local, written, spelling):
    quarters = pd.period_range("2015-01", periods=12, freq="Q")[np.arange(ROWS) % 12]
    ours, theirs = (
        local.json("select", written(a=SIGNAL, t=t), "--num-folds", 3, "--time-col", "t")
        for t in (quarters.strftime(spelling), quarters.asi8)
    )
    assert ours["crossValidation"] == theirs["crossValidation"]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([f"03-{n % 28 + 1:02}-{n % 50 + 40}" for n in range(ROWS)], "as 2068"),
        ([f"{n * 37 % 500:05}" for n in range(ROWS)], "--categorical"),
        (np.where(NOISE < 0.05, -9999, 100 * SIGNAL), "--na-values"),
        ([f"${n / 7:.1f}M" for n in range(ROWS)], "amounts of money"),
    ],
    ids=["short years", "leading zeros", "code", "money"],
)
def test_a_doubtful_column_is_named_with_a_remedy_of_the_command(both, written, cells, words):
    found = both("select", written(a=SIGNAL, doubtful=cells))
    assert [text for text in found["warnings"] if words in text and "'doubtful'" in text]
    assert "distinct values" not in str(found["leftOut"])


def test_padded_months_and_recent_short_years_raise_no_warning(local, written):
    days = pd.to_datetime(18_000 + (900 * NOISE[::-1]).round(), unit="D")
    path = written(a=SIGNAL, month=days.strftime("%m"), day=days.strftime("%d-%b-%y"))
    assert not local.json("select", path)["warnings"]


@pytest.mark.parametrize("cell", ["12 0 0", "1,5", "1.200 €", "1,234"])
def test_a_constant_column_never_stops_a_fit(both, tmp_path, cell):
    other = (100 * SIGNAL).round().astype(int) if cell == "1,234" else SIGNAL
    table = pd.DataFrame({"same": cell, "a": other, "label": (9 * SIGNAL + NOISE).astype(int)})
    table.to_csv(path := tmp_path / "t.csv", index=False)
    for flags in ([], ["--input-cols", "same,a"]):
        found = both("select", path, *flags)
        assert (found["selectedFeatureNames"], found["leftOut"]) == (["a"], {"same": "constant"})


def test_a_column_that_only_starts_constant_is_still_asked_about(local, tmp_path):
    rows = [f'"1,{234 + (n == 2999)}",{n % 7}' for n in range(3000)]
    (path := tmp_path / "t.csv").write_text("\n".join(["a,label", *rows]))
    assert "--decimal" in local.refusal("select", path)


@pytest.mark.parametrize("codes", [["1.1", "1.10", "1.2"], ["7", "007", "8"]])
def test_fold_codes_that_are_one_number_stay_apart(both, written, codes):
    path = written(a=SIGNAL, site=codes * (ROWS // 3))
    found = both("select", path, "--num-folds", 3, "--fold-col", "site")
    assert found["crossValidation"]["numFolds"] == 3


def test_bytes_may_be_the_folds(both, written):
    path = written("t.parquet", a=SIGNAL, site=[bytes([200 + n % 7, 255]) for n in range(ROWS)])
    assert both("select", path, "--num-folds", 3, "--fold-col", "site")["selectedFeatures"] == [0]


def test_a_column_that_only_later_files_have_is_noted(both, written):
    written("days/1.parquet", a=SIGNAL)
    folder = written("days/2.parquet", A=SIGNAL, added=NOISE).parent
    assert "only later files have them: 'added'." in both("select", folder)["notes"][0]


def test_what_a_killed_writer_leaves_is_no_data(command, written):
    path = written("days/d.csv", a=SIGNAL)
    os.link(path, staging_path(str(path)))
    for data in (path.parent, path.parent / "*"):
        assert command.json("select", data)["rows"] == ROWS


@pytest.mark.parametrize("never", ["9999-12-31", "0001-01-01"])
def test_a_page_draws_a_date_that_stands_for_never(local, written, tmp_path, never):
    days = (18_000 + 900 * np.abs(SIGNAL * np.sign(NOISE[::-1] - 0.5) + 1)).astype("datetime64[D]")
    path = written(until=np.where(np.arange(ROWS) < 30, never, days.astype(str)))
    local("select", path, "--curves", "--report", page := tmp_path / "r.html")
    assert "<img" in page.read_text() or "<svg" in page.read_text()


def test_the_model_is_saved_though_the_page_fails(local, written, tmp_path, monkeypatch):
    monkeypatch.setattr(html, "page", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        local("select", written(a=SIGNAL), "--model", tmp_path / "m", "--report", "r.html")
    local("apply", tmp_path / "m", tmp_path / "t.csv", "--output", tmp_path / "o.csv")


@pytest.mark.parametrize("suffix", ["orc", "parquet", "feather", "csv"])
def test_a_full_disk_gives_one_message_and_leaves_nothing(local, written, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    local("select", path := written(a=SIGNAL), "--model", model := tmp_path / "m")
    done = subprocess.run(
        [sys.executable, "-m", "sparksel", "apply", model, path, "--output", f"o.{suffix}"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "Make room" in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["m", "t.csv"]


def test_ctrl_c_while_libraries_load_ends_quietly():
    process = subprocess.Popen(
        [sys.executable, "-X", "importtime", "-m", "sparksel", "select", "none.csv"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    next(line for line in process.stderr if " numpy" in line)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 130
