"""A second checker: naive, locally nameless, with explicit contexts and no memory.

It imports nothing of ours. It reads the fields of trees, rules and derivations once, into tuples,
and from then on equality is `==`.

    ("name", sort, text)    a free name or a label
    ("bound", sort, index)  counts the binders between itself and its own
    ("meta", sort, text)    in rules only, as is ("put", sort, x, new, body)
    ("tree", sort, shape, operands), with None in the place of each binder but in rules
"""

from functools import cache
from typing import NamedTuple

SIDE_CONDITIONS = {
    "Γ({}) = {}": "lookup",
    "{} ∉ fv({})": "not free",
    "{} ∈ {}": "defines",
    "disjoint({}, {})": "disjoint",
    "{} ≠ {}": "distinct",
}


class Refused(Exception):
    pass


def demand(condition, reason):
    if not condition:
        raise Refused(reason)


# Trees


class Shape(NamedTuple):
    notation: tuple
    kinds: tuple
    bindings: tuple

    @property
    def binders(self):
        return [binder for binder, _ in self.bindings]

    def over(self, at):
        """The positions of the binders around an operand, outermost first."""
        return [binder for binder, scope in self.bindings if at in scope]


def shape_of(former):
    return Shape(former.notation, tuple(kind.name for kind in former.kinds), former.bindings)


def rewrite(tree, leaf, depth=0):
    if tree[0] != "tree":
        return leaf(tree, depth)
    _, sort, shape, operands = tree
    parts = [p and rewrite(p, leaf, depth + len(shape.over(at))) for at, p in enumerate(operands)]
    return "tree", sort, shape, tuple(parts)


def close(tree, names):
    """Binds the names, the last of them innermost."""
    inward = names[::-1]

    def leaf(name, depth):
        return ("bound", name[1], depth + inward.index(name)) if name in inward else name

    return rewrite(tree, leaf) if names else tree


def join(sort, shape, operands):
    """A tree from operands in which its binders' names are still free."""
    parts = [
        None if at in shape.binders else close(part, [operands[b] for b in shape.over(at)])
        for at, part in enumerate(operands)
    ]
    return "tree", sort, shape, tuple(parts)


@cache
def tree_of(node):
    if node.text:
        return "meta" if node.former.meta else "name", node.sort.name, node.text
    return join(node.sort.name, shape_of(node.former), [tree_of(arg) for arg in node.args])


def atoms(tree):
    if tree[0] != "tree":
        return {tree} if tree[0] == "name" else set()
    return set().union(*[atoms(part) for part in tree[3] if part])


def is_label(tree):
    return tree[1].endswith(" label")


def free(*trees):
    return {name for tree in trees for name in atoms(tree) if not is_label(name)}


def definitions(tree):
    if tree[0] == "tree" and tree[1] == "definition":
        kinds = tree[2].kinds
        if len(kinds) > 1 and set(kinds) == {"definition"}:
            return [single for part in tree[3] for single in definitions(part)]
    return [tree]


def labels(tree):
    each = ([p for p in d[3] if p and is_label(p)] for d in definitions(tree) if d[0] == "tree")
    return {found[0] for found in each if found}


# Rules


class Line(NamedTuple):
    relation: object
    upto: tuple | None
    under: list
    operands: list


def pattern_of(node):
    if node.text:
        return tree_of(node)
    parts = tuple(pattern_of(arg) for arg in node.args)
    if " := " in node.former.notation:
        return "put", node.sort.name, *parts
    return "tree", node.sort.name, shape_of(node.former), parts


def relation_of(formula):
    relation = formula.relation
    whole = relation.spelling, relation.outputs, relation.has_context
    return SIDE_CONDITIONS.get(relation.spelling, whole)


def line_of(formula):
    under = [(pattern_of(x), pattern_of(type_)) for x, type_ in formula.under]
    operands = [pattern_of(operand) for operand in formula.operands]
    return Line(relation_of(formula), formula.upto and pattern_of(formula.upto), under, operands)


def fill(pattern, instance):
    if pattern[0] == "put":
        x, new, body = (fill(part, instance) for part in pattern[2:])
        return rewrite(body, lambda name, _: new if name == x else name)
    if pattern[0] != "tree":
        return instance.get(pattern, pattern)
    _, sort, shape, parts = pattern
    # The binder of an arrow is no metavariable, and binds nothing.
    operands = [
        None if at in shape.binders and part[0] != "meta" else fill(part, instance)
        for at, part in enumerate(parts)
    ]
    return join(sort, shape, operands)


class Mention(NamedTuple):
    meta: tuple
    binds: bool
    inside: frozenset
    """The binders around it."""
    after: frozenset = frozenset()
    """The names that its line has put in Γ to its left."""


def mentions(pattern):
    def within(names, found):
        return [mention._replace(inside=mention.inside | set(names)) for mention in found]

    if pattern[0] == "put":
        # Each substitution applies to the innermost body. What it puts in is not rewritten.
        replaced, found = [], []
        while pattern[0] == "put":
            replaced, found = [*replaced, pattern[2]], found + mentions(pattern[3])
            pattern = pattern[4]
        return found + within(replaced, mentions(pattern))
    if pattern[0] != "tree":
        return [Mention(pattern, False, frozenset())] if pattern[0] == "meta" else []
    _, _, shape, parts = pattern
    found = []
    for at, part in enumerate(parts):
        around = [parts[b] for b in shape.over(at) if parts[b][0] == "meta"]
        if at not in shape.binders:
            found += [Mention(x, True, frozenset(around[:n])) for n, x in enumerate(around)]
            found += within(around, mentions(part))
    return found


def mentions_in(line):
    found, after = mentions(line.upto) if line.upto else [], frozenset()
    for x, type_ in line.under:
        found += [mention._replace(after=after) for mention in mentions(type_)]
        found.append(Mention(x, True, after, after))
        after |= {x}
    return found + [m._replace(after=after) for part in line.operands for m in mentions(part)]


class NewName(NamedTuple):
    meta: tuple
    visible_to: set
    """The metavariables that may mention it, or be it."""
    enters_scope: bool


class Schema:
    def __init__(self, rule):
        self.metas = {tree_of(meta) for meta in rule.metas}
        self.conclusion = line_of(rule.conclusion)
        self.judgments = [line_of(formula) for formula in rule.judgments]
        self.conditions = [line_of(formula) for formula in rule.conditions]
        lines = [self.conclusion, *self.judgments, *self.conditions]
        self.everywhere = [
            m for line in lines if line.relation != "not free" for m in mentions_in(line)
        ]
        self.assumed = {x for line in self.judgments for x, _ in line.under}
        loose = {
            m.meta
            for line in lines
            if line.relation not in ("not free", "distinct")
            for m in mentions_in(line)
            if not m.binds and m.meta not in m.inside | m.after
        }
        self.bound = {m.meta for m in self.everywhere if m.binds} - loose | self.assumed
        holes = {x for m in self.everywhere for x in m.inside} - loose
        self.bound |= {x for x in holes if not self.new_name(x).enters_scope}
        self.new = [self.new_name(x) for x in sorted(self.bound)]

    def new_name(self, x):
        uses = [m for m in self.everywhere if not m.binds]
        by_binder = {m.meta for m in uses if x in m.inside}
        by_context = {m.meta for m in uses if x in m.after}
        for line in self.judgments:
            if x in dict(line.under):
                by_context -= {m.meta for m in mentions_in(line) if x not in m.after}
        concluded = {m.meta for m in mentions_in(self.conclusion)}
        if not by_binder and x not in concluded:
            by_context -= concluded
        hidden = {m.meta for m in self.everywhere if m.binds and x in m.inside}
        return NewName(
            x,
            (by_binder | by_context) - self.bound | self.bound - hidden | {x},
            x in self.assumed or any(m.meta in by_binder and x not in m.inside for m in uses),
        )


# Derivations


class NamelessChecker:
    def __init__(self, grammar, rules):
        self.schemas = {rule: Schema(rule) for rule in rules}
        self.inclusions = [(inner.name, outer.name) for inner, outer in grammar.inclusions]
        self.productions = {
            (former.sort.name, shape_of(former)): [meta.sort.name for meta in production.operands]
            for former, production in grammar.productions.items()
        }

    def is_a(self, tree, sort):
        if tree[1] != sort:
            return any(self.is_a(tree, inner) for inner, outer in self.inclusions if outer == sort)
        if tree[0] != "tree":
            return tree[0] != "meta"
        sorts = self.productions.get(tree[1:3])
        return sorts is not None and all(
            part is None or self.is_a(part, wanted)
            for part, wanted in zip(tree[3], sorts, strict=True)
        )

    def accepts(self, bindings, derivation):
        """`bindings` are the names and types of Γ and Σ, oldest first."""
        context = [(tree_of(x), tree_of(type_)) for x, type_ in bindings]
        self.unbound, self.escaped = set(), set()
        for at, (_, type_) in enumerate(context):
            self.escaped |= free(type_) - dict(context[: at + 1]).keys()
        try:
            demand(len(dict(context)) == len(context), "a name is in the context twice")
            self.conclusion(context, derivation)
        except Refused:
            return False
        return self.unbound <= self.escaped

    def conclusion(self, context, derivation):
        """What the derivation proves in this context."""
        schema = self.schemas.get(derivation.rule)
        demand(schema, "no such rule")
        instance = {tree_of(meta): tree_of(tree) for meta, tree in derivation.instance.items()}
        demand(instance.keys() == schema.metas, "other metavariables")
        demand(all(self.is_a(tree, meta[1]) for meta, tree in instance.items()), "another sort")
        demand(len(derivation.premises) == len(schema.judgments), "another number of premises")
        claim = [fill(operand, instance) for operand in schema.conclusion.operands]

        for x in schema.new:
            others = [tree for meta, tree in instance.items() if meta not in x.visible_to]
            demand(instance[x.meta] not in free(*others), "a binder captures")
            if x.enters_scope:
                demand(instance[x.meta] not in names_of(context), "a name is not fresh")
                self.escaped |= free(*claim) & {instance[x.meta]}
        for meta in schema.metas - schema.bound:
            own = {instance[x.meta] for x in schema.new if meta in x.visible_to}
            self.unbound |= free(instance[meta]) - own - dict(context).keys()
        self.unbound |= free(*claim) - dict(context).keys()

        for line in schema.conditions:
            left, right = (fill(operand, instance) for operand in line.operands)
            demand(holds(line.relation, left, right, context), "a side condition is false")
        opened = {instance[x.meta] for x in schema.new if x.enters_scope}
        untyped = {instance[x.meta] for x in schema.new if x.meta not in schema.assumed} & opened
        for line, premise in zip(schema.judgments, derivation.premises, strict=True):
            wanted, inner = [fill(operand, instance) for operand in line.operands], list(context)
            if line.upto:
                demand(dict(context).get(instance[line.upto]), "nowhere to cut")
                while inner[-1][0] != instance[line.upto]:
                    demand(inner.pop()[0] not in free(*wanted), "a name was cut")
            inner += [(name, None) for name in sorted(untyped)]
            for x, type_ in line.under:
                demand(instance[x] not in names_of(inner), "a name is not fresh")
                inner.append((instance[x], fill(type_, instance)))
                self.unbound |= free(inner[-1][1]) - dict(inner).keys()
            demand(self.conclusion(inner, premise) == (line.relation, wanted), "another premise")
        return schema.conclusion.relation, claim


def names_of(context):
    return free(*[part for binding in context for part in binding if part])


def holds(condition, left, right, context):
    if condition == "lookup":
        return (left, right) in context
    if condition == "not free":
        return left not in free(right)
    if condition == "defines":
        return set(definitions(left)) <= set(definitions(right))
    if condition == "disjoint":
        return not labels(left) & labels(right)
    return left != right
