"""The folders say who may trust what, and the imports keep to that."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from support import ROOT, SHIPPED

from mdot import load_calculus

FOLDERS = {
    "mdot_harness": (
        "cli plugin coverage export output comparing campaign archive hunt shrinking findings"
    ),
    "properties": "lemmas general dot checking",
    "generators": "targeted programs types dot derivations",
    "mdot": (
        "lemmas models proofs search machine solving compiled analysis calculi text syntax kernel"
    ),
}
"""Each package may import only those after it, and so may each of its folders."""

ORDER = [f"{package}.{folder}" for package, line in FOLDERS.items() for folder in line.split()]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in FOLDERS
    for path in sorted((ROOT / package).rglob("*.py"))
}
TEXTS = {name: path.read_text("utf-8") for name, path in MODULES.items()}
KERNEL = [name for name in MODULES if name.startswith("mdot.kernel")]


def imports(text):
    """The modules that it imports, also inside functions. Those for annotations do not count."""
    found, pending = set(), [ast.parse(text)]
    for node in pending:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape these tests"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)
    return found


IMPORTS = {name: imports(text) & MODULES.keys() for name, text in TEXTS.items()}


def folder_of(module):
    return ".".join(module.split(".")[:2])


def goes_up(module, used):
    packages = [name.partition(".")[0] for name in (module, used)]
    if packages[0] != packages[1]:
        return list(FOLDERS).index(packages[0]) > list(FOLDERS).index(packages[1])
    folders = [ORDER.index(folder_of(name)) for name in (module, used) if folder_of(name) in ORDER]
    return len(folders) == 2 and folders[0] > folders[1]


@pytest.mark.parametrize(
    ("line", "module"),
    [
        ("import mdot.search.engine", "mdot.search.engine"),
        ("from mdot import search", "mdot.search"),
        ("from mdot import check", "mdot"),
        ("def late():\n    from mdot.text.printer import show", "mdot.text.printer"),
    ],
)
def test_every_way_to_import_a_module_is_seen(line, module):
    assert imports(line) == {module}


def test_imports_go_down_only():
    assert goes_up("mdot.kernel.trees", "mdot.search.engine")
    assert [(m, used) for m in MODULES for used in sorted(IMPORTS[m]) if goes_up(m, used)] == []


def test_no_modules_import_each_other_in_a_circle():
    order = list(TopologicalSorter(IMPORTS).static_order())  # A circle raises, and is named.
    assert order.index("mdot.kernel.trees") < order.index("mdot_harness.cli")


def test_every_folder_has_a_place_a_stated_job_and_at_most_16_modules():
    sizes = Counter(path.parent for path in MODULES.values() if path.stem != "__init__")
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}
    for folder in sizes:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))
        assert folder.parent == ROOT or ".".join(folder.relative_to(ROOT).parts[:2]) in ORDER


def test_the_kernel_is_short_plain_and_by_itself():
    text = "".join(TEXTS[name] for name in KERNEL)
    assert text.count("\n") <= 1400
    assert imports(text) - {*KERNEL} == {"__future__", "attrs", "collections.abc", "typing"}
    used = {node.id for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Name)}
    assert not used & {"exec", "eval", "compile", "getattr", "setattr", "define", "Any"}
    assert not re.search("type: ignore|pragma", text)


def test_only_reading_and_printing_know_the_tokens_of_the_paper():
    users = {folder_of(m) for m in MODULES for used in IMPORTS[m] if used == "mdot.text.paper"}
    assert users <= {"mdot.text", "mdot.calculi"}


def test_no_code_names_a_rule():
    names = {name for name in load_calculus().rules if "-" in name}
    trees = {module: ast.walk(ast.parse(text)) for module, text in TEXTS.items()}
    spelled = {
        (module, node.value)
        for module, nodes in trees.items()
        for node in nodes
        if isinstance(node, ast.Constant) and node.value in names
    }
    # The context semantics brings a rule of its own, which it shows under the paper's name.
    assert spelled == {("mdot.machine.semantics", "Let-Value")}


def test_no_code_names_a_changed_or_published_calculus():
    ordinary_words = {"mdot", "unions", "fields", "methods", "sums"}
    names = {path.stem for path in SHIPPED} - ordinary_words
    assert "pdot" in names
    named = re.compile(rf"(?<![\\\w])(?:{'|'.join(names)})\b")  # `\cdot` is LaTeX's.
    assert {m: found for m, text in TEXTS.items() if (found := named.findall(text.lower()))} == {}
