"""What Coq says about a counterexample."""

from enum import StrEnum

from attrs import frozen


class Result(StrEnum):
    UNSOUND = "unsound"
    TYPING_AND_RUN = "typing and run"
    REFUSED = "refused"
    UNKNOWN = "unknown"


@frozen
class Certification:
    result: Result
    problem: str | None = None

    @property
    def is_accepted(self) -> bool:
        return self.result in (Result.UNSOUND, Result.TYPING_AND_RUN)

    def __str__(self) -> str:
        return {
            Result.UNSOUND: "Coq proves that a closed, well-typed program gets stuck",
            Result.TYPING_AND_RUN: "Coq proves the typing and the run, but not what they break",
            Result.REFUSED: f"Coq REFUSES the certificate ({self.problem})",
            Result.UNKNOWN: f"Coq has checked nothing ({self.problem})",
        }[self.result]
