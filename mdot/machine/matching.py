"""Finding the instance under which a pattern stands for a given tree.

Each pattern is compiled, the first time that it is used, into a function with no loop in it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

from mdot.kernel.compiling import Code
from mdot.kernel.grammar import Grammar
from mdot.kernel.rules import Instance, instantiate, is_substitution, metas_of
from mdot.kernel.sorts import Former, Sort
from mdot.kernel.trees import Node, equivalent, make, rebound, substitute, unused_name

Opener = Callable[[Node, Node, Instance], Node]
"""From a metavariable in a binding position and the binder that it meets, the name to use."""
Matcher = Callable[[Node, Instance, Opener], Instance | None]
"""An extension of the instance under which the pattern is the tree, up to bound names."""


def keep_name(_meta: Node, binder: Node, _known: Instance) -> Node:
    return binder


def is_open(pattern: Node) -> bool:
    """Whether the pattern leaves the outermost form of a tree open."""
    return pattern.former.meta or pattern.former.is_substitution


def replace(tree: Node, old: Node, new: Node) -> Node:
    """Every occurrence of a subtree, none of whose names the tree binds."""
    if old.text:
        return substitute(tree, old, new) if old.free else tree
    if tree is old or not tree.args:
        return new if tree is old else tree
    return make(tree.former, *[replace(arg, old, new) for arg in tree.args])


class _Source(Code):
    """The Python text of one matcher."""

    def __init__(self, grammar: Grammar) -> None:
        super().__init__(rebound=rebound, equivalent=equivalent)
        self.postponed: list[tuple[Node, str]] = []
        self._grammar = grammar

    def fail_if(self, condition: str) -> None:
        self.lines.append(f"if {condition}: return None")

    def match(self, pattern: Node, tree: str, declared: Sort | None) -> None:
        if pattern.former.meta:
            self._metavariable(pattern, tree, declared)
        elif is_substitution(pattern):
            self.postponed.append((pattern, tree))
        else:
            self._form(pattern, tree)

    def _metavariable(self, meta: Node, tree: str, declared: Sort | None) -> None:
        within = self._grammar.within
        if declared is None or not within[declared] <= within[meta.sort]:
            self.fail_if(f"{tree}.sort not in {self.name(within[meta.sort])}")
        name = self.name(meta)
        self.lines += [
            f"if {name} not in found: found[{name}] = {tree}",
            f"elif (old := found[{name}]) is not {tree} and not (",
            f"    old.binds and equivalent(old, {tree})): return None",
        ]

    def _form(self, pattern: Node, tree: str) -> None:
        former, parts = pattern.former, [f"{tree}_{at}" for at in range(len(pattern.args))]
        self.fail_if(f"{tree}.former is not {self.name(former)}")
        unpacked = "".join(f"{part}, " for part in parts)
        self.lines += [f"{unpacked}= {tree}.args"] if parts else []
        for at, scope in former.bindings:
            if not pattern.args[at].former.meta:  # S → T is not a dependent function type
                self.fail_if(" or ".join(f"{parts[at]} in {parts[s]}.free" for s in scope))
                continue
            meta = self.name(pattern.args[at])
            in_scope = " or ".join(f"x in {parts[s]}.free" for s in scope)
            self.lines += [
                f"x = found.get({meta})",
                f"if x is None: x = found[{meta}] = opener({meta}, {parts[at]}, found)",
                f"if x is not {parts[at]}:",
                f"    if x in {tree}.free and ({in_scope}): return None",
                f"    {unpacked}= rebound({self.name(former)}, ({unpacked}), {at}, x)",
            ]
        production = self._grammar.productions.get(former)
        for at, arg in enumerate(pattern.args):
            if at not in former.binders:
                self.match(arg, parts[at], production.sorts[at] if production else None)


class Matchers(dict[Node, Matcher]):
    """Those of one grammar, by pattern."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar

    def __missing__(self, pattern: Node) -> Matcher:
        source = _Source(self._grammar)
        source.match(pattern, "tree", None)
        for part, tree in source.postponed:
            undo = f"{source.name(self._unsubstitute)}({source.name(part)}, {tree}, found, opener)"
            source.fail_if(f"(found := {undo}) is None")
        # Most tries end at the outermost former, and need no copy.
        source.lines.insert(not is_open(pattern), "found = known.copy()")
        self[pattern] = source.function("tree, known, opener", "found")
        return self[pattern]

    def may_match(self, pattern: Node, former: Former) -> bool:
        """Whether some tree with this former could."""
        if is_open(pattern):
            return former.sort in self._grammar.within[pattern.sort]
        return pattern.former is former

    def _unsubstitute(
        self, pattern: Node, tree: Node, known: Instance, opener: Opener
    ) -> Instance | None:
        """Of the trees T with [z := y]T = tree, takes the one that has z for every y."""
        found: Instance | None = known
        if not known.keys() >= metas_of(pattern):
            meta, replacement, body = pattern.args
            if not known.keys() >= metas_of(replacement):
                return None
            new = instantiate(replacement, known)
            z = known.get(meta) or unused_name(meta, tree.free, new.free, known.values())
            found = self[body](replace(tree, new, z), {**known, meta: z}, opener)
        return found if found and equivalent(instantiate(pattern, found), tree) else None


matchers_of = lru_cache(maxsize=32)(Matchers)
