"""What blame measures a calculus from: what it extends, or the shipped calculus that it copies."""

import re
from functools import lru_cache

from mdot.calculi.calculus import FEW_RULES, Calculus
from mdot.calculi.loading import load_calculus, shipped_calculi
from mdot.calculi.renaming import is_renaming
from mdot.text.source import Source
from mdot_harness.findings.lineage import ancestors, is_published, with_parent

_MOST_LOADED = 3


def _shared(calculus: Calculus, other: Calculus) -> int:
    theirs = other.rules
    return sum(n in theirs and is_renaming(rule, theirs[n]) for n, rule in calculus.rules.items())


def _distance(calculus: Calculus, other: Calculus) -> int:
    """How many rules were replaced, added or removed."""
    return len(calculus.rules.keys() | other.rules.keys()) - _shared(calculus, other)


def _is_related(calculus: Calculus, other: Calculus) -> bool:
    return 2 * _shared(calculus, other) > min(len(calculus.rules), len(other.rules))


def _likely_originals(calculus: Calculus) -> list[Calculus]:
    """Loading all that ship would be slow, so their text is first searched for our rules' names."""
    ours = {*calculus.changes.new, *calculus.changes.removed}

    def mismatch(name: str) -> tuple[int, int]:
        text = Source.read(shipped_calculi()[name]).text
        theirs = {*re.findall(r"(?m)^(?:rule|remove) +(\S+)", text)}
        return -len(ours & theirs), len(theirs - ours)

    names = sorted(shipped_calculi().keys() - {"mdot"}, key=lambda name: (mismatch(name), name))
    return [load_calculus(name) for name in names[:_MOST_LOADED]]


@lru_cache(maxsize=8)
def with_nearest_parent(calculus: Calculus) -> Calculus:
    """An edited copy of a shipped file, as if it extended that file. Any other stays as it is."""
    parent = calculus.parent or calculus.original
    if parent.mdot or is_published(calculus) or _distance(calculus, parent) <= FEW_RULES:
        return calculus
    nearest = min([parent, *_likely_originals(calculus)], key=lambda c: _distance(calculus, c))
    is_copy = nearest is not parent and _is_related(calculus, nearest)
    return with_parent(calculus, nearest) if is_copy else calculus


def bases(calculus: Calculus) -> list[Calculus]:
    """Its ancestors, nearest first. μDOT is none of a calculus that has little of it."""
    return [each for each in ancestors(calculus) if each.mdot or _is_related(calculus, each)]
