"""The package installs into an empty environment, and runs the README's examples there."""

import os
import re
import shutil
import subprocess
import sys

import pytest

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
    python = tmp_path / "env/bin/python"
    monkeypatch.setenv("PATH", f"{python.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYSPARK_PYTHON", str(python))
    script = "\n".join(re.findall(r"^\$ (.*)", README, re.MULTILINE))
    assert "442 used" in run("sh", "-ec", script, cwd=tmp_path)
    diagnose = "sparksel diagnose diabetes.csv --label target --report report.html"
    assert "442 used" in run(*diagnose.split(), cwd=tmp_path)
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    examples, shown = (
        "".join(re.findall(rf"```{kind}\n(.*?)```", README, re.DOTALL))
        for kind in ("python", "text")
    )
    assert run(python, "-c", examples, cwd=tmp_path).endswith(shown)
    assert len(list(tmp_path.glob("env/lib/*/site-packages/sparksel/**/*.pyi"))) == 2
    shutil.rmtree(tmp_path / "env")
