"""Ranking rules by experiment: spectrum-based fault localisation.

Small programs are generated that use the rules in question. A rule is suspicious if the programs
that use it fail, and those that do not use it pass.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from math import sqrt

from attrs import evolve

from generators.cases import generate_case
from generators.choices import Choices
from mdot.calculi.calculus import Calculus
from properties.catalog import select
from properties.checking.examination import examine

_PROGRAMS, _SIZE = 80, 2


def suspicion(calculus: Calculus, names: Sequence[str]) -> dict[str, float]:
    """Ochiai's coefficient for each of these rules, all of which one counterexample uses."""
    cores = {name: calculus.rules_from(name) for name in names}
    aimed = evolve(calculus, focus=tuple(dict.fromkeys(chain(*cores.values()))))
    failures, failing, passing = 1, Counter(names), Counter[str]()
    for number in range(_PROGRAMS):
        if case := generate_case(aimed, Choices.seeded(f"blame/{number}"), _SIZE):
            examination = examine(aimed, case, select(None))
            uses = examination.tally.rule_uses
            used = [name for name in names if any(uses[core] for core in cores[name])]
            failures += bool(examination.violation)
            (failing if examination.violation else passing).update(used)
    return {n: failing[n] / sqrt(failures * (failing[n] + passing[n])) for n in names}
