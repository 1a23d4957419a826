"""What one step of a live check has found."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    outcome: Literal["ok", "note", "FAILED"]
    step: str
    found: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.outcome:<7}{self.step}: {self.found}." + (f" {self.remedy}." if self.remedy else "")
