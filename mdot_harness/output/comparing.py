"""A comparison of two calculi, in words and as JSON."""

from collections.abc import Iterator
from textwrap import indent

from attrs import asdict

from mdot.machine.states import State
from mdot.text.printer import counted, show
from mdot_harness.comparing.comparison import KINDS, Comparison
from mdot_harness.comparing.differences import Difference
from mdot_harness.output.data import Json, calculus_data, state_data
from mdot_harness.output.text import changes_between, paragraphs
from mdot_harness.status import Status


def _names(result: Comparison) -> tuple[str, str]:
    old, new = result.old.name, result.calculus.name
    return (old, new) if old != new else (f"the old {old}", f"the new {new}")


def _only_typed_by(found: Difference, ours: str, other: str) -> Iterator[str]:
    yield f"only {ours} types this program, at {found.type}.\n"
    yield indent(show(found.tree), "    ") + "\n"
    if found.needs_syntax:
        yield f"Proved: it is not in the syntax of {other}."
    elif found.doubt:
        yield f"Not proved: no derivation was found in {other}, but {found.doubt}."
    else:
        yield f"Proved: {other} has no derivation of it."
    if found.needs_hints:
        yield f"Without its hints, {other} types it too."


def _ending(name: str, how: str, state: State | None) -> str:
    if not state:
        return f"In {name}, it does not end."
    verb = "gets stuck at" if how == "stuck" else "ends in"
    entries = (f"\n  with {entry}" for entry in changes_between(None, state))
    return f"In {name}, it {verb} {state.term}{''.join(entries)}"


def _ends_differently(found: Difference, old: str, new: str) -> Iterator[str]:
    assert found.ends
    yield "both type this program, and it ends differently.\n"
    yield indent(show(found.tree), "    ") + "\n"
    yield _ending(old, *found.ends[1])
    yield _ending(new, *found.ends[0])
    if found.doubt:
        yield f"Not proved: {found.doubt}."


def describe_comparison(result: Comparison) -> str:
    (old, new), found = _names(result), result.found
    lines = {
        "gained": lambda each: _only_typed_by(each, new, old),
        "lost": lambda each: _only_typed_by(each, old, new),
        "differs": lambda each: _ends_differently(each, old, new),
    }
    if found:
        verdict = f"{new} differs from {old}."
    elif result.status is Status.OK:
        verdict = f"No difference between {old} and {new} was found."
    else:
        verdict = "No verdict."
    parts = [
        f"{kind.title()}: "
        + ("\n".join(lines[kind](found[kind])) if kind in found else "none found.")
        for kind in KINDS
    ]
    programs = result.tally.programs
    closing = f"{counted(programs, 'program')}. Seed {result.seed}, {result.seconds:.1f} s."
    if not programs and result.status is Status.OK:
        closing = (
            "They have the same syntax, and each rule of one is an instance of one of the other."
        )
    opening = "\n".join([verdict, *(f"  - {concern}" for concern in result.concerns)])
    return paragraphs(opening, *(parts if found else ()), closing)


def _details(found: Difference) -> Json:
    data = {"type": str(found.type), "proved": not found.doubt, "doubt": found.doubt}
    if not found.ends:
        return data | {"needs_syntax": found.needs_syntax, "needs_hints": found.needs_hints}
    ends = [{"result": how, **(state_data(state) if state else {})} for how, state in found.ends]
    return data | {"new": ends[0], "old": ends[1]}


def comparison_data(result: Comparison) -> Json:
    found = result.found
    return {
        "calculus": calculus_data(result.calculus),
        "old": calculus_data(result.old),
        **{kind: show(found[kind].tree) if kind in found else None for kind in KINDS},
        "details": {kind: _details(each) for kind, each in found.items()},
        "seed": result.seed,
        "programs": result.tally.programs,
        "seconds": round(result.seconds, 3),
        "concerns": result.concerns,
        "crashes": [asdict(crash) for crash in result.crashes],
    }
