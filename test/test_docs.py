"""The manual's examples run, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from graph.fleet_harness import CLI

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(yaml|sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(language, text):
    if language == "python":
        return [[sys.executable, "-c", text]]
    lines = (
        [shlex.split(line, comments=True) for line in text.splitlines()] if language == "sh" else []
    )
    return [[*CLI, *words[1:]] for words in lines if words[:1] == ["carleman-rl"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(commands(*example) for example in examples(page))],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run_in_order(tmp_path, page):
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    for language, text in examples(page):
        if name := language == "yaml" and re.match(r"# (\S+\.yaml)\n", text):
            (tmp_path / name[1]).write_text(text)
        for command in commands(language, text):
            run = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=400
            )
            assert run.returncode == 0, f"{command}\n{run.stdout}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
            ]


def test_the_reference_is_what_the_declarations_say():
    current = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert (ROOT / "docs" / "reference.md").read_text() == current, "Run docs/make_reference.py."
