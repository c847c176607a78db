"""Whatever loads works in every engine: the published calculi, and some odd ones of our own."""

from functools import cache

import pytest
from any_trees import any_programs
from support import PUBLISHED, TESTS, declarations, header, program_at, stem

from mdot import check, load_calculus, parse, parse_type, run, show
from mdot.calculi.loading import read_calculus
from mdot.syntax.trees import equivalent, subtrees
from mdot.text.proofs import read_derivations, write_derivation
from mdot_harness import replay
from mdot_harness.campaign.following_up import follow_up
from mdot_harness.hunt.refining import LIGHT
from mdot_harness.hunt.trials import Tester as CaseTester
from properties.catalog import select
from properties.checking.tally import Tally

UNUSUAL = sorted((TESTS / "calculi" / "unusual").glob("*.rules"))
each_calculus = pytest.mark.parametrize("path", [*PUBLISHED, *UNUSUAL], ids=stem)
loaded = cache(load_calculus)


def example_of(path):
    return program_at(path.with_suffix(".mdot"), loaded(path))


def test_the_seven_published_calculi_ship_under_their_names():
    for name in ("cdot", "fields", "fsub", "methods", "oopsla16", "pdot", "sums"):
        assert load_calculus(name).changes.added
        assert name in map(stem, PUBLISHED)


@each_calculus
def test_it_loads_without_a_warning_and_reads_back_from_its_own_text(path):
    calculus = loaded(path)
    again = read_calculus(calculus.text, "again", verbatim=True)
    assert calculus.warnings == ()
    assert declarations(again) == declarations(calculus)
    assert {n: r.formulas for n, r in again.rules.items()} == {
        n: r.formulas for n, r in calculus.rules.items()
    }
    assert (again.skipped, again.text) == (calculus.skipped, calculus.text)


@each_calculus
def test_its_example_has_its_type_and_runs_to_an_answer(path):
    calculus, file = loaded(path), path.with_suffix(".mdot")
    typed = check(example_of(path), calculus, at=parse_type(header(file, "type"), calculus))
    result = run(typed, calculus)
    assert result.ending == "answer"
    assert header(file, "ends as") in (None, show(result.state.term))


@each_calculus
def test_the_derivation_of_its_example_reads_back(path):
    calculus = loaded(path)
    written = write_derivation(derivation := check(example_of(path), calculus).derivation)
    (again,) = read_derivations(written, calculus.grammar, calculus.rules)
    assert (again.operands, write_derivation(again)) == (derivation.operands, written)


@each_calculus
def test_any_tree_of_its_grammar_reads_back_as_it_is_printed(path):
    calculus = loaded(path)
    for program in any_programs(calculus, 60):
        for text in (show(program), show(program, inline=True, ascii_only=True)):
            assert equivalent(parse(text, calculus), program), text


@each_calculus
def test_its_samples_use_its_own_forms_and_read_back(path, mdot):
    calculus = loaded(path)
    result = mdot("sample", path, "-n", 8, "--seed", 1, "--json")
    programs = [parse(sample["program"], calculus) for sample in result.json]
    assert (result.status, len(programs)) == (0, 8)
    assert list(map(show, programs)) == [sample["program"] for sample in result.json]
    new = calculus.grammar.productions.keys() - load_calculus().grammar.productions.keys()
    assert not new or new & {part.former for part in subtrees(*programs)}


@pytest.mark.sweep
@pytest.mark.parametrize("path", UNUSUAL, ids=stem)
def test_a_short_campaign_runs_programs_and_raises_no_alarm(path, mdot):
    report = mdot("fuzz", path, "--programs", 5, "--seed", 1, "--jobs", 1, "--json").json
    assert (report["programs"], report["counterexamples"]) == (5, [])
    assert report["properties"]["progress"]["holds"] > 0


@pytest.mark.sweep
@pytest.mark.parametrize("path", UNUSUAL, ids=stem)
def test_without_a_rule_its_example_is_shrunk_archived_and_replayed(path, write, tmp_path):
    rule, progress = header(path.with_suffix(".mdot"), "stuck without"), select(["progress"])
    broken = load_calculus(write("broken.rules", f"extends {path}\nremove {rule}"))
    found = CaseTester(broken, progress).try_case(check(example_of(path), broken), "1/0", Tally())
    follow_up(found, progress, tmp_path / "archive", LIGHT)
    (result,) = replay(tmp_path / "archive", loaded(path))
    assert (result.own, result.tested) == ("still fails", "runs safely")
