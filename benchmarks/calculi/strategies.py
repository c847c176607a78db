"""Hypothesis strategies for the text of a `.rules` file: a sound one, or one that is damaged."""

import re
from string import Template

from attrs import frozen
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from benchmarks.calculi import blocks, writing
from benchmarks.calculi.blocks import Block, Rule

_MOST_FEATURES, _MOST_DAMAGES = 4, 3
_WORD = re.compile(r"[\w']+|\S")
_METAVARIABLE = re.compile(r"[A-Za-zτσρ][0-9']*")
_ALIKE = ["STU", "τσρ", "stuve", "xyz", "XY", "nm", "KL"]
"""Letters that can often stand for each other."""
_DRAWS_TO_A_SAMPLE = 5


@frozen
class Specimen:
    text: str
    is_sound: bool
    """Whether it is so by construction. One that is damaged may be sound too."""


@st.composite
def sound_calculi(draw: st.DrawFn) -> Specimen:
    on_stack = draw(st.booleans())
    style = writing.Style(on_stack, not on_stack and draw(st.booleans()), draw(st.booleans()))
    between = draw(st.sampled_from(["\n", "    "]))
    chosen = draw(_blocks(on_stack))
    rules = draw(st.permutations(list(writing.rules(chosen, style))))
    naming = draw(st.sampled_from(["{name}", "T-{name}", "R{number}"]))
    layout = draw(
        st.sampled_from(["rule {name}\n{above}---\n{below}", "{above}--- {name}\n{below}"])
    )

    def written(number: int, rule: Rule) -> str:
        above = between.join(draw(st.permutations(rule.premises))) + "\n" * bool(rule.premises)
        name = naming.format(name=rule.name, number=number)
        return layout.format(name=name, above=above, below=rule.conclusion)

    paragraphs = ["\n".join(writing.declarations(chosen, style))]
    paragraphs += [written(number, rule) for number, rule in enumerate(rules, 1)]
    spelling = {word: draw(st.sampled_from(ways)) for word, ways in blocks.SPELLINGS.items()}
    text = Template("\n\n".join(paragraphs) + "\n").substitute(spelling)
    return Specimen(writing.in_paper_letters(text) if draw(st.booleans()) else text, True)


@st.composite
def _blocks(draw: st.DrawFn, on_stack: bool) -> list[Block]:
    has_subtyping = draw(st.booleans())
    features = draw(st.permutations(blocks.features(has_subtyping)))
    count = draw(st.integers(1, _MOST_FEATURES))
    chosen = [blocks.UNIT, *(draw(st.sampled_from(ways)) for ways in features[:count])]
    if blocks.FUNCTIONS not in chosen and draw(st.booleans()):
        chosen.append(blocks.FUNCTIONS)
    binding = [blocks.STACK] if on_stack else [blocks.LET] * draw(st.booleans())
    return [*chosen, *binding, *[blocks.SUBTYPING] * has_subtyping]


@st.composite
def damaged_calculi(draw: st.DrawFn) -> Specimen:
    """With slips of the kind that a person makes. Most leave a file that loads."""
    lines = draw(sound_calculi()).text.splitlines()
    for _ in range(draw(st.integers(1, _MOST_DAMAGES))):
        damage = draw(
            st.sampled_from([*[_confuse_metavariables] * 4, *[_drop_premise] * 2, _garble])
        )
        lines = draw(damage(lines))
    return Specimen("\n".join(lines) + "\n", False)


@st.composite
def _confuse_metavariables(draw: st.DrawFn, lines: list[str]) -> list[str]:
    """One occurrence becomes another metavariable: a new one, or one of the lines nearby."""
    places = [(at, m) for at, line in enumerate(lines) if "::=" not in line for m in _metas(line)]
    at, old = draw(st.sampled_from(places))
    letters = next((group for group in _ALIKE if old[0][0] in group), old[0][0])
    nearby = [m[0] for line in lines[max(0, at - 3) : at + 4] for m in _metas(line)]
    others = [name for name in nearby if name[0] in letters and name != old[0]]
    new = draw(st.sampled_from([*others, f"{letters[0]}9"]))
    return [*lines[:at], lines[at][: old.start()] + new + lines[at][old.end() :], *lines[at + 1 :]]


def _metas(line: str) -> list[re.Match[str]]:
    is_name = line.startswith(("rule ", "---"))
    return [] if is_name else [w for w in _WORD.finditer(line) if _METAVARIABLE.fullmatch(w[0])]


@st.composite
def _drop_premise(draw: st.DrawFn, lines: list[str]) -> list[str]:
    above_bars = [at - 1 for at, line in enumerate(lines) if line.startswith("---")]
    premises = [at for at in above_bars if _metas(lines[at])]
    at = draw(st.sampled_from(premises)) if premises else len(lines)
    return lines[:at] + lines[at + 1 :]


@st.composite
def _garble(draw: st.DrawFn, lines: list[str]) -> list[str]:
    """A line is dropped, repeated or cut short, or one of its words is dropped or replaced."""
    at = draw(st.sampled_from([at for at, line in enumerate(lines) if line.strip()]))
    line, word = lines[at], draw(st.sampled_from(list(_WORD.finditer(lines[at]))))
    other = draw(st.sampled_from(sorted({*_WORD.findall(" ".join(lines))})))
    before, after = line[: word.start()], line[word.end() :]
    new = draw(
        st.sampled_from([[], [line, line], [before], [before + after], [before + other + after]])
    )
    return [*lines[:at], *new, *lines[at + 1 :]]


def sample(strategy: st.SearchStrategy[Specimen], count: int, number: int) -> list[Specimen]:
    """Distinct ones, fixed by the number. Hypothesis varies its last cases, so most are skipped."""
    drawn: list[Specimen] = []

    @seed(number)
    @settings(
        max_examples=_DRAWS_TO_A_SAMPLE * count + _DRAWS_TO_A_SAMPLE,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def collect(specimen: Specimen) -> None:
        drawn.append(specimen)

    collect()
    distinct = list(dict.fromkeys(drawn))[1:]  # The first is always the simplest.
    return distinct[:: max(1, len(distinct) // max(1, count))][:count]
