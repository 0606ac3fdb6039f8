"""Selects features of scikit-learn's breast cancer data, through Spark."""

import sys
import tempfile
from pathlib import Path

from sklearn.datasets import load_breast_cancer

from sparksel.cli import main

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "breast_cancer.csv"
        load_breast_cancer(as_frame=True).frame.to_csv(path, index=False)
        sys.exit(main(["select", str(path), "--label", "target", "--master", "local[2]"]))
