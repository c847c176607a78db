"""What Coq says about a counterexample."""

from enum import StrEnum

from attrs import frozen


class Result(StrEnum):
    UNSOUND = "unsound"
    TYPING_AND_RUN = "typing and run"
    REFUTED = "refuted"
    PREMISES = "premises"
    REFUSED = "refused"
    UNKNOWN = "unknown"


@frozen
class Certification:
    result: Result
    problem: str | None = None

    @property
    def is_accepted(self) -> bool:
        return self.result not in (Result.REFUSED, Result.UNKNOWN)

    def __str__(self) -> str:
        return {
            Result.UNSOUND: "Coq proves that a closed, well-typed program gets stuck",
            Result.TYPING_AND_RUN: "Coq proves the typing and the run, but not what they break",
            Result.REFUTED: "Coq proves the premises of the instance, and refutes its conclusion",
            Result.PREMISES: f"Coq proves the premises of the instance, but not {self.problem}",
            Result.REFUSED: f"Coq REFUSES the certificate ({self.problem})",
            Result.UNKNOWN: f"Coq has checked nothing ({self.problem})",
        }[self.result]
