"""The invariants of μDOT, one to a module, with the pytest suites that check them."""

from properties.checking.moment import Moment, Property
from properties.checking.verdicts import Failure, Outcome

__all__ = ["Failure", "Moment", "Outcome", "Property"]
