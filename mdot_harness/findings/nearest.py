"""What a calculus is measured from: what it extends, or the shipped calculus that it copies."""

import re
from functools import lru_cache
from operator import itemgetter

from mdot.calculi.calculus import Calculus
from mdot.calculi.loading import is_published, load_calculus, shipped_calculi
from mdot.text.source import Source
from mdot_harness.findings.lineage import ancestors, with_parent

_MOST_LOADED = 3
_RULE_NAME = re.compile(r"(?m)^(?:rule|remove|-{3,}) +(\S+)")


def _shared(calculus: Calculus, other: Calculus) -> int:
    return len(calculus.written) - len(calculus.edits(other).new)


def distance(calculus: Calculus, other: Calculus) -> int:
    """How many rules were replaced, added or removed."""
    edits = calculus.edits(other)
    return len(edits.new + edits.removed)


def _is_related(calculus: Calculus, other: Calculus) -> bool:
    return 2 * _shared(calculus, other) > min(len(calculus.written), len(other.written))


def _likely_originals(calculus: Calculus) -> list[Calculus]:
    """Loading all that ship would be slow, so their text is first searched for our rules' names."""
    edits = calculus.edits(calculus.original)
    ours = {*edits.new, *edits.removed}
    matches = [
        (-len(ours & theirs), len(theirs - ours), name)
        for name, path in shipped_calculi().items()
        if (theirs := {*_RULE_NAME.findall(Source.read(path).text)})
        if 2 * len(ours & theirs) > len(theirs) and name != "mdot"
    ]
    return [load_calculus(shipped_calculi()[name]) for *_, name in sorted(matches)[:_MOST_LOADED]]


@lru_cache(maxsize=8)
def with_nearest_parent(calculus: Calculus) -> Calculus:
    """An edited copy of a shipped file, as if it extended that file. Any other stays as it is."""
    if (calculus.parent and calculus.parent.mdot) or not calculus.mdot or is_published(calculus):
        return calculus
    if (from_mdot := distance(calculus, calculus.mdot)) <= 2:
        return calculus
    near = [
        (edits, other)
        for other in _likely_originals(calculus)
        if 2 * (edits := distance(calculus, other)) < from_mdot and edits < _shared(calculus, other)
    ]
    edits, nearest = min(near, key=itemgetter(0), default=(0, calculus))
    is_itself = not edits and nearest.name == calculus.name
    return calculus if is_itself else with_parent(calculus, nearest)


def bases(calculus: Calculus) -> list[Calculus]:
    """Its ancestors, nearest first. μDOT is none of a calculus that has little of it."""
    return [each for each in ancestors(calculus) if each.mdot or _is_related(calculus, each)]
