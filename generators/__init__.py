"""Well-typed programs and states with their derivations. `generators.strategies` is the way in."""
