"""What the verdict "Unsound" rests on, once the rules are read. It imports nothing else of ours.

Read it in this order:

    trees       terms and types, with bound names erased so that `==` compares them
    patterns    the lines of a rule, and what it means to fill one in
    scoping     which names a rule takes to be new
    rules       rules, calculi and derivations, as data
    checker     whether a derivation follows from the rules
    states      whether a state is well typed, and which state a step leads to
    stepper     whether no rule can apply to a state
    soundness   the three together: a well-typed program that gets stuck

The rest of the harness only proposes. `mdot.syntax.plain` spells its proposals in these types.
That, the reading and elaboration of a rule file, and the printer are trusted too.
"""
