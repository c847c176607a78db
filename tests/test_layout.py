"""The folders say who may trust what, and the imports keep to that."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT, SHIPPED

PACKAGES = ["mdot_harness", "properties", "generators", "mdot"]
FOLDERS = ["proofs", "search", "machine", "solving", "compiled", "analysis", "calculi", "text"]
LAYERS = [*PACKAGES, *(f"mdot.{folder}" for folder in [*FOLDERS, "syntax", "kernel"])]
"""Each may import only those that come after it."""

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
}


def imports(text):
    """Our modules that it imports, also inside functions and under `TYPE_CHECKING`."""
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape these tests"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
    return found & MODULES.keys()


IMPORTS = {name: imports(path.read_text("utf-8")) for name, path in MODULES.items()}


def layer_of(module):
    return max((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), key=len)


@pytest.mark.parametrize(
    ("line", "module"),
    [
        ("import mdot.search.engine", "mdot.search.engine"),
        ("from mdot import search", "mdot.search"),
        ("from mdot import check", "mdot"),
        ("def late():\n    from mdot.text.paper import LET", "mdot.text.paper"),
    ],
)
def test_every_way_to_import_a_module_is_seen(line, module):
    assert imports(line) == {module}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_down_only(layer):
    edges = [(m, used) for m in MODULES if layer_of(m) == layer for used in sorted(IMPORTS[m])]
    above = LAYERS[: LAYERS.index(layer)]
    assert [(module, used) for module, used in edges if layer_of(used) in above] == []


def test_no_modules_import_each_other_in_a_circle():
    order = list(TopologicalSorter(IMPORTS).static_order())  # A circle raises, and is named.
    assert order.index("mdot.syntax.trees") < order.index("mdot_harness.cli")


def test_the_machine_knows_nothing_of_typing():
    used = {used for m in MODULES if layer_of(m) == "mdot.machine" for used in IMPORTS[m]}
    assert "mdot.syntax.trees" in used
    assert not used & {"mdot.compiled.checker", "mdot.syntax.context"}


def test_nothing_lies_loose_in_mdot():
    assert [name for name in MODULES if layer_of(name) == "mdot"] == ["mdot"]


@pytest.mark.parametrize(
    "folder", sorted({path.parent for path in MODULES.values()}), ids=lambda path: path.name
)
def test_each_folder_says_what_its_job_is(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))


def test_no_code_names_a_changed_or_published_calculus():
    ordinary_words = {"mdot", "unions", "fields", "methods", "sums"}
    names = {path.stem for path in SHIPPED} - ordinary_words
    sources = {module: path.read_text("utf-8").casefold() for module, path in MODULES.items()}
    assert "pdot" in names
    named = re.compile(rf"(?<!\\)(?:{'|'.join(names)})")  # `\cdot` is LaTeX's.
    assert {m: found for m, text in sources.items() if (found := named.findall(text))} == {}
