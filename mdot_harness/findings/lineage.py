"""What a calculus's changes are counted from."""

from collections.abc import Iterator

from attrs import evolve

from mdot.calculi.calculus import FEW_RULES, Calculus
from mdot.calculi.loading import is_published
from mdot.calculi.renaming import is_renaming


def ancestors(calculus: Calculus) -> Iterator[Calculus]:
    """Its parent first, and μDOT last, even where the first file extends nothing."""
    while calculus.mdot:
        calculus = calculus.parent or calculus.mdot
        yield calculus


def base_of(calculus: Calculus) -> Calculus:
    """What to show a calculus against: μDOT, or the whole other calculus that it starts from."""

    def stands_alone(ancestor: Calculus) -> bool:
        changes = ancestor.changes_from(ancestor.parent or ancestor.original)
        return is_published(ancestor) or len(changes.new + changes.removed) > FEW_RULES

    return next(filter(stands_alone, ancestors(calculus)), calculus.original)


def title(calculus: Calculus) -> str:
    return calculus.name if calculus.mdot else "μDOT"


def with_parent(calculus: Calculus, parent: Calculus) -> Calculus:
    """For a calculus that was read from one text, and so has forgotten what it extended."""

    def shared(name: str) -> bool:
        return name in parent.rules and is_renaming(calculus.rules[name], parent.rules[name])

    # The parent's rules give way, since derivations may hold the calculus's own already.
    ours = {parent.rules[name]: rule for name, rule in calculus.rules.items() if shared(name)}

    def sharing(ancestor: Calculus) -> Calculus:
        if not ancestor.mdot:
            return ancestor
        rules = {name: ours.get(rule, rule) for name, rule in ancestor.rules.items()}
        return evolve(ancestor, rules=rules, parent=ancestor.parent and sharing(ancestor.parent))

    focus = tuple(name for name in calculus.changes.new if not shared(name))
    inherited = tuple(name for name in parent.focus if name in calculus.rules)
    return evolve(calculus, parent=sharing(parent), focus=focus or inherited)
