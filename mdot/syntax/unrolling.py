"""`trees.new_tree` and `trees.substituted_parts`, with their loops unrolled for one former.

Those two say what is meant. This code hands every case to them but the usual one.
"""

from typing import Any

from mdot.syntax.codegen import Code, tuple_of
from mdot.syntax.sorts import LABELS, Former


def _operands(former: Former) -> str:
    return tuple_of(f"a{at}" for at in range(len(former.kinds)))


def _with_names(former: Former) -> list[tuple[int, tuple[int, ...]]]:
    return [(at, over) for at, over in former.subjects if former.kinds[at] not in LABELS]


def _no_labels(former: Former) -> list[str]:
    """Tests for something other than a label in a label's place, as a forged tree may have."""
    labels = [at for at, _ in former.subjects if former.kinds[at] in LABELS]
    return [f"a{at}.free is not NO_NAMES or a{at}.args" for at in labels]


def unrolled_maker(former: Former, code: Code, node: type) -> Any:
    parts, in_general = _with_names(former), f"return new_tree({code.name(former)}, args)"
    binds = " or ".join(f"a{at}.binds" for at, _ in parts) or "False"
    unusual = [*_no_labels(former), *(f"type(f{at}) is not frozenset" for at, _ in parts)]
    if former.nameless:
        unusual, binds = [*unusual, binds if len(former.binders) < 2 else "True"], "False"
    code.add(f"{_operands(former)} = args", *[f"f{at} = a{at}.free" for at, _ in parts])
    code.add(f"if {' or '.join(unusual) or False}: {in_general}")
    _write_height(former, code)
    for at, over in parts:
        code.add(*[f"if a{b} in f{at}: f{at} = f{at} - a{b}.free or NO_NAMES" for b in over])
    first, *others = [f"f{at}" for at, _ in parts] or ["NO_NAMES"]
    code.add(f"free = {first}")
    for names in others:
        code.enter(f"if not {names} <= free")
        code.add(f"free = {names} if free <= {names} else free | {names}")
        code.add(f"if len(free) > MOST_NAMES: {in_general}")
        code.depth -= 1
    fields = {"former": code.name(former), "args": "args", "sort": code.name(former.sort)}
    marks = tuple_of(f"a{at}.mark" for at in range(len(former.kinds)))
    fields |= {"text": "''", "free": "free", "height": "height"}
    fields |= {"mark": f"{code.name(former.marks.get)}({marks})"}
    tree = code.record(node, **fields, binds="True" if former.keeps_names else binds)
    code.add(f"{code.name(former.trees)}[args] = {tree}", f"all_trees.append({tree})")
    code.add("if len(all_trees) > made.limit: made.sweep()")
    return code.function("args", tree)


def _write_height(former: Former, code: Code) -> None:
    """A type's binder gets its standard name on the way."""

    def highest(positions: list[int], so_far: str = "") -> None:
        first, *others = filter(None, [so_far, *(f"a{at}.height" for at in positions)])
        code.add(f"height = {first}", *[f"if {h} > height: height = {h}" for h in others])

    positions = [at for at, _ in _with_names(former)]
    if not (former.nameless and former.binders):
        return highest(positions, "" if positions else "0")
    binder, scope = former.bindings[0]
    highest([*scope])
    code.add(f"name = standard_name(a{binder}.former, height + 1)")
    is_free = " or ".join(f"name in a{at}.free" for at in scope)
    code.enter(f"if name is not a{binder} and not (a{binder}.former.meta or {is_free})")
    code.add(*[f"a{at} = substitute(a{at}, a{binder}, name)" for at in scope], f"a{binder} = name")
    code.add(f"return {_made(former, code)}")
    code.depth -= 1
    return highest([at for at in positions if at not in scope], "height + 1")


def unrolled_substitution(former: Former, code: Code) -> Any:
    unusual = [*_no_labels(former), *(f"a{at} in new.free" for at in former.binders)]
    code.add(f"{_operands(former)} = node.args")
    code.add(f"if {' or '.join(unusual) or False}: return substituted_parts(node, x, new)")
    for at, over in _with_names(former):
        has_x = f"(type(a{at}.free) is not frozenset or x in a{at}.free)"
        code.add(f"if {' and '.join([has_x, *(f'a{b} is not x' for b in over)])}:")
        code.add(f"    into = a{at}.former.substitute")
        code.add(f"    a{at} = new if a{at} is x else into(a{at}, x, new)")
    return code.function("node, x, new", _made(former, code))


def _made(former: Former, code: Code) -> str:
    found = f"{code.name(former.trees.get)}(args := {_operands(former)})"
    return f"{found} or (make := {code.name(former)}.new_tree)(args)"
