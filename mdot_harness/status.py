"""Exit statuses."""

from collections.abc import Iterable
from enum import IntEnum


class Status(IntEnum):
    OK = 0
    FAILED = 1
    """A counterexample, no derivation, or a stuck run."""
    BAD_INPUT = 2
    NO_VERDICT = 3
    CRASHED = 4
    """The harness itself failed, and found no counterexample."""
    INTERRUPTED = 130
    """By a signal, with no campaign under way to sum up."""


def gravest(statuses: Iterable[Status]) -> Status:
    """The status of several results together. With none, nothing was checked: no verdict."""
    seen = set(statuses)
    order = (Status.FAILED, Status.CRASHED, Status.BAD_INPUT, Status.NO_VERDICT, Status.OK)
    return next((status for status in order if status in seen), Status.NO_VERDICT)
