"""The invariants of μDOT, one to a module, with the pytest suites that check them."""

from properties.moment import Moment, Property
from properties.verdicts import Failure, Outcome

__all__ = ["Failure", "Moment", "Outcome", "Property"]
