"""Any program: its text, its run and its derivation."""

from collections.abc import Container, Iterator

from mdot.machine.running import Ending
from mdot.machine.states import State
from mdot.proofs.detours import without_detours
from mdot.syntax.limits import deep
from mdot.text.printer import counted, show
from mdot_harness.export.changes import shown_against
from mdot_harness.export.latex.derivations import Typesetter
from mdot_harness.export.latex.document import define, document, key_for, section, use
from mdot_harness.export.latex.rules import name_in_file
from mdot_harness.export.latex.symbols import formula, lines_of, math, prose
from mdot_harness.export.programs import Example
from mdot_harness.findings.lineage import title
from mdot_harness.output.text import changes_between

STUCK = "stuck: this is no answer, and no rule applies"
_RUN_LINE = 86


@deep
def program_document(example: Example) -> str:
    """A program for which no derivation is found still has its run."""
    calculus, case, export = example.calculus, example.case, key_for(example.name)
    changed = calculus.edits(shown_against(calculus)).new
    definitions = [
        define("program", export, listing(show(example.tree))),
        define("run", export, "\n".join(_run(example, changed))),
    ]
    typing = ["No derivation was found for it."]
    if case:
        trees = Typesetter(calculus, changed, None).typeset(without_detours(calculus, case))
        definitions.append(define("derivation", export, trees))
        typing = [f"It has the type \\fit[0.8\\linewidth]{{${formula(str(case.type))}$}}."]
        typing += [section("Derivation"), use("derivation", export)]
    shown = [use("program", export), *typing, section("Run"), use("run", export)]
    return document(f"{example.name} in {title(calculus)}", definitions, shown)


def listing(program: str) -> str:
    lines = []
    for line in program.splitlines():
        depth = (len(line) - len(line.lstrip())) // 2
        for at, part in enumerate(lines_of(line.strip())):
            lines.append("\\codeline{" + "\\quad " * (depth + 2 * bool(at)) + math(part) + "}")
    return "\n".join(lines)


def _run(example: Example, changed: Container[str]) -> Iterator[str]:
    run = example.run
    for at, (rule, state) in enumerate(run.trace):
        name = name_in_file(example.calculus, rule.name, changed) if rule else ""
        yield from step_lines(str(at), name, run.trace[at - 1][1] if at else None, state)
    if run.ending is not Ending.ANSWER:
        yield alarm(
            STUCK if run.ending is Ending.STUCK else f"no answer after {counted(run.steps, 'step')}"
        )


def step_lines(number: str, rule: str, before: State | None, after: State) -> Iterator[str]:
    """The term that a step gives, and what it writes to the stack and the store."""
    texts = [str(after.term), *(f"with {write}" for write in changes_between(before, after))]
    first, *others = [line for text in texts for line in lines_of(text, _RUN_LINE)]
    yield f"\\runline{{{number}}}{{{rule}}}{{${math(first)}$}}"
    yield from (f"\\runline{{}}{{}}{{$\\quad {math(line)}$}}" for line in others)


def alarm(words: str) -> str:
    return f"\\runline{{}}{{}}{{\\alarm{{{prose(words)}}}}}"
