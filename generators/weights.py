"""Every number that steers the generator, in one table. None of them can make a verdict wrong."""


class Weight:
    """How much likelier a choice is than the plainest of its rivals."""

    # Moves
    CONSTRUCT = 5
    USE = 20
    RECAST = 3
    INHABIT_A_MEMBER = 1
    CHANGED_RULE = 4
    NEST = 1

    # Rules
    SUSPECT = 4
    INTRODUCTION = 4
    SUBSUMPTION = 8
    RULE_FOR_THIS_FORM = 6


class Percent:
    """How often, in a hundred, the generator makes each choice where it has it."""

    # A campaign's mix
    EXPERIMENT = 25
    EXPERIMENT_LATER = 45
    STATE = 12

    # The next move of a program
    MORE_THAN_A_VARIABLE_BY_DEPTH = (99, 95, 60, 40, 20)
    FIRST_MOVE_BY_A_CHANGED_RULE = 50
    USE_WHAT_A_SUSPECT_MADE = 70
    READ_AFTER_A_WRITE = 75
    RUN_NEW_CODE = 60
    WIDEN_A_NEW_TERM = 15
    USE_BY_CASES = 35
    RECAST_AT_A_NEAR_TYPE = 25
    AVOID_RECASTING_AT_TOP = 80
    LET_DEEP_INSIDE = 10
    WRITE_IN_A_PREMISE = 40
    USE_A_SIBLING = 60
    LEAVE_A_PARAMETER_UNUSED = 30
    DEPENDENT_BODY = 35
    DEPENDENT_BODY_BY_TEMPLATE = 70
    USE_THE_PARAMETER = 40
    CLOSURE_FOR_AN_ALIAS = 70
    ALIAS_OF_A_CELL = 50
    CELL_OF_AN_ABSTRACT_TYPE = 60
    CELL_OF_ANY_TYPE = 25
    CYCLIC_CELL = 50

    # Meeting a premise
    NEW_OPERAND = 5
    NEW_OPERAND_IF_SUSPECT = 40
    NEW_OPERAND_IF_TARGETED = 80
    WIDEN_A_PREMISE = 40
    WIDEN_AN_ALIAS = 3
    TYPED_CODE_FOR_A_PATTERN = 70
    TYPE_BEFORE_THE_SEARCH = 70
    BOTH_SIDES_BY_TEMPLATE = 60
    MISUSE_UNDER_BAD_BOUNDS = 60
    ONE_OPERAND_FOR_SEVERAL_PREMISES = 50
    STEP_BY_BAD_BOUNDS = 40
    PARAMETER_WITH_A_MEMBER = 30
    PARAMETER_OFF_THE_TEMPLATE = 25
    MEMBER_THAT_IS_TOP = 35
    IDENTITY_AT_A_FORM = 60
    IDENTITY_AT_ANY_TYPE = 10
    BOUNDS_BY_TEMPLATE = 35
    SELECTION_OF_ANYTHING = 15
    TYPE_NEAR_ANOTHER = 30
    DEEPER_TYPE = 30
    PATH_WITH_A_MEMBER = 50
    UNTYPED_VARIABLE = 20
    UNTYPED_VALUE = 25
    UNTYPED_FUNCTION = 70
    UNTYPED_LET = 70

    # A term of a given type
    FEWER_NESTED_TERMS = 22
    ASSUME_AN_OPERAND = 60
    OPERAND_FROM_OUTSIDE = 35
    OPERAND_FROM_AN_OBJECT = 50
    PROMISE_BY_A_METHOD = 30
    INHABIT_A_SUBTYPE = 20
    RECORD_BY_A_TERM_RULE = 50
    NO_OBJECT_AT_TOP_IF_TARGETED = 30
    NO_OBJECT_AT_TOP = 50
    ANY_VALUE_AT_TOP_IF_TARGETED = 60
    ANY_VALUE_AT_TOP = 20
    RETURN_A_RECENT_VARIABLE = 40
    RETURN_A_NEW_VALUE = 40
    RETURN_A_USE = 10
    RETURN_THE_PARAMETER = 70

    # Putting one rule to work
    UNCHANGED_RULE = 15
    RULE_UNDER_A_FUNCTION = 8
    RETYPE_A_PATH_IN_SCOPE = 50
    RESULT_TYPE_FIRST = 50
    IDLE_BRANCHES = 40
    RULE_INSIDE_ITS_OWN_JUDGMENT = 35
    SUBTYPING_FROM_SCOPE_IF_TARGETED = 15
    SUBTYPING_FROM_SCOPE = 50
    KEEP_THE_OLD_TYPE_TOO = 60
    UNBOUNDED_TYPE_PARAMETER = 70
    VARIABLE_IN_A_REDEX = 60
    ANNOTATIONS_FIRST = 50

    # Experiments
    GROW_AN_EARLIER_TRIAL = 20
    SEED_VALUE_IN_A_CONTINUATION = 40
    NEWEST_VARIABLES_FIRST = 50
    SPLICE = 30
    ALIASES_FOR_A_RULE_ON_PATHS = 50
    ALIASES = 20
    SEED_VALUES = 30
    SECOND_SEED_VALUE = 40
    ENTER_A_BRANCH = 60
    ENTER_AN_IDLE_BRANCH_TOO = 40
    SECOND_CALL = 40
    SEED_WITH_A_MEMBER = 60
    MEMBER_THAT_CONTAINS_ITSELF = 30
    SECOND_FIELD = 40
    TWO_LEVELS_OF_OBJECTS = 60
    SECOND_INNER_OBJECT = 50
    ALIAS_OF_ITSELF = 20
    INNER_ALIAS = 25
    FIELD_THAT_CAN_BE_CALLED = 40

    # Random types
    NAME_FOR_AN_OPERAND = 50
    CHANGE_THE_WHOLE_TYPE = 15
    SWAP_TWO_OPERANDS = 10
    CHANGE_AN_INNER_TYPE = 85
    DEPENDABLE_PARAMETER = 30
    RECURSIVE_PARAMETER = 25
    FUNCTION_ON_AN_ABSTRACT_TYPE = 20
    FIELD_OF_ITS_OWN_MEMBER = 40
    SELF_TYPE_WITHOUT_A_FIELD = 15
    DEPENDENT_RESULT = 60

    # Templates
    TEMPLATE_WITH_A_SHAPE = 65
    TWO_SPECIFIC_FILLINGS = 15
    ONLY_THE_SHAPE = 35
    POLYMORPHIC_TEMPLATE = 25
    FILL_EVERY_PLACE = 25
    EMPTY_FILLING = 22
    ABSTRACT_DATA_TYPE = 7
    BAD_BOUNDS = 40
    SAME_FILLING_TWICE = 20
    ABSTRACT_FILLING_IF_POLYMORPHIC = 75
    ABSTRACT_FILLING = 35
    BARE_ABSTRACT_TYPE = 40
    WRAPPED_ABSTRACT_TYPE = 45
    DEEPER_TYPE_OFF_THE_TEMPLATE = 40

    # Objects
    WIDEN_A_MEMBER = 30
    NEW_VALUE_IN_A_FIELD = 70
    HIDDEN_MEMBER = 35
    NARROWER_MEMBER = 35
    HIDDEN_MEMBER_AT_TOP = 60
    FILLING_FOR_A_MEMBER = 70
    TAMPER_IF_SUSPECT = 50
    TAMPER = 5
    SECOND_LABEL = 20
    CONTENT_BY_THE_SUSPECT = 60
    FIELD_TYPE_FIRST_IF_TARGETED = 50
    FIELD_TYPE_FIRST = 15
    CYCLIC_MEMBER = 10
    TAMPER_TWICE = 30
    EMPTY_DECLARATION = 35
    TAMPER_WITHOUT_A_TWIN = 65
    TWIN_COMES_LAST = 50
    UNCHECKED_TAG_IF_SUSPECT = 50
    UNCHECKED_TAG = 5


class Derived:
    """For `generators.derivations`. A number that is described by "That…" is a percentage."""

    # A campaign
    SHARE_WITH_A_STACK = 15
    """That a case is derived where the chain of lets does better, if there are no objects."""
    SMALL_TERMS, SMALL_TERMS_WITH_SUBSUMPTION = 8, 1
    """How many are enumerated with each program. With subsumption, refusing one is dear."""
    PROGRAMS_WITH_SMALL_TERMS = 4_096

    # A program
    SEQUENCE = 80
    """That it is a chain of bindings, if the calculus has a way to bind."""
    LET = 60
    """That a binding is a plain let for certain, though a `case` may bind too."""
    SCOPE_AT_THE_START, SCOPE = 50, 15
    """That the rest of it goes inside a form such as `letregion ρ in _` or `try _ with …`."""
    STEP_SIZES = (2, 3, 3, 4, 5, 7)
    """About how many rules go into each term of the chain."""
    ABORTING = 10
    """That a binding is kept though a run never gets past it."""
    FEWEST_STEPS = 2
    """A program that is no chain is made again if it takes fewer."""
    PLAIN_PROGRAM = 50
    """That it has rules such as Sub only where it cannot do without."""
    COMMITTED = 40
    """That its annotations are fixed binding by binding."""
    SPARE, SPARE_IF_NAMED = (0, 0, 0, 0, 0, 1), (0, 0, 1, 1, 2)
    """How many variables are bound for a term to use as it likes; more if operands are names."""
    AIMS = 3
    """How many rules one program favours at most."""
    CHANGED_RULE = 60
    """That one of them is a rule that the file changes, if it changes only a few."""
    AIMED, AIMED_STEP = 35, 70
    """That a favoured rule or frame is chosen where one fits; and for a whole bound term."""
    AIMED_HOLE = 15
    """That any hole, however small, is first offered to a favoured former, such as `throw _`."""
    STEP_USES, STEP_MAKES, STEP_REDEX, STEP_BY_RULE, STEP_ANYHOW = 24, 8, 8, 3, 4
    """Weights for a bound term. That of a use is at most the sum of those of the variables."""
    MADE_SIZE, REDEX_LEVELS = 3, (0, 1, 1, 2)
    PROBES, PROBES_OF_A_SUSPECT = 1, 6
    """How many uses of variables are tried after a write and at the end, in case one is stuck."""
    LARGEST = 40
    """In nodes for each binding. An inferred type can be exponentially larger than its term."""
    REGROWN_WHOLE, REGROWN_SEQUENCE = 20, 75
    """That a program is carried on from its own result, not a body's; and by further bindings."""

    REGROWN_AS_AN_EXPERIMENT = 60

    # An experiment
    EXPERIMENT, EXPERIMENT_ON_A_CHANGE = 30, 60
    """That a case is one: in a whole calculus, and in a file that changes only a few rules."""
    LEAN = 40
    """That it is as small as it can be. Of each pair of numbers below, the second is for those."""
    BOUND_SUBJECT = 80, 30
    """That the term by the rule is bound, so that it and its operands can be used several times."""
    USES, USE_KEPT = (2, 3, 4, 6), 20
    SPARE_FOR_THE_SUBJECT = (0, 0, 1, 1, 2), (0, 1, 2, 2, 3)
    SHAPED_TYPES = (0, 1, 1, 1, 2, 2, 3), (0, 0, 1)
    SHAPE_DEPTHS = (0, 1, 1, 2, 2, 2, 3), (1,)
    """How many of the rule's types are given a shape before any term is made, and how deep."""
    TAKEN_APART, WRITTEN = 3, 9
    """Weights for a former in such a shape, by what terms can do with it. Any other has 1."""
    NAME_IN_A_SHAPE = 60
    """That a leaf of a shape is a name, such as the X of Gen, where one is in scope."""
    CONSTANT_IN_A_SHAPE = 25
    TWIN_SHAPES = 80
    STRAINED, LEVELS_BELOW = (50, 100), ((1, 1, 2, 2, 3), (1,))
    """That each rule on the route has a premise that Refl would not meet."""
    TRIES_TO_STRAIN = 4
    ROW_IS_A_LEVEL = 50
    TRIES_FOR_A_RULE = 4
    """Until the program has the rule in its derivation or in its run."""
    RARE_RULE, SAMPLE, SAMPLE_SIZE = 60, 16, 14
    """That it is about a rule that so many programs of this size did not use."""
    HANDLED = 60
    """That a term which does not fit its hole goes into a frame that takes any, such as `try`."""
    PERMITTED = 30, 70
    """That a route is inside a rule such as Handle: any route, and one that tests its effects."""
    UNDER_A_BINDER = 12
    IN_A_CLOSURE = 30
    """That it is in a function that leaves a scope, as in `letregion ρ in let x = _ in λy. _`."""
    INSIDE_ANOTHER_RULE = 25, 5
    """That the rule is a premise of one more than it has to be."""
    BODY_ABORTS, BODY_USES, BODY_USES_ITS_OWN = 20, 80, 70
    """That a body throws; that it first uses a variable to the full; that this is its parameter."""
    EXPERIMENT_SIZES = (0, 1, 1, 2), (0,)
    """For each hole that is left."""

    DEMANDS = (100, 50, 0)
    HOLE_ABORTS = 10
    BODY_ACTS, HOLE_ACTS = 30, 8
    """That a body first does anything that it may, such as to print or to allocate."""
    NEWEST = 60
    """That a use is of one of the last two results, where operands must be variables."""

    # A hole
    USE, BUILD, NEST, ANY_RULE = 45, 35, 12, 8
    """Weights: use a variable; fill a frame; make a term and use that; apply any rule."""
    TRIES = 3
    """How many of those are tried before it makes do with the least that fits."""
    RICHER_LEAF = 30
    """That the least is an introduction form such as `cons _ _`, though `nil` would do."""
    AT_A_SUBTYPE = 8, 60
    """That the least is tried at a subtype first: if the type has an introduction form; if not."""
    LEAST_SIZE = -4
    """A hole that takes any type goes over its size by no more than this."""
    IN_ORDER = 75
    """That holes are filled from the outside in: an argument before the function's body."""

    # A use of a term
    AIMED_VARIABLE, USABLE_VARIABLE, OTHER_VARIABLE = 18, 5, 1
    """Weights: it has a favoured type, or leads to a cell; some frame takes it apart; neither."""
    SAME_VARIABLE = 30
    """That it starts from the variable that was used last, to read what that use wrote."""
    ELIMINATIONS = (1, 1, 2, 2, 3, 4)
    """How many frames are put around the term, if its type allows."""
    PROBING = (1, 2, 3, 4, 4)
    """The same, for a use whose aim is to get stuck."""
    MOST_ELIMINATIONS = 6
    RECAST, RECAST_IN_A_PROBE = 20, 8
    """That the term first gets another type, by a rule such as Sub."""
    FRAME_BEFORE_ITS_TYPE = 50
    """That a term which nothing takes apart is put into some frame, for Sub or Inst to make fit."""
    FRAME_FOR_A_RELATIVE = 30
    """That only the outermost former of the term's type need fit, for Sub to do the rest."""
    ANY_FRAME = 15
    """That the frame is one that takes a term of any type, as `ref _` does."""

    # Frames, by weight
    PLAIN, DEEP, LEAF, FROM_NOWHERE = 12, 8, 2, 1
    """One former; several; no hole; one of whatever type is asked, since it never returns."""

    # Rules
    DETOUR_FIRST = (7, 4)
    """That rules such as Sub and Trans are tried first, by how many of them led to the goal."""
    DETOUR_LAST = (90, 25, 8)
    """That they are tried once the others have failed."""
    MOST_DETOURS, FORCED_DETOURS = 5, 2
    """In a row; and in a row for certain, where no other rule fits."""
    MOST_SOLUTIONS = 16
    """Steps in solving equations with substitutions, some of which only ever lead to more."""
    SPECIFIC_FIRST = 65
    """That rules about the form of a type, such as Ref-Sub, are tried before Refl and Top."""
    EARLY_GUESS = 25
    """That a judgment of which nothing is known is met at once, and not later."""
    EARLY_ROW = 85
    """The same for a judgment without recursion, such as a class table."""

    # Fuel, in rules tried
    STEP_FUEL = 250
    """For one term of the chain."""
    EXPERIMENT_FUEL, PROBE_FUEL = 200, 120
    HOLE_FUEL = 25
    """For each unit of the size of a hole, and three more."""
    ATTEMPTS = 3
    """At one term of the chain, and at a whole program."""
