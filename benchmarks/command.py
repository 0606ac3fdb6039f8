"""The command as a whole process, with no JVM and with one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.harness import against, race, row, table

_GIGABYTE = 10**9
# A child's peak starts from its parent's size, so a small process stands between them.
_MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _rows(random, rows, features):
    X = random.normal(size=(features, rows))
    label = X[:: features // 5][:5].sum(axis=0) + random.normal(size=rows)
    return {**{f"x{at}": column for at, column in enumerate(X)}, "label": label}


def _write(path, features, rows=None, size=None, step=50_000):
    """So many rows, or at least so many bytes. CSV has six decimals."""
    random, writer, written = np.random.default_rng(0), None, 0
    while written < rows if rows else not writer or os.path.getsize(path) < size:
        columns = _rows(random, min(step, rows or step), features)
        if path.suffix == ".csv":
            columns = {name: values.round(6) for name, values in columns.items()}
        part = pa.table(columns)
        kind = pa.csv.CSVWriter if path.suffix == ".csv" else pa.parquet.ParquetWriter
        writer = writer or kind(path, part.schema)
        writer.write_table(part)
        written += len(part)
    writer.close()
    return written


class _Run:
    def __init__(self, path, *flags):
        self._command = [sys.executable, "-m", "sparksel", "select", path, "--json", *flags]
        self.selected, self.megabytes = None, 0

    def __call__(self):
        command = [sys.executable, "-c", _MEASURED, *map(str, self._command)]
        result, peak = subprocess.check_output(command, text=True).splitlines()
        self.selected = json.loads(result)["selectedFeatures"]
        self.megabytes = max(
            self.megabytes, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
        )


def _versus_spark(name, path, at_least):
    ours, spark = _Run(path), _Run(path, "--master", "local[2]")
    times = race({"ours": ours, "spark": spark}, rounds=3, warm_ups=0)
    assert ours.selected == spark.selected and len(ours.selected) == 5
    speed = against(times["spark"] / times["ours"], at_least=at_least)
    row(name, f"{times['ours']:.1f}", f"{times['spark']:.1f}", speed, f"{ours.megabytes:.0f}")


def command():
    table("The command", "file", "s", "with --master, s", "speed-up", "memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        _write(small := Path(folder, "small.csv"), 20, rows=1000)
        _versus_spark("CSV, 1,000 × 20", small, 5)
        for name, suffix in (("CSV", "csv"), ("Parquet", "parquet")):
            path = Path(folder, f"large.{suffix}")
            rows = _write(path, 100, size=_GIGABYTE)
            _versus_spark(f"{name}, 1 GB, {rows:,} × 100", path, 1)
            rows, run = _write(path, 100, size=3 * _GIGABYTE), _Run(path)
            start = time.perf_counter()
            run()
            row(
                f"{name}, 3 GB, {rows:,} × 100",
                f"{time.perf_counter() - start:.1f}",
                "",
                "",
                f"{run.megabytes:.0f}",
            )
            path.unlink()

        runs = {suffix: _Run(Path(folder, f"wide.{suffix}")) for suffix in ("csv", "parquet")}
        for suffix in runs:
            _write(Path(folder, f"wide.{suffix}"), 20_000, rows=100)
        times = race(runs, rounds=5, warm_ups=0)
        table("A wide file", "rows × columns", "Parquet, s", "CSV, s", "time over it")
        ratio = against(times["parquet"] / times["csv"], at_most=2)
        row("100 × 20,000", f"{times['parquet']:.1f}", f"{times['csv']:.1f}", ratio)
