"""Entries from programs, and `coqc` if there is one."""

import os
import shutil

import pytest

from mdot.text.programs import read_program
from mdot.text.source import Source
from mdot_harness.archive.entry import Entry
from mdot_harness.findings.counterexample import confirm
from properties.catalog import select

needs_coq = pytest.mark.skipif(
    not shutil.which("coqc") and not os.environ.get("MDOT_NEEDS_COQ"),
    reason="Coq is not installed: there is no coqc",
)


def entry_for(calculus, program, properties=("progress",)):
    tree = read_program(Source.of(program), calculus.grammar).tree
    found = confirm(calculus, tree, select(properties), "0/0")
    assert found, "the program is not typable, or breaks nothing"
    return Entry.of(found)
