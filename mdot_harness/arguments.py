"""Checks on what a Python caller passes, where a slip would test something other than was meant."""

from mdot import Calculus, InputError, load_calculus


def calculus_or_default(calculus: object) -> Calculus:
    if calculus is None:
        return load_calculus()
    if not isinstance(calculus, Calculus):
        raise InputError(f"error: {calculus!r} is not a calculus; mdot.load_calculus gives one")
    return calculus


def require_amount(name: str, amount: object, whole: bool = True) -> None:
    """None stands for no limit, or for the default."""
    if amount is None:
        return
    is_number = hasattr(amount, "__index__" if whole else "__float__")
    if not (is_number and amount >= 0):  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        raise InputError(f"error: {name} must be {kind}, 0 or more, and not {amount!r}")
