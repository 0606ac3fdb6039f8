"""The docs' examples run, and their links and Param table are complete."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sparksel import GreedySelector
from tests.data import ROOT

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
JOBS = [name for name, page in PAGES.items() if page.parent.name == "jobs"]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
EXAMPLES = {
    name: found for name, page in PAGES.items() if (found := EXAMPLE.findall(page.read_text()))
}


def in_a_shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["sh", "-ec", script], cwd=folder, text=True, env=os.environ | {"PATH": path}
    )


def run_examples(name, spark, folder, capsys):
    assert any(shown or "assert " in code for code, shown in EXAMPLES[name])
    names = {"spark": spark, "folder": folder}
    for code, shown in EXAMPLES[name]:
        exec(code, names)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split()


@pytest.mark.parametrize(
    "name",
    [
        *(name for name in EXAMPLES if name not in {"tutorial.md", *JOBS}),
        *(pytest.param(name, marks=pytest.mark.slow) for name in JOBS),
    ],
)
def test_examples_run_and_print_what_is_shown(spark, tmp_path, capsys, name):
    run_examples(name, spark, tmp_path, capsys)
    if name in JOBS:
        for script in re.findall(r"```sh\n(.*?)```", PAGES[name].read_text(), re.DOTALL):
            assert in_a_shell(script, tmp_path).startswith("Selected")


@pytest.mark.slow
def test_the_tutorial(spark, tmp_path, capsys):
    run_examples("tutorial.md", spark, tmp_path, capsys)
    spark.catalog.clearCache()
    (script,) = re.findall(r"```sh\n(.*?)```", PAGES["tutorial.md"].read_text(), re.DOTALL)
    assert "time_hour" in in_a_shell(script, tmp_path) and (tmp_path / "report.html").exists()


def test_the_readme_shows_the_real_output_of_the_command(tmp_path):
    script, shown = re.search(
        r"```console\n((?:\$ [^\n]*\n)+)(.+?)```", PAGES["README.md"].read_text(), re.DOTALL
    ).groups()
    assert in_a_shell(script.replace("$ ", ""), tmp_path).startswith(shown)


def test_the_readme_repeats_the_figures_of_the_docs():
    pytest.importorskip("matplotlib")
    from benchmarks.evidence import table_rows

    assert "\n".join(table_rows()) in PAGES["README.md"].read_text()


def test_links_lead_somewhere():
    links = [
        (page, to)
        for page in PAGES.values()
        for to in re.findall(r"\]\(([^)#]+)", page.read_text())
    ]
    assert [to for page, to in links if not (page.parent / to).exists()] == []


def test_links_to_sections_lead_to_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}

    links = [
        (page.parent / to if to else page, anchor)
        for page in PAGES.values()
        for to, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)\)", page.read_text())
    ]
    assert links and [(page.name, to) for page, to in links if to not in anchors(page)] == []


def test_every_param_is_documented():
    text = PAGES["params.md"].read_text()
    assert [param.name for param in GreedySelector().params if f"`{param.name}`" not in text] == []
