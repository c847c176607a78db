"""What makes a campaign fast changes nothing that it finds."""

import gc
from math import floor
from random import Random

from support import changed, generated

from generators.cases import generate_case
from generators.choices import Choices
from mdot import check, load_calculus, parse
from mdot.proofs.prover import Prover
from mdot.text.names import binders
from mdot_harness.hunt import trials
from properties import Failure, Property
from properties.catalog import select
from properties.checking.examination import examine
from properties.checking.tally import Tally

MDOT = load_calculus()
TWICE = "let k = λ(x: ⊤) λ(y: ⊤) let z = x in z in let f = k k in let g = k f in g f"


def tally_of(calculus, numbers):
    tally, tester = Tally(), trials.Tester(calculus, select(None))
    for number in numbers:
        assert tester.try_seed(f"economy/{number}", tally) is None
    return tally


def test_what_was_tested_before_makes_no_difference():
    assert tally_of(changed(""), range(25)) == tally_of(changed(""), reversed(range(25)))


def test_a_seed_draws_what_below_alone_would():
    for seed in range(15):
        uniform = Random(str(seed)).random
        plain = Choices(lambda n, uniform=uniform: floor(uniform() * n) if n > 1 else 0)
        assert generate_case(MDOT, plain).term is generate_case(MDOT, Choices.seeded(seed)).term


def test_a_program_leaves_little_for_the_collector():
    tally_of(MDOT, range(20))
    gc.collect()
    gc.disable()
    try:
        tally_of(MDOT, range(20))
        assert gc.collect() < 20 * 30
    finally:
        gc.enable()


def all_binders(case):
    return [x for code in (case.term, *case.state.stack.values()) for x in binders(code)]


def test_a_suspect_has_a_name_for_each_binder_though_the_run_shares_them():
    shared = []

    def at_the_third_value(moment):
        if len(moment.state.stack) == 3:
            shared.extend(all_binders(moment.typed))
            yield Failure("far enough", suspect=moment.typed)

    case = check(parse(TWICE))
    suspect = examine(MDOT, case, [Property("stop", at_the_third_value)]).violation.failure.suspect
    assert len({*shared}) < len(shared) == len({*all_binders(suspect)})
    assert Prover(MDOT, suspect.names).is_well_typed(suspect)


def test_a_generated_state_has_a_name_for_each_binder():
    names = [all_binders(case) for case in generated(80) if not case.is_program]
    assert names
    assert all(len({*each}) == len(each) for each in names)
