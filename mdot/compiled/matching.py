"""Finding the instance under which a pattern stands for a given tree.

Each pattern is compiled, the first time that it is used, into a function with no loop in it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from mdot.syntax.codegen import Code, Lazy, tuple_of
from mdot.syntax.grammar import Grammar
from mdot.syntax.rules import (
    BUILDING,
    Instance,
    built,
    instantiate,
    is_open,
    is_substitution,
    metas_of,
    metavariables,
)
from mdot.syntax.sorts import Former, Sort
from mdot.syntax.trees import Node, equivalent, rebound, replace, substitute, unused_name

Opener = Callable[[Node, Node, Instance], Node]
"""From a metavariable in a binding position and the binder that it meets, the name to use."""
Matcher = Callable[[Node, Instance, Opener], Instance | None]
"""An extension of the instance under which the pattern is the tree, up to bound names."""


def keep_name(_meta: Node, binder: Node, _known: Instance) -> Node:
    return binder


def _abstracted(tree: Node, part: Node, z: Node) -> Node:
    """With z for every free occurrence of a name, a path or a type."""
    return substitute(tree, part, z) if part.text and part.free else replace(tree, {part: z})


class _Matching(Code, ABC):
    """Code that matches patterns. Its two kinds differ in where they keep what they find."""

    failure = "None"

    def __init__(self, grammar: Grammar, **helpers: object) -> None:
        super().__init__(**helpers, rebound=rebound, equivalent=equivalent)
        self._grammar = grammar
        self._postponed: list[tuple[Node, str]] = []

    @abstractmethod
    def _metavariable(self, meta: Node, tree: str) -> None: ...

    @abstractmethod
    def _binder(self, meta: Node, binder: str) -> str:
        """The name under which to go inside it."""

    @abstractmethod
    def _substitution(self, pattern: Node, tree: str) -> None: ...

    def fail_if(self, condition: str) -> None:
        self.add(f"if {condition}: return {self.failure}")

    def match(self, pattern: Node, tree: str) -> None:
        self._part(pattern, tree, None)
        while self._postponed:
            self._substitution(*self._postponed.pop(0))

    def _part(self, pattern: Node, tree: str, declared: Sort | None) -> None:
        within = self._grammar.within
        if is_substitution(pattern):
            self._postponed.append((pattern, tree))
        elif not pattern.former.meta:
            self._form(pattern, tree)
        else:
            if declared is None or not within[declared] <= within[pattern.sort]:
                self.fail_if(f"{tree}.sort not in {self.name(within[pattern.sort])}")
            self._metavariable(pattern, tree)

    def _form(self, pattern: Node, tree: str) -> None:
        former = pattern.former
        self.fail_if(f"{tree}.former is not {self.name(former)}")
        parts = [f"v{len(self.lines)}_{at}" for at in range(len(pattern.args))]
        unpacked = tuple_of(parts)
        self.add(*[f"{unpacked} = {tree}.args"] if parts else [])
        for at, scope in former.bindings:
            if not pattern.args[at].former.meta:  # S → T is not a dependent function type
                self.fail_if(" or ".join(f"{parts[at]} in {parts[s]}.free" for s in scope))
                continue
            x = self._binder(pattern.args[at], parts[at])
            in_scope = " or ".join(f"{x} in {parts[s]}.free" for s in scope)
            self.fail_if(f"{x} is not {parts[at]} and {x} in {tree}.free and ({in_scope})")
            renamed = f"rebound({self.name(former)}, {unpacked}, {at}, {x})"
            self.add(f"if {x} is not {parts[at]}: {unpacked} = {renamed}")
        production = self._grammar.productions.get(former)
        for at, arg in enumerate(pattern.args):
            if at not in former.binders:
                self._part(arg, parts[at], production.sorts[at] if production else None)


def _differs(old: str, tree: str) -> str:
    return f"{old} is not {tree} and not ({old}.binds and equivalent({old}, {tree}))"


class _IntoInstance(_Matching):
    """For a matcher, which cannot tell beforehand which metavariables are known."""

    def _metavariable(self, meta: Node, tree: str) -> None:
        self.fail_if(_differs(self.let(f"found.setdefault({self.name(meta)}, {tree})"), tree))

    def _binder(self, meta: Node, binder: str) -> str:
        x = self.let(f"found.get({(key := self.name(meta))})")
        self.add(f"if {x} is None: {x} = found[{key}] = opener({key}, {binder}, found)")
        return x

    def _substitution(self, pattern: Node, tree: str) -> None:
        undo = self.name(partial(matchers_of(self._grammar).unsubstitute, pattern))
        self.fail_if(f"(found := {undo}({tree}, found, opener)) is None")


class RuleCode(_Matching):
    """For the code of a whole rule, which has a local for each metavariable that is known so far.

    `opener` is an expression for an `Opener`.
    """

    def __init__(self, grammar: Grammar, opener: str, **helpers: object) -> None:
        super().__init__(grammar, **BUILDING, **helpers)
        self.trees: dict[Node, str] = {}
        self._opener = opener

    def build(self, pattern: Node) -> str:
        return built(pattern, self, self.trees)

    def instance(self) -> str:
        pairs = [f"{self.name(meta)}: {tree}" for meta, tree in self.trees.items()]
        return f"{{{', '.join(pairs)}}}"

    def learn(self, instance: str, metas: Iterable[Node]) -> None:
        for meta in metas:
            if meta not in self.trees:
                self.trees[meta] = self.let(f"{instance}[{self.name(meta)}]")

    def _metavariable(self, meta: Node, tree: str) -> None:
        if (old := self.trees.setdefault(meta, tree)) != tree:
            self.fail_if(_differs(old, tree))

    def _binder(self, meta: Node, binder: str) -> str:
        if meta not in self.trees:
            self.trees[meta] = self.let(self.opened(meta, binder))
        return self.trees[meta]

    @abstractmethod
    def opened(self, meta: Node, binder: str) -> str:
        """What the opener would give, as an expression."""

    def _substitution(self, pattern: Node, tree: str) -> None:
        undo = self.name(partial(matchers_of(self._grammar).unsubstitute, pattern))
        found = self.let(f"{undo}({tree}, {self.instance()}, {self._opener})")
        self.fail_if(f"{found} is None")
        self.learn(found, metavariables([pattern]))


class Matchers(dict[Node, Matcher]):
    """Those of one grammar, by pattern."""

    def __init__(self, grammar: Grammar) -> None:
        self._grammar = grammar
        self.formers = Lazy(self._formers)
        """Of the grammar's trees that a pattern may match."""

    def _formers(self, pattern: Node) -> set[Former]:
        formers = [*self._grammar.productions, *(sort.atom for sort in self._grammar.sorts)]
        return {former for former in formers if self.may_match(pattern, former)}

    def __missing__(self, pattern: Node) -> Matcher:
        code = _IntoInstance(self._grammar)
        code.match(pattern, "tree")
        # Most tries end at the outermost former or sort, and need no copy.
        code.lines.insert(not is_substitution(pattern), "found = known.copy()")
        self[pattern] = code.function("tree, known, opener", "found")
        return self[pattern]

    def may_match(self, pattern: Node, former: Former) -> bool:
        """Whether some tree with this former could."""
        if is_open(pattern):
            return former.sort in self._grammar.within[pattern.sort]
        return pattern.former is former

    def unsubstitute(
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
            found = self[body](_abstracted(tree, new, z), {**known, meta: z}, opener)
        return found if found and equivalent(instantiate(pattern, found), tree) else None


matchers_of = lru_cache(maxsize=32)(Matchers)
