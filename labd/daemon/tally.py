"""What the guards have met in one run. It is kept in the journal, so a restart forgets nothing."""

from typing import Literal

from msgspec import Struct

from labd.errors import LabdError
from labd.reading import Reading

Trouble = Literal["lut", "covered", "slow", "references"]


class Spoilt(LabdError):
    """The screen is not showing what it was asked to. `reading` was taken meanwhile."""

    def __init__(self, trouble: Trouble, text: str) -> None:
        super().__init__(text)
        self.trouble = trouble
        self.reading: Reading | None = None


class Levels(Struct, frozen=True):
    """One check of the references, in cd/m², at a time on the bench's clock."""

    time: float
    white: float
    dark: float


class Tally(Struct):
    cleared: dict[Trouble, int] = {}  # how often each has come and gone
    lasting: dict[Trouble, str] = {}  # those that never went, in words
    checks: list[Levels] = []  # of the references, the latest few hundred
    began: float | None = None  # the time of the first
    good: Levels | None = None  # the last that passed, unless a person has been at the bench since
    good_step: int = 0  # the first step that it does not vouch for
    good_readings: int = 0  # how many the run had then
    unguarded: int = 0  # readings with no check before them
    noise: float = 0.0  # between two readings of white, as a share
    cost_s: float = 0.0  # of one check
    jump: str | None = None  # seen, and not yet made good
    relapses: int = 0  # jumps since a check last passed

    def note_cleared(self, trouble: Trouble) -> None:
        self.cleared[trouble] = self.cleared.get(trouble, 0) + 1
