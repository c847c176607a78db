"""Every number that steers random derivations. Chances are in percent."""

# A campaign, in a calculus that has a let

SHARE, SHARE_WITH_A_STACK = 90, 15
"""That a case is made this way; and the same where lets bind on a stack, with subsumption."""

# A campaign's enumeration

SMALL_TERMS, SMALL_TERMS_WITH_A_STACK = 8, 1
"""How many go with each program. Where lets bind on a stack, typing one costs more."""
PROGRAMS_WITH_SMALL_TERMS = 4_096

# A program

SEQUENCE = 80
"""That it is a chain of bindings, if the calculus has a way to bind."""
STEP_SIZES = (2, 3, 3, 4, 5, 7)
"""About how many rules go into each term of the chain."""
ABORTING = 10
"""That a binding is kept though a run never gets past it."""
FEWEST_STEPS = 2
"""A program that is no chain is made again if it takes fewer."""
UNREHEARSED = 10
"""That the chain is not run while it is made."""
BODY_FIRST = 40
"""That a term of such a chain is made last, at whatever type its uses have asked for by then."""
AIMS = 3
"""How many rules one program favours at most."""
CHANGED_RULE = 60
"""That one of them is a rule that the file changes, if it changes only a few."""
AIMED, AIMED_STEP = 35, 70
"""That a favoured rule or frame is chosen where one fits; and for the whole of a bound term."""
STEP_USES, STEP_MAKES, STEP_BY_RULE, STEP_ANYHOW = 24, 8, 3, 4
"""Weights for a bound term. That of a use is at most the sum of those of the variables."""
MADE_SIZE = 3
PROBES, PROBES_OF_A_SUSPECT = 1, 6
"""How many uses of variables are tried after each write and at the end, in case one gets stuck."""

LARGEST = 40
"""In nodes for each binding. A type that is inferred can be exponentially larger than its term."""

REGROWN_WHOLE, REGROWN_SEQUENCE = 20, 75
"""That a program is carried on from its own result, not a body's; and by further bindings."""

# A hole

USE, BUILD, NEST, ANY_RULE = 45, 35, 12, 8
"""Weights: use a variable; fill a frame; make a term and use that; apply any rule."""
TRIES = 3
"""How many of those are tried before it makes do with the least that fits."""
RICHER_LEAF = 30
"""That the least is an introduction form such as `cons _ _`, though `nil` would do."""
LEAST_SIZE = -4
"""A hole goes over its size only to inhabit its type, and by no more than this."""
IN_ORDER = 75
"""That a rule's holes are filled from the outside in: an argument before the function's body."""

# A use of a term

AIMED_VARIABLE, USABLE_VARIABLE, OTHER_VARIABLE = 18, 5, 1
"""Weights, by its type: of a favoured form; one that some frame takes apart; any other."""
SAME_VARIABLE = 30
"""That it starts from the variable that was used last, to read what that use wrote."""
ELIMINATIONS = (1, 1, 2, 2, 3, 4)
"""How many frames are put around the term, if its type allows."""
PROBING_ELIMINATIONS, MOST_ELIMINATIONS = 4, 6
RECAST = 30
"""That the term first gets another type, by a rule such as Sub."""
ANY_FRAME = 15
"""That the frame is one that takes a term of any type, as `ref _` does."""

# Frames, by weight

PLAIN, DEEP, LEAF, FROM_NOWHERE = 12, 8, 2, 1
"""One former; several; no hole; one whose type is whatever is asked, since it never returns."""

# Rules

DETOUR_FIRST = (15, 10, 5)
"""That rules such as Sub and Trans are tried before the others, by how many led to the goal."""
DETOUR_LAST = (70, 35, 15)
"""That they are tried once the others have failed."""
MOST_DETOURS = 5
SPECIFIC_FIRST = 65
"""That rules about the form of a type, such as Ref-Sub, are tried before Refl and Top."""
EARLY_GUESS = 25
"""That a judgment of which nothing is known is met at once, and not when something is."""
EARLY_ROW = 85
"""The same for a judgment without recursion, such as a class table."""

# Fuel, in rules tried

STEP_FUEL = 400
"""For one term of the chain."""
HOLE_FUEL = 25
"""For each unit of the size of a hole, and three more."""
ATTEMPTS = 4
"""At one term of the chain, and at a whole program."""
