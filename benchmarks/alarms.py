"""Counts the warnings about codes, leaks and misread cells that ordinary public tables raise.

Each table goes through the command as a CSV file. Whether a warning is true takes a reader: the
output has every one in full.
"""

import contextlib
import io
import json
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.boosted_tables import MOST_ROWS, TABLES, of_r
from sparksel.cli import main as command

KINDS = {
    "a code among numbers": "If that is a code",
    "filled in for events": "and for hardly any other",
    "exact but for rounding": "but for rounding",
    "two-digit years": "two-digit years",
    "leading zeros": "leading zeros",
    "a label of amounts": "If it is a quantity",
    "unread money": "that cannot be read",
    "serial residuals in diagnose": "p-values are too small",
}
MORE_TABLES = {
    name: of_r(package, name, label)
    for package, name, label in [
        ("modeldata", "ames", "Sale_Price"),
        ("modeldata", "credit_data", "Status"),
        ("modeldata", "concrete", "compressive_strength"),
        ("modeldata", "mlc_churn", "churn"),
        ("modeldata", "penguins", "body_mass_g"),
        ("modeldata", "Sacramento", "price"),
        ("modeldata", "meats", "fat"),
        ("ISLR", "Auto", "mpg"),
        ("ISLR", "Caravan", "Purchase"),
        ("ISLR", "Carseats", "Sales"),
        ("ISLR", "College", "Outstate"),
        ("ISLR", "Default", "default"),
        ("ISLR", "Hitters", "Salary"),
        ("ISLR", "OJ", "Purchase"),
        ("carData", "Salaries", "salary"),
        ("MASS", "Pima.te", "type"),
        ("AER", "CPS1988", "wage"),
        ("AER", "HMDA", "deny"),
        ("AER", "NMES1988", "visits"),
        ("ggplot2", "diamonds", "price"),
        ("survival", "gbsg", "status"),
        ("survival", "pbc", "bili"),
        ("carData", "SLID", "wages"),
    ]
}


def warnings_of(verb, path):
    """The warnings of one command; none if it refuses the table, as diagnose does classes."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        status = command([verb, str(path), "--label", "label", "--json"])
    assert not status or verb == "diagnose", f"{path.stem} was refused"
    return [] if status else json.loads(output.getvalue())["warnings"]


def main():
    counts, tables = Counter(), TABLES | MORE_TABLES
    with tempfile.TemporaryDirectory() as folder:
        for name, load in tables.items():
            X, y = load()
            X.assign(label=y)[:MOST_ROWS].to_csv(path := Path(folder, f"{name}.csv"), index=False)
            for text in dict.fromkeys(warnings_of("select", path) + warnings_of("diagnose", path)):
                if kind := next((kind for kind, words in KINDS.items() if words in text), None):
                    counts[kind] += 1
                    print(f"{name}: {text}", flush=True)
    print(f"\nOn {len(tables)} tables:")
    for kind in KINDS:
        print(f"  {kind}: {counts[kind]}")


if __name__ == "__main__":
    main()
