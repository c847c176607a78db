"""Entries from programs, and `coqc` if there is one."""

import os
import re
import shutil

import pytest

from mdot.text.programs import read_program
from mdot.text.source import Source
from mdot_harness.archive.entry import Entry
from mdot_harness.export.coq import calculus_file
from mdot_harness.findings.counterexample import confirm
from properties.catalog import select

needs_coq = pytest.mark.skipif(
    not (shutil.which("coqc") or shutil.which("rocq")) and not os.environ.get("MDOT_NEEDS_COQ"),
    reason="Coq is not installed: there is no coqc",
)


def entry_for(calculus, program, properties=("progress",)):
    tree = read_program(Source.of(program), calculus.grammar).tree
    found = confirm(calculus, tree, select(properties), "0/0")
    assert found, "the program is not typable, or breaks nothing"
    return Entry.of(found)


def with_proof(calculus, statement, proof):
    theorem = f"Theorem ours : {statement}.\nProof. {proof} Qed.\nPrint Assumptions ours."
    return f"{calculus_file(calculus)}\n{theorem}"


def constructor(calculus, name):
    found = re.search(rf"(?s)\| {name} (.*?)(?:\.?\n\n)", calculus_file(calculus))
    return " ".join(found[1].split())
