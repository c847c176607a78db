"""What the terminal says, and in what order."""

import re

import pytest
from attrs import evolve
from support import WITNESSES, changed
from witnessing import OVERWRITING, broken_lemma, campaign_with, shipped, witnessed

import mdot as api
from mdot.proofs.typed import Parts
from mdot_harness.archive.entry import Entry
from mdot_harness.findings.counterexample import without_hints
from mdot_harness.findings.results import Finding
from mdot_harness.output import data, text
from mdot_harness.shrinking.normalising import normalised
from properties.catalog import PROPERTIES, select
from properties.checking.verdicts import Evidence

NAME = re.compile(r"(?<![\w'])[a-z]\d*(?:'\d+)?(?![\w'])")


def assert_in_order(words, *parts):
    places = [words.index(part) for part in parts]
    assert places == sorted(places)


def test_a_stuck_program_comes_first_then_the_rule_and_the_counts_last():
    words = text.describe_campaign(campaign_with(shipped("ref-covariant")))
    assert words.startswith("Unsound: this program gets stuck.\n")
    where = "Ref (⊤ → ⊤) <: Ref ⊤ by Ref-Sub"
    assert_in_order(words, "let ", "stuck at  ", "Ref-Sub is needed", where)
    assert len(words.splitlines()) <= 20
    assert not any(name in words for name in PROPERTIES)
    assert words.splitlines()[-1].startswith("1 program, ")
    assert "skip" not in words


def test_a_broken_lemma_is_not_told_as_a_crash_in_a_campaign_or_in_pytest():
    found = broken_lemma()
    for words in (
        text.describe_campaign(campaign_with(found, programs=1200)),
        text.describe_campaign(campaign_with(found, programs=1200), in_full=True),
        text.describe_finding(Finding(found, 0.0), 1200),
    ):
        assert words.splitlines()[0] == (
            "A lemma breaks: preservation no longer holds, "
            "and no stuck program turned up in 1,200 programs."
        )
        assert_in_order(words, "let f", "Let-Tail is needed", "\n    skip preservation")
        assert not re.search("(?i)refuted|certain|unsound", words)


def test_a_suspicion_is_shown_as_one_and_is_no_counterexample():
    found = broken_lemma()
    failure = evolve(found.violation.failure, evidence=Evidence.SUSPECTED)
    campaign = campaign_with(evolve(found, violation=evolve(found.violation, failure=failure)))
    words, shown = text.describe_campaign(campaign), data.campaign_data(campaign)
    assert words.startswith("A lemma is suspected: preservation may no longer hold.\n")
    assert "skip" not in words
    assert (campaign.status, shown["verdict"], shown["counterexamples"]) == (3, None, [])
    assert shown["suspicions"][0]["program"] == found.program


def test_the_verdict_is_about_the_first_program_shown():
    words = text.describe_campaign(campaign_with(broken_lemma(), shipped("ref-covariant")))
    assert_in_order(
        words, "Unsound: this program gets stuck.\n\n    let", "2: this program breaks pres"
    )


def test_a_running_campaign_shows_a_broken_lemma_briefly_and_goes_on(mdot):
    result = mdot("fuzz", "store-forgets", "--programs", 32, "--seed", 1, "--jobs", 1)
    assert result.status == 1
    assert_in_order(result.err, "fails after", "no longer holds", "The rest of the budget")
    assert result.err.count(" in\n") == 0
    assert "no stuck program turned up in 32 programs" in result.out.splitlines()[0]


def test_a_skipped_property_is_shown_as_skipped_with_its_reason(mdot, write):
    rules = write("mine.rules", "extends mdot\nskip substitution  # we prove it by hand")
    out = mdot("fuzz", rules, "--programs", 2, "--seed", 1, "--jobs", 1).out
    assert "substitution is skipped by the calculus: we prove it by hand" in out
    assert re.search(r"(?m)^substitution +skipped$", out)


def test_added_syntax_is_shown_in_the_users_own_letters_even_after_archiving():
    calculus = changed("syntax T ::= U1 ⊗ S'\nsyntax t ::= pick z b")
    for words in (text.describe_calculus(calculus), calculus.text):
        assert "T ::= U1 ⊗ S'" in words
        assert "t ::= pick z b" in words


@pytest.mark.parametrize("name", WITNESSES)
def test_a_message_has_the_names_of_the_printed_program_or_introduces_its_own(name):
    found = normalised(shipped(name), select(None))
    entry = Entry.of(found)
    assert entry.counterexample(entry.own_calculus()).message == found.message == entry.message
    introduced = re.findall(r"a new (\w+)", found.message)
    assert set(NAME.findall(found.message)) <= {*NAME.findall(found.program), *introduced, "a"}


def test_a_copied_binder_keeps_its_name_unless_two_copies_meet():
    once = broken_lemma()
    assert once.message == "there is no derivation of ν(s: {a: ⊤}) {a = s} : {a: ⊤}"
    assert str(once.story()[-1].state.term) == "ν(s: {a: ⊤}) {a = s}"

    calls = "let m = λ(y: ⊤) let c = ref y ⊤ in c in let p = m m in let q = m m in"
    twice = witnessed(api.load_calculus("ref-covariant"), calls + OVERWRITING)
    cells = [x for x in twice.story()[-1].state.stack if x.text.startswith("c")]
    assert len(cells) == 2


def test_a_replay_that_renames_the_program_prints_the_names_of_its_message(mdot, write):
    found = witnessed("extends ref-covariant", re.sub(r"\br\b", "cell", OVERWRITING))
    entry = write("entry.toml", Entry.of(found).dumps())
    rules = write("other.rules", "extends mdot\nrule Cov\n Γ ⊢ S <: T\n ---\n Γ ⊢ Ref S <: Ref T")
    (replayed,) = mdot("replay", entry, "--calculus", rules, "--json").json["entries"]
    shown = replayed["counterexample"]
    assert f"let {shown['message'].split()[0]} = ref " in shown["program"]


def test_a_state_is_given_standard_names_together_with_its_message():
    state = "stack x17 = λ(x4: {a: ⊤}) x4.a in x17"
    found = normalised(witnessed("extends apply-substitutes-function", state), select(None))
    assert not found.case.is_program
    assert found.program.startswith("stack f = ")
    assert found.message.startswith("f has the type")


@pytest.mark.parametrize("name", WITNESSES)
def test_each_hint_that_is_printed_is_needed(name):
    original = shipped(name)
    found = normalised(original, select(None))
    assert found.verdict == original.verdict
    assert api.check(api.parse(found.program, found.calculus), found.calculus)
    for hinted in Parts.of(found.tree).hints:
        barer = without_hints(found.tree, [hinted])
        assert found.verdict == "lemma" or not api.check(barer, found.calculus)


def test_needless_hints_go_even_from_a_program_that_was_never_shrunk():
    hinted = OVERWRITING.replace("let f =", "let f: ⊤ → ⊤ =").replace("let u =", "let u: ⊤ =")
    found = normalised(witnessed(api.load_calculus("ref-covariant"), hinted), select(None))
    assert found.program.startswith("let f = ")
    assert len(Parts.of(found.tree).hints) <= 1


def test_an_entry_with_a_route_that_leads_nowhere_is_called_damaged():
    entry = evolve(Entry.of(broken_lemma()), property="mine", route="0 7")
    with pytest.raises(api.InputError, match="damaged"):
        entry.counterexample(entry.own_calculus())
