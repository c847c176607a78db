import ast
import re

import pytest
from support import ROOT, SHIPPED

LAYERS = ["mdot_harness", "properties", "generators", "mdot"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_go_down_only(layer):
    used = {name.split(".")[0] for path in (ROOT / layer).rglob("*.py") for name in imports(path)}
    assert "mdot" in used
    assert not used & set(LAYERS[: LAYERS.index(layer)])


def test_the_kernel_rests_on_nothing_that_searches():
    modules = ["kernel", "rules", "derivation", "context", "table", "syntax", "limits"]
    trusted = {f"mdot.{name}" for name in modules}
    used = {name for module in trusted for name in imports(ROOT / f"{module.replace('.', '/')}.py")}
    assert {name for name in used if name.startswith("mdot")} - trusted == {"mdot.text.printer"}


def test_the_evaluator_knows_nothing_of_typing():
    used = {
        name for module in ("machine", "semantics") for name in imports(ROOT / f"mdot/{module}.py")
    }
    assert not {name for name in used if re.search("kernel|search|deriv|context|typed", name)}


def test_no_code_names_a_changed_calculus():
    names = [path.stem for path in SHIPPED if "-" in path.stem]
    sources = [path.read_text("utf-8") for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    assert [name for name in names if any(name in source for source in sources)] == []
