"""Deep input, with so little C stack that a walk which recurses through C would crash."""

import json
import subprocess

import pytest
from support import MDOT, environment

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
