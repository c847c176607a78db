"""`list`, `show`, `new`, `test`, `compare` and `fuzz --watch`."""

import re
import signal
from itertools import pairwise
from types import SimpleNamespace

import pytest
from support import TESTS
from witnessing import COVARIANT_CELLS, OVERWRITING

import mdot as api
from mdot.calculi.loading import shipped_calculi
from mdot_harness import replay
from mdot_harness.cli import saves
from mdot_harness.comparing import comparison
from mdot_harness.comparing.comparison import rules_beyond
from mdot_harness.comparing.differences import in_typing

WORKFLOW = TESTS / "workflow"
BRIEFLY = ["--seed", 1, "--jobs", 1, "--size", 2]


def test_list_names_every_calculus_that_ships(mdot):
    names = [line.split()[0] for line in mdot("list").out.splitlines()]
    assert (names[0], sorted(names)) == ("mdot", sorted(shipped_calculi()))
    assert all(each["description"] for each in mdot("list", "--json").json["calculi"])


@pytest.mark.parametrize(
    "name", ["mdot", "oopsla16", "sink-covariant", WORKFLOW / "covariant-sink"]
)
def test_what_show_prints_loads_elsewhere_as_the_same_rules(name, mdot, write):
    copy, original = (
        api.load_calculus(write("copy.rules", mdot("show", name).out)),
        api.load_calculus(name),
    )
    assert copy.rules.keys() == original.rules.keys()
    assert rules_beyond(copy, original) == rules_beyond(original, copy) == []


def test_show_may_be_sent_to_a_file_of_the_same_name(mdot, write):
    write("stlc.rules", "")  # As the shell leaves it.
    assert mdot("show", "stlc").out == shipped_calculi()["stlc"].read_text("utf-8")


def test_show_keeps_a_projection_in_one_piece(mdot, write):
    assert "t ::= t.1\n" in mdot("show", write("mine.rules", "extends mdot\nt ::= t.1")).out


def test_a_file_of_ones_own_is_not_published_for_its_name(mdot, write):
    page = (TESTS.parent / "docs/formats.md").read_text("utf-8")
    write("fj.rules", page.split("```text\n")[1].partition("```")[0])
    said = mdot("sample", "fj.rules", "-n", 0).err
    assert said.startswith("Calculus fj: a calculus of its own, with 10 rules and 1 context.")


def test_a_file_that_extends_a_change_is_told_from_it(mdot):
    said = mdot("sample", WORKFLOW / "invariant-views.rules", "-n", 0).err
    assert ". That is views, with replaced RO-Sub.\n" in said


@pytest.mark.parametrize("words", [("mine.rules", "p.mdot"), ("p.mdot", "mine.rules")])
def test_a_calculus_among_the_arguments_gets_the_command_that_was_meant(words, mdot):
    result = mdot("check", *words)
    assert result.status == 2
    assert result.err.endswith("mdot check p.mdot --calculus mine.rules\n")


def test_a_program_given_to_fuzz_gets_the_command_that_was_meant(mdot):
    assert mdot("fuzz", "p.mdot").err.endswith("mdot test p.mdot\n")


@pytest.mark.parametrize(("name", "rule"), [("stlc", "T-Succ"), ("fj", "T-New"), ("ccbox", "App")])
def test_a_copy_is_known_wherever_the_names_of_its_rules_stand(name, rule, mdot, write):
    write("copy.rules", re.sub(rf"(?m)(?<=--- ){rule}$", "Renamed", mdot("show", name).out))
    said = mdot("sample", "copy.rules", "-n", 0).err
    assert f"a copy of {name}, with added Renamed; removed {rule}" in said


def test_the_size_shown_while_shrinking_goes_up_only_with_a_reason(mdot):
    said = mdot("fuzz", "ref-covariant", "--seed", 2, "--jobs", 1).err
    sizes = re.findall(r"(shrunk to|of) (\d+) nodes", said)
    assert sizes[-1][0] == "shrunk to"
    assert all(int(b) < int(a) for (_, a), (how, b) in pairwise(sizes) if how == "shrunk to")


@pytest.mark.parametrize("options", [(), ("--whole",)])
def test_a_new_file_is_green_and_is_never_overwritten(options, mdot, tmp_path):
    assert mdot("new", "new/mine.rules", *options).status == 0
    assert mdot("fuzz", "new/mine.rules", "--programs", 40, *BRIEFLY).status == 0
    (tmp_path / "new/mine.rules").write_text("mine")
    assert mdot("new", "new/mine.rules", *options).status == 2
    assert (tmp_path / "new/mine.rules").read_text() == "mine"


def test_a_new_file_finds_its_parent_and_its_comments_load_as_rules(mdot, write, tmp_path):
    write("base.rules", "extends mdot")
    mdot("new", "sub/mine.rules", "--extends", "base.rules")
    text = (tmp_path / "sub/mine.rules").read_text("utf-8").partition("extends ../base.rules\n")[2]
    code = [line[2:] for line in text.splitlines() if not line[2:3].isupper()]
    changes = api.load_calculus(write("all.rules", "\n".join(["extends mdot", *code]))).changes
    assert (changes.new, changes.removed) == (("Ref-Sub", "Same", "Same-Step"), ("Bot",))


def test_a_failing_program_of_ones_own_is_shrunk_and_archived(mdot, write):
    files = (
        write("good.mdot", "λ(x: ⊤) x"),
        write("bad.mdot", f"let z = λ(y: ⊥) y in {OVERWRITING}"),
    )
    result = mdot("test", *files, "--calculus", "ref-covariant", "--json")
    (found,) = result.json["counterexamples"]
    assert (result.status, result.json["verdict"]) == (1, "unsound")
    assert [each["result"] for each in result.json["tested"]] == ["passes", "fails"]
    assert "⊥" not in found["program"]
    assert [entry.own for entry in replay(found["path"])] == ["still fails"]


@pytest.mark.parametrize(("calculus", "is_lost"), [("views", False), ("invariant-views", True)])
def test_a_program_that_a_mend_no_longer_types_is_not_green(calculus, is_lost, mdot):
    result = mdot("test", WORKFLOW / "read-through-view.mdot", "--calculus", WORKFLOW / calculus)
    assert bool(result.status) == is_lost
    assert ("read-through-view.mdot:1:" in result.out) == is_lost


def test_a_program_that_gets_stuck_after_the_checked_steps_fails_too(mdot, write):
    twice = "".join(f"let f{n + 1} = λ(x: ⊤) let y = f{n} x in f{n} y in " for n in range(8))
    program = write("long.mdot", f"let f0 = λ(x: ⊤) x in {twice} let u = f8 f0 in {OVERWRITING}")
    result = mdot("test", program, "--calculus", "ref-covariant", "--property", "progress")
    assert result.status == 1
    assert "gets stuck" in result.out


@pytest.fixture
def one_start(monkeypatch):
    """Further starts only give `compare` a smaller program."""
    monkeypatch.setattr(comparison, "_ENOUGH", 1)
    monkeypatch.setattr(comparison, "_STARTS", 1)


@pytest.mark.usefixtures("one_start")
def test_compare_shows_what_a_mend_loses(mdot):
    old, new = WORKFLOW / "views.rules", WORKFLOW / "invariant-views.rules"
    result = mdot("compare", old, new, "--seed", 1, "--json")
    shown, old, new = result.json, api.load_calculus(old), api.load_calculus(new)
    assert (result.status, shown["gained"], shown["differs"]) == (1, None, None)
    assert "New. Calculus invariant-views: views, with replaced RO-Sub.\n" in result.err
    assert api.check(api.parse(shown["lost"], old), old)
    assert not api.check(api.parse(shown["lost"], new), new)


def test_a_countermodel_proves_a_difference_that_the_search_leaves_in_doubt():
    old, new = (api.load_calculus(WORKFLOW / name) for name in ("views", "invariant-views"))
    found = in_typing(old, new, api.parse("λ(x: RO ⊥) ref x (RO ⊤)", old))
    result = comparison.Comparison(new, 1, old=old)
    comparison._Search(result, "lost", old, new)._prove(found)
    assert found.doubt
    assert (result.found["lost"].tree, result.found["lost"].doubt) == (found.tree, None)


@pytest.mark.usefixtures("one_start")
def test_compare_says_that_a_difference_is_proved_only_if_the_search_is_exhaustive(mdot, write):
    shown = mdot("compare", "mdot", "ref-covariant", "--seed", 1, "--json").json
    assert shown["details"]["gained"]["proved"]
    assert mdot("check", write("gained.mdot", shown["gained"])).status == 1


@pytest.mark.parametrize("other", ["mdot", "intersection-commutes"])
def test_a_calculus_differs_neither_from_itself_nor_by_an_admissible_rule(other, mdot):
    result = mdot("compare", "mdot", other, "--seed", 1, "--programs", 30)
    assert (result.status, result.out.split()[:2]) == (0, ["No", "difference"])


@pytest.mark.usefixtures("one_start")
def test_compare_tells_answers_apart_by_their_cells_and_not_by_their_names(mdot, write):
    shown = mdot("compare", "mdot", "store-forgets", "--seed", 1, "--json").json
    ends = shown["details"]["differs"]
    assert ends["old"]["store"] != ends["new"]["store"]

    same = write("same.rules", "extends mdot\nrule Tail\n---\nlet x = y in x ⟶ y")
    assert mdot("compare", "mdot", same, "--seed", 1, "--programs", 20).status == 0


def test_watch_runs_again_on_each_save_and_replays_the_archive_first(mdot, write, monkeypatch):
    unsound = f"extends mdot\n{COVARIANT_CELLS}"
    write("base.rules", unsound)
    write("mine.rules", "extends base.rules")
    edits = iter([f"{unsound}# Still wrong.", "extends mdot\nrule", "extends mdot"])

    def edit(_):
        text = next(edits, None)
        write("base.rules", text) if text else signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(saves, "time", SimpleNamespace(sleep=edit))
    result = mdot("fuzz", "mine.rules", "--watch", "--programs", 40, *BRIEFLY)
    places = [result.out.index(words) for words in ("Unsound", "under mine, fails", "No counterex")]
    assert (result.status, places) == (0, sorted(places))
    assert (result.err.count("Seed 1."), result.err.count("base.rules:2:")) == (2, 1)


@pytest.mark.parametrize("command", ["check", "run", "new", "test", "compare"])
def test_a_missing_argument_is_bad_input(command, mdot):
    result = mdot(command)
    assert (result.status, "Missing argument" in result.err) == (2, True)
