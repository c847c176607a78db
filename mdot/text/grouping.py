"""How tightly a former holds together, told from its shape. Parser and printer both follow it."""

from enum import IntEnum

from mdot.syntax.sorts import BUILT_IN, LABELS, Former


class Level(IntEnum):
    OPEN = 0
    ARROW = 1
    INFIX = 2
    APPLICATION = 3
    PREFIX = 4
    ATOM = 5


# The paper's symbols group as the paper has it. Those at the level of the arrow go to the right.
_PAPER = {"∧": Level.APPLICATION, "→": Level.ARROW, ":=": Level.ARROW}


def level_of(former: Former) -> Level:
    """For a former that begins with an operand: the loosest place in which it can follow that."""
    notation = former.notation
    if notation[1] in (".", "["):
        return Level.ATOM
    if notation == (None, None):
        return Level.APPLICATION
    if notation == (None, "\\", None) and former.kinds[0] is not former.kinds[1]:
        return Level.APPLICATION  # `C \ c` binds more tightly than `C ∪ D`
    is_binary = len(notation) == 3 and notation[2] is None
    return _PAPER.get(notation[1] or "", Level.INFIX) if is_binary else Level.INFIX


def is_list(former: Former) -> bool:
    """Whether it is like `t :: ts`, which can only group to the right."""
    if former.sort in BUILT_IN or former.notation[0] or former.notation[-1]:
        return False
    return former.kinds[-1] is former.sort and former.kinds[0] is not former.sort


def operand_level(former: Former, item: int) -> Level:
    """The loosest phrase that needs no parentheses at this place in the notation."""
    notation = former.notation
    if item + 1 < len(notation):
        return Level.OPEN if notation[item - 1] and notation[item + 1] else Level.PREFIX
    if notation[0]:
        return Level.OPEN if former.binders else Level.PREFIX
    level = level_of(former)
    return level if level is Level.ARROW or is_list(former) else Level(min(level + 1, Level.PREFIX))


def printed_level(former: Former) -> Level:
    """The tightest place in which it needs no parentheses itself."""
    notation = former.notation
    is_closed = notation[-1] is not None or (former.kinds[-1] in LABELS and not notation[0])
    if notation[0]:
        return Level.ATOM if is_closed else Level.OPEN if former.binders else Level.PREFIX
    level = level_of(former)
    return Level.PREFIX if level is Level.ATOM and not is_closed else level
