import ast
from graphlib import TopologicalSorter

from support import ROOT


def imported_names(path):
    """Also inside functions, and under `TYPE_CHECKING`."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def test_no_modules_of_the_harness_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "mdot_harness").rglob("*.py")
    }

    def module_of(name):
        if isinstance(name, str):
            return name
        return ".".join(name) if ".".join(name) in modules else name[0]

    graph = {name: set(map(module_of, imported_names(path))) for name, path in modules.items()}
    order = list(TopologicalSorter(graph).static_order())  # A circle raises, and is named.
    assert order.index("mdot_harness.campaign.workers") < order.index("mdot_harness.cli")
