"""Lets a user's property call Hypothesis's `event` and `target` at every moment of any run."""

import sys
from collections.abc import Callable, Iterable

from attrs import frozen

from properties.checking.moment import Moment, Property
from properties.checking.verdicts import Verdict


def with_hypothesis(own: Property) -> Property:
    """Unless Hypothesis has been imported, the property cannot be using it."""
    if "hypothesis" not in sys.modules or isinstance(own.check, _Observing):
        return own
    return Property(own.name, _Observing(own.check))


@frozen
class _Observing:
    """Hypothesis allows those calls only inside a test, and one `target` for a label in a case."""

    check: Callable[[Moment], Iterable[Verdict]]

    def __call__(self, moment: Moment) -> list[Verdict]:
        from hypothesis import control, errors  # noqa: PLC0415 - `mdot fuzz` starts without it

        if not control.currently_in_test_context():
            try:
                return list(self.check(moment) or ())
            except errors.InvalidArgument:
                return self._in_a_test(moment)
        scores = control.current_build_context().data.target_observations
        earlier = dict(scores)
        scores.clear()
        verdicts = list(self.check(moment) or ())
        for label, score in earlier.items():
            scores[label] = max(score, scores.get(label, score))
        return verdicts

    def _in_a_test(self, moment: Moment) -> list[Verdict]:
        """For shrinking, replaying and campaigns, where what it observes is of no use."""
        from hypothesis import Phase, Verbosity, given, settings, strategies  # noqa: PLC0415

        verdicts: list[Verdict] = []

        @settings(database=None, deadline=None, phases=[Phase.generate], verbosity=Verbosity.quiet)
        @given(strategies.none())
        def once(_: None) -> None:
            verdicts[:] = self.check(moment) or ()

        once()
        return verdicts
