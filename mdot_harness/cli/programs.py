"""The commands about single programs: check, run and sample."""

from enum import StrEnum
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer
from attrs import asdict

from generators.choices import Choices
from generators.programs.closed import DEFAULT_SIZE, generate_program
from mdot.calculi.calculus import Calculus
from mdot.machine.running import DEFAULT_STEPS, Ending, evaluate
from mdot.machine.semantics import contexts_of, stack_of
from mdot.machine.states import State
from mdot.machine.stepping import Undecided, machine_of
from mdot.proofs.detours import without_detours
from mdot.proofs.prover import Prover
from mdot.proofs.typed import Parts
from mdot.syntax.annotations import HINT
from mdot.syntax.sorts import TYPE
from mdot.syntax.trees import make
from mdot.text.forms import tokens_of
from mdot.text.names import tidy
from mdot.text.printer import counted, show
from mdot.text.programs import read_program, read_tree
from mdot.text.proofs import show_derivation
from mdot.text.source import Source
from mdot_harness.campaign.fuzzing import fresh_seed
from mdot_harness.cli.common import (
    CalculusArgument,
    CalculusOption,
    JsonOption,
    SeedOption,
    SizeOption,
    begin,
    end,
)
from mdot_harness.findings.untyped import Untyped, type_program
from mdot_harness.garbage import no_garbage_collection
from mdot_harness.output.data import Json, calculus_data, state_data
from mdot_harness.output.terminal import tell
from mdot_harness.output.text import as_written, changes_between, describe_step, rule_column
from mdot_harness.status import Status

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A .mdot file.", readable=False)]
_STATUS = {
    Ending.ANSWER: Status.OK,
    Ending.STUCK: Status.FAILED,
    Ending.OUT_OF_STEPS: Status.NO_VERDICT,
}


class Semantics(StrEnum):
    STACK = "stack"
    CONTEXT = "context"


@no_garbage_collection()
def check(
    file: FileArgument,
    calculus: CalculusOption = "mdot",
    type_: Annotated[
        str | None, typer.Option("--type", metavar="T", help="The type to check it at.")
    ] = None,
    derivation: Annotated[
        bool, typer.Option("--derivation", help="Print the derivation too.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Type a program, or say which premise failed and where."""
    loaded = begin(calculus)
    program = read_program(Source.read(file), loaded.grammar)
    wanted = (
        None if type_ is None else read_tree(Source.of(type_, "--type"), TYPE, loaded.grammar, True)
    )
    typed = type_program(loaded, program, wanted)
    data: Json = {"calculus": calculus_data(loaded)}
    if isinstance(typed, Untyped):
        line, column = program.source.position(typed.diagnosis.offset)
        data |= {"result": typed.result, "type": None, "line": line, "column": column}
        data |= {key: value for key, value in asdict(typed.diagnosis).items() if key != "offset"}
        end(typed.status, as_json, data, typed.message)
    proof = show_derivation(without_detours(loaded, typed).derivation) if derivation else None
    data |= {"result": "well typed", "type": str(typed.type), "derivation": proof}
    end(Status.OK, as_json, data, "\n".join(filter(None, [proof, f"well typed: {typed.type}"])))


@no_garbage_collection()
def run(
    file: FileArgument,
    calculus: CalculusOption = "mdot",
    trace: Annotated[bool, typer.Option("--trace", help="Print every step.")] = False,
    semantics: Annotated[
        Semantics, typer.Option(help="The machine, or evaluation contexts.")
    ] = Semantics.STACK,
    steps: Annotated[
        int, typer.Option(min=0, metavar="N", help="The most steps to take.")
    ] = DEFAULT_STEPS,
    as_json: JsonOption = False,
) -> None:
    """Run a program, typed or not. Where there is a choice of steps, all are followed."""
    loaded = begin(calculus)
    start = Parts.of(read_program(Source.read(file), loaded.grammar).tree).state
    on_stack = semantics is Semantics.STACK
    result = evaluate(stack_of(loaded) if on_stack else contexts_of(loaded), start, steps, trace)

    def shown(state: State) -> State:
        if on_stack or not loaded.grammar.let:
            return state
        return State(start.stack, state.store, state.plugged(loaded.grammar.let))

    history = [
        (as_written(loaded, rule.name) if rule else "start", shown(state))
        for rule, state in result.trace
    ]
    earlier = [None, *(state for _, state in history)]
    width = rule_column(rule for rule, _ in history)
    lines = [
        describe_step(at, rule, earlier[at], state, width)
        for at, (rule, state) in enumerate(history)
    ]
    last = shown(result.state)
    if result.ending is Ending.OUT_OF_STEPS and (why := _undecided(loaded, result.state)):
        lines.append(f"unknown after {counted(result.steps, 'step')}: {why}")
    elif result.ending is Ending.OUT_OF_STEPS:
        lines.append(f"out of steps: no answer after {counted(result.steps, 'step')}")
    else:
        lines += [f"{result.ending} after {counted(result.steps, 'step')}:", show(last.term)]
        lines += [f"  with {entry}" for entry in changes_between(None, last)]
    data = {"result": result.ending, "steps": result.steps, **state_data(last)} if as_json else {}
    if trace and as_json:
        data["trace"] = [{"rule": rule, **state_data(state)} for rule, state in history]
    data["calculus"] = calculus_data(loaded)
    end(_STATUS[result.ending], as_json, data, "\n".join(lines))


def _undecided(calculus: Calculus, state: State) -> str | None:
    """Why it is not known whether the state can step, if it is not."""
    machine = machine_of(calculus)
    try:
        if not (machine.successors(state) or machine.is_answer(state)):
            machine.require_stuck(state)
    except Undecided as reason:
        return str(reason)
    return None


def sample(
    calculus: CalculusArgument = "mdot",
    count: Annotated[int, typer.Option("-n", min=0, metavar="N", help="How many.")] = 5,
    seed: SeedOption = None,
    size: SizeOption = DEFAULT_SIZE,
    ascii_only: Annotated[bool, typer.Option("--ascii", help="Print ASCII only.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Print generated programs, each with its type."""
    loaded, seed = begin(calculus), fresh_seed() if seed is None else seed
    tell(f"Seed {seed}.")
    attempts = (
        generate_program(loaded, Choices.seeded(f"{seed}/{n}"), size) for n in range(10 * count)
    )
    checked = (case for case in attempts if case and Prover(loaded, case.names).is_well_typed(case))
    data, shown = [], partial(show, ascii_only=ascii_only)
    for case in islice(checked, count):
        # Together, so that the labels are renamed alike.
        program, type_ = tidy(make(HINT, case.tree(), case.type), tokens_of(loaded.grammar)).args
        data.append({"program": shown(program), "type": shown(type_)})
    if len(data) < count:
        tell(f"Only {len(data)} well-typed programs could be made.")
    text = "\n\n".join(f"# type: {entry['type']}\n{entry['program']}" for entry in data)
    end(Status.OK if len(data) == count else Status.NO_VERDICT, as_json, data, text)
