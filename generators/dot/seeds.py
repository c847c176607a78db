"""The values that an experiment begins with, so that a rule has something to confuse."""

from __future__ import annotations

from typing import TYPE_CHECKING

from generators.choices import some
from generators.weights import Percent
from mdot.syntax.derivation import Derivation
from mdot.syntax.rules import Rule
from mdot.syntax.sorts import FIELD, MEMBER
from mdot.syntax.trees import SAMPLE_LABELS, Node, make

if TYPE_CHECKING:
    from generators.programs.blocks import Block
    from generators.programs.generator import Generator
    from generators.programs.settings import Environment


def seed_value(generator: Generator, block: Block) -> Derivation:
    env, dot, heuristics = generator.env, generator.env.dot, generator.env.types.heuristics
    if heuristics.has_members and env.choices.chance(Percent.SEED_WITH_A_MEMBER):
        s, name = env.search.supply.fresh(), env.types.label(MEMBER)
        if (
            env.roles.objects.rules
            and env.template
            and env.choices.chance(Percent.MEMBER_THAT_CONTAINS_ITSELF)
        ):
            # A type that is a part of itself lets one value be both what uses and what is used.
            itself = env.template.around(make(dot.selection, s, name))
            member = make(dot.member, name, itself, itself)
            return generator.objects.object_with(block, s, [member])
        return generator.inhabiting.introduce(block, heuristics.member(block.scope, 0))
    return generator.inhabiting.introduce(block, generator.filling.type(block))


def owner(generator: Generator, rule: Rule, block: Block) -> Derivation:
    """An object with a member for a type to select, and with fields if the rule speaks of any."""
    env, dot, type_ = generator.env, generator.env.dot, generator.filling.type
    members = [make(dot.member, SAMPLE_LABELS[MEMBER][0], dot.bottom, dot.top)]
    if any(meta.sort is FIELD for meta in rule.metas) and env.calculus.has(
        dot.field, dot.intersection
    ):
        fields = SAMPLE_LABELS[FIELD][: 1 + env.choices.chance(Percent.SECOND_FIELD)]
        members += [make(dot.field, name, type_(block)) for name in fields]
    return generator.inhabiting.introduce(block, dot.meet(members))


def family(generator: Generator, block: Block) -> Derivation:
    """Objects within objects that disagree on one type member, and fields that are aliases.

    Where paths are types, a rule that takes one path for another shows only among such.
    """
    env = generator.env
    s, depth = env.search.supply.fresh(), 1 + env.choices.chance(Percent.TWO_LEVELS_OF_OBJECTS)
    return generator.objects.object_with(block, s, _members(env, [s], depth, has_alias=True))


def _members(env: Environment, selves: list[Node], depth: int, has_alias: bool) -> list[Node]:
    dot, choices, (a, b) = env.dot, env.choices, env.choices.shuffled(SAMPLE_LABELS[FIELD])
    defined = env.template.filling() if env.template else dot.top
    members = [make(dot.member, SAMPLE_LABELS[MEMBER][0], defined, defined)]
    for name in (a, b):
        if name is b and has_alias:
            inner = [make(former, selves[-1], a) for former in env.roles.paths.extensions[:1]]
            target = choices.pick([*selves, *inner] if depth else selves)
            if inner and choices.chance(Percent.ALIAS_OF_ITSELF):
                target = make(inner[0].former, selves[-1], b)  # A path that has no value.
            type_ = make(some(env.roles.paths.singletons)[0], target)
        elif depth and (name is a or choices.chance(Percent.SECOND_INNER_OBJECT)):
            s = env.search.supply.fresh()
            nested = _members(env, [*selves, s], depth - 1, choices.chance(Percent.INNER_ALIAS))
            type_ = make(dot.recursive, s, dot.meet(nested))
        elif env.confuses_paths and choices.chance(Percent.FIELD_THAT_CAN_BE_CALLED):
            type_ = dot.arrow(dot.top, dot.top)  # So that some alias can be called.
        else:
            continue
        members.append(make(dot.field, name, type_))
    return members
