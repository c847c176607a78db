"""Ways to damage a derivation. Each keeps as much as it can in step, so that few checks fail."""

from mdot.syntax.derivation import Derivation, subderivations
from mdot.syntax.scoping import binders_of
from mdot.syntax.trees import atom, make, substitute, subtrees

STRANGE_NAMES = ("stranger", "_1", "_2", "%")


def replaced(root, old, new):
    if root is old:
        return new
    premises = tuple(replaced(premise, old, new) for premise in root.premises)
    return root if premises == root.premises else Derivation(root.rule, root.instance, premises)


def everywhere(root, change):
    instance = {meta: change(tree) for meta, tree in root.instance.items()}
    return Derivation(root.rule, instance, tuple(everywhere(p, change) for p in root.premises))


def overwritten(tree, old, new):
    """Binders too, and with no care for capture."""
    if tree is old or not tree.args:
        return new if tree is old else tree
    return make(tree.former, *[overwritten(arg, old, new) for arg in tree.args])


def trees_in(root):
    trees = (tree for part in subderivations(root) for tree in part.instance.values())
    return list(dict.fromkeys(subtrees(*dict.fromkeys(trees))))


def names_in(root):
    return [tree for tree in trees_in(root) if tree.text and tree.sort.is_name]


def another(random, trees, old):
    return random.choice([t for t in trees if t.sort is old.sort and t is not old] or [old])


def with_name_changed(random, part, choose):
    """Mostly one that the part binds, since it may well call that what it likes."""
    bound = [d.instance[b.meta] for d in subderivations(part) for b in binders_of(d.rule)]
    if not (names := bound if bound and random.random() < 0.8 else names_in(part)):
        return part
    old, change = random.choice(names), random.choice([substitute, overwritten])
    new = choose(old)
    return everywhere(part, lambda tree: change(tree, old, new))


def rename(random, root, part):
    return with_name_changed(random, part, lambda x: atom(x.former, random.choice(STRANGE_NAMES)))


def merge_names(random, root, part):
    return with_name_changed(random, part, lambda x: another(random, names_in(root), x))


def swap_premises(random, root, part):
    """With each other, or one for any other part of the derivation."""
    premises = list(part.premises)
    if len(premises) > 1 and random.random() < 0.5:
        premises.reverse()
    elif premises:
        parts, at = list(subderivations(root)), random.randrange(len(premises))
        alike = [p for p in parts if p.left is premises[at].left and p is not premises[at]]
        premises[at] = random.choice(alike or parts)
    return Derivation(part.rule, part.instance, tuple(premises))


def change_instance(random, root, part):
    if not part.instance:
        return part
    meta = random.choice(part.rule.metas)
    tree = another(random, trees_in(root), part.instance[meta])
    return Derivation(part.rule, {**part.instance, meta: tree}, part.premises)


def change_throughout(random, root, part):
    trees = trees_in(root)
    new = another(random, trees, old := random.choice(trees))
    return everywhere(part, lambda tree: overwritten(tree, old, new))


DAMAGES = (*[rename, merge_names] * 2, swap_premises, change_instance, change_throughout)


def damaged(random, root, damage):
    """At the root, or at a part of it."""
    part = root if random.random() < 0.5 else random.choice(list(subderivations(root)))
    return replaced(root, part, damage(random, root, part))
