"""Counts what a chamber that runs by itself has done: thermal cycles, and its stored program's end."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from daq.control.bands import Band
from daq.profile.until import Until
from daq.records import Conditions
from daq.words import counted

_LEAST_STAY_S = 30.0
_STAY_TICKS = 1.5  # so that no single reading makes a visit
_LEAVING_SHARE = 0.1


class Sight(NamedTuple):
    seen: Conditions
    control: str
    tick_s: float


@dataclass(slots=True)
class ChamberCount:
    """A cycle is a stay beyond each end, in either order. It counts once the second end has been left."""

    visits: int = 0  # to alternate ends, and finished
    last_end: str = ""
    staying_at: str = ""
    stayed_s: float = 0.0
    is_visiting: bool = False
    program_ran: bool = False
    program_ended: bool = False
    doubt: str = ""  # why the program's end may not be its own

    @property
    def cycles(self) -> int:
        return self.visits // 2

    def see_program(self, runs: bool | None, cut_by: str | None) -> None:
        """None while the chamber is not being read."""
        if runs:
            self.program_ran, self.program_ended, self.doubt = True, False, ""
        elif self.program_ran and not self.program_ended:
            self.program_ended = runs is False
            if cut_by:
                self.doubt = f"was stopped by {cut_by}"
            elif runs is None:
                self.doubt = "stopped while it could not be read, perhaps in a power cut"

    def advance(self, seconds: float, until: Until, sight: Sight) -> None:
        if until.between is None:
            return
        (cold, hot), seen, field = until.between, sight.seen, f"{sight.control}_c"
        back = _LEAVING_SHARE * (hot - cold)
        ends = {"cold": (-math.inf, cold), "hot": (hot, math.inf)}
        left = {"cold": (cold + back, math.inf), "hot": (-math.inf, hot - back)}
        at = next((end for end in ends if Band("", field, *ends[end], "").holds(seen)), "")
        if self.is_visiting:
            at = "away" if Band("", field, *left[self.last_end], "").holds(seen) else ""
        self.stayed_s, self.staying_at = (self.stayed_s + seconds) * (at == self.staying_at), at
        has_stayed = bool(at) and self.stayed_s >= max(_LEAST_STAY_S, _STAY_TICKS * sight.tick_s)
        if self.is_visiting and (has_stayed or self.program_ended):
            self.visits, self.is_visiting = self.visits + 1, False
        elif has_stayed and at != self.last_end:
            self.last_end, self.is_visiting = at, True

    def is_met(self, until: Until) -> bool:
        has_finished = self.program_ended and not self._may_have_been_cut(until)
        return self.cycles >= (until.cycles or 0) and (has_finished or not until.program)

    def _may_have_been_cut(self, until: Until) -> bool:
        """A power cut ends a program too, and nothing else shows that this one had done its work."""
        return bool(self.doubt) and not (until.cycles or until.at_least)

    def note(self, until: Until) -> str:
        parts = [f"{counted(self.cycles, 'cycle')}, of {until.cycles}"] if until.cycles else []
        if until.program:
            parts.append(f"the chamber's program {self._program_state(until)}")
        return "; ".join(parts)

    def _program_state(self, until: Until) -> str:
        if not self.program_ended:
            return "runs" if self.program_ran else "has not been seen to run"
        return self.doubt if self._may_have_been_cut(until) else "has ended"
