"""Trees, rules, contexts and derivations, in the shared forms that make the engine fast."""
