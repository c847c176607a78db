"""The properties that have a meaning in any calculus."""
