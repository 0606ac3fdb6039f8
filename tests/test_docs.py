"""The docs' examples run, and their links and Param table are complete."""

import re
import subprocess
import sys

import pytest
from sklearn.datasets import load_diabetes

from sparksel import GreedySelector
from tests.data import ROOT

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLES = {
    name: blocks
    for name, page in PAGES.items()
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run_and_their_assertions_hold(spark, tmp_path, name):
    assert "assert " in "".join(EXAMPLES[name])
    exec("\n".join(EXAMPLES[name]), {"spark": spark, "folder": tmp_path})


def test_the_readme_shows_real_output(tmp_path):
    line, shown = re.search(
        r"```console\n\$ (.*?)\n(.*?)```", PAGES["README.md"].read_text(), re.DOTALL
    ).groups()
    load_diabetes(as_frame=True, scaled=False).frame.to_csv(tmp_path / "diabetes.csv", index=False)
    assert (
        subprocess.check_output([sys.executable, "-m", *line.split()], cwd=tmp_path, text=True)
        == shown
    )


def test_links_lead_somewhere():
    links = [
        (page, to)
        for page in PAGES.values()
        for to in re.findall(r"\]\(([^)#]+)", page.read_text())
    ]
    assert [to for page, to in links if not (page.parent / to).exists()] == []


def test_every_param_is_documented():
    text = PAGES["params.md"].read_text()
    assert [param.name for param in GreedySelector().params if f"`{param.name}`" not in text] == []
