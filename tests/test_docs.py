"""The tutorial and the examples are run as they are written."""

import re
import shlex
import sys

import pytest
from support import ROOT, execute


def fenced_blocks(page):
    """Each with its language and the paragraph before it."""
    text = (ROOT / page).read_text("utf-8")
    return re.findall(r"(?s)((?:[^\n]+\n)+)\n```(\w+)\n(.*?)```", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "expected"),
    [("tutorial.md", [1, 0, 0, 1, 0, 1, 1, 0]), ("own-calculus.md", [0, 0, 0, 1, 0, 0, 1])],
)
def test_a_tutorial_does_what_it_says(page, expected, mdot, inline_pytest, tmp_path):
    statuses = []
    for paragraph, language, block in fenced_blocks(f"docs/{page}"):
        if language == "text":
            (tmp_path / re.findall(r"`(\S+\.(?:rules|mdot))`", paragraph)[-1]).write_text(
                block, "utf-8"
            )
            continue
        for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block):
            program, *arguments = shlex.split(command)
            result = {"mdot": mdot, "pytest": inline_pytest}[program](*arguments)
            statuses.append(result.status)
            for piece in re.split(r"…|\n", shown):
                assert piece.strip() in result.err + result.out
    assert statuses == expected


def test_the_tutorial_starts_from_the_example():
    first = fenced_blocks("docs/tutorial.md")[0][2]
    assert (ROOT / "examples/swap.rules").read_text("utf-8").endswith(first)


@pytest.mark.slow
def test_the_example_tests_pass_and_are_those_of_the_docs(run_pytest):
    path = ROOT / "examples/test_my_calculus.py"
    assert "2 passed" in run_pytest(path, "-k", "unions or shard0").stdout
    shown = [block for _, _, block in fenced_blocks("docs/api.md") if "def test_" in block]
    assert len(shown) == 2
    assert all(line in path.read_text("utf-8") for block in shown for line in block.splitlines())


def test_the_api_page_starts_with_code_that_runs(tmp_path):
    _, _, code = fenced_blocks("docs/api.md")[0]
    assert execute([sys.executable, "-c", code], tmp_path).stdout.startswith("⊤\nanswer\nstuck\n")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_docs_leads_somewhere():
    links = [
        (page.parent / target if target else page, anchor)
        for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
        for target, anchor in re.findall(r"\]\(([^)#: ]*)#?([^): ]*)\)", page.read_text("utf-8"))
    ]
    assert (ROOT / "docs/tutorial.md", "") in links
    assert [target for target, _ in links if not target.exists()] == []
    assert [(page, to) for page, to in links if to and to not in anchors(page)] == []
