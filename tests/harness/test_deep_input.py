"""Deep input, with so little C stack that a walk which recurses through C would crash."""

import json
import subprocess

import pytest
from support import MDOT, environment

from mdot import InputError, parse_type, show
from mdot.text import parser

resource = pytest.importorskip("resource")

DEPTH, STACK_BYTES = 1_100, 300_000
TYPE = "Ref " * DEPTH + "{a: " * DEPTH + "⊤" + "}" * DEPTH


@pytest.mark.parametrize(
    ("command", "status"),
    [
        (["check"], 0),
        (["test", "--calculus", "no-let-var", "--report", "r.html"], 1),
    ],
    ids=["check", "test"],
)
def test_a_deep_type_takes_no_c_stack(command, status, write, tmp_path):
    program = write("deep.mdot", f"let g = λ(x: {TYPE}) x in let u = g in u")
    result = subprocess.run(
        [*MDOT, *command, program, "--json"],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_STACK, (STACK_BYTES, STACK_BYTES)),
    )
    assert (result.returncode, json.loads(result.stdout or "{}").get("crashes", [])) == (status, [])


def test_a_type_at_the_limit_reads_back_with_the_printers_parentheses(monkeypatch):
    monkeypatch.setattr(parser, "MAX_NESTING", 20)
    deepest = parse_type("Ref " * 20 + "⊤")
    assert parse_type(show(deepest)) is deepest
    for text in ("Ref " * 21 + "⊤", "(" * 22 + "⊤" + ")" * 22):
        with pytest.raises(InputError, match="nested beyond the limit"):
            parse_type(text)
