"""The package installs into an empty environment and runs the main job outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest
from sklearn.datasets import load_breast_cancer

from tests.data import ROOT

pytestmark = pytest.mark.slow


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installs_and_selects(tmp_path, origin):
    requirement = f"sparksel[spark] @ git+file://localhost{ROOT}"  # older pips need a host
    if origin == "wheel":
        source = tmp_path / "source"
        shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info"))
        run(sys.executable, "-m", "build", "--outdir", tmp_path, source)
        requirement = f"{next(tmp_path.glob('*.whl'))}[spark]"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(tmp_path / "env/bin/pip", "install", "--quiet", requirement)
    load_breast_cancer(as_frame=True).frame.to_csv(tmp_path / "data.csv", index=False)
    flags = ["--label", "target", "--criterion", "trace", "--relative-thresholds", "--json"]
    printed = run(
        tmp_path / "env/bin/sparksel",
        "select",
        "data.csv",
        *flags,
        "--report",
        "r.html",
        cwd=tmp_path,
    )
    assert json.loads(printed)["selectedFeatures"] == [20, 21, 27]
    assert "Install matplotlib" in (tmp_path / "r.html").read_text()
    assert len(list(tmp_path.glob("env/lib/*/site-packages/sparksel/**/*.pyi"))) == 2
    shutil.rmtree(tmp_path / "env")
