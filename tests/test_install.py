"""The package installs into an empty environment, and runs the README's examples there."""

import re
import shutil
import subprocess
import sys

import pytest
from sklearn.datasets import load_diabetes

from tests.data import ROOT

pytestmark = pytest.mark.slow
README = (ROOT / "README.md").read_text()
EXTRAS = re.search(r'pip install "\.\[(.*?)\]"', README)[1]


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installs_and_runs_the_readmes_examples(tmp_path, monkeypatch, origin):
    requirement = f"sparksel[{EXTRAS}] @ git+file://localhost{ROOT}"  # older pips need a host
    if origin == "wheel":
        source = tmp_path / "source"
        shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info"))
        run(sys.executable, "-m", "build", "--outdir", tmp_path, source)
        requirement = f"{next(tmp_path.glob('*.whl'))}[{EXTRAS}]"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(tmp_path / "env/bin/pip", "install", "--quiet", requirement)
    load_diabetes(as_frame=True, scaled=False).frame.to_csv(tmp_path / "diabetes.csv", index=False)
    for line in re.findall(r"[$`] ?sparksel (\w+ diabetes[^`\n]*)", README):
        assert "442 used" in run(tmp_path / "env/bin/sparksel", *line.split(), cwd=tmp_path)
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    monkeypatch.setenv("PYSPARK_PYTHON", str(python := tmp_path / "env/bin/python"))
    examples = "\n".join(re.findall(r"```python\n(.*?)```", README, re.DOTALL))
    assert "Selected 6 of 30 features" in run(python, "-c", examples, cwd=tmp_path)
    assert len(list(tmp_path.glob("env/lib/*/site-packages/sparksel/**/*.pyi"))) == 2
    shutil.rmtree(tmp_path / "env")
