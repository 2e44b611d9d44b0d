"""Brings rails on in their order and off in reverse, and slots one by one where they are staggered. No I/O.

A set of slots is a whole number with a bit for each. A rail that several slots share has one more bit, for
the rail itself, so that it can be on with every relay open.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from daq.control.demand import SLACK_S

# A rail that will not go off must not keep those before it on.
PATIENCE_S = 2.0


@dataclass(eq=False)
class Line:
    """A supply with its relays, or a load."""

    fed: int
    switched: int  # of those, what can go on and off alone
    stagger_s: float = 0.0
    is_ordered: bool = False
    delay_s: float = 0.0
    needs: list["Line"] = field(default_factory=list)
    asked: int | None = None  # None: left as it was found
    live: int = 0  # confirmed on
    maybe: int = 0  # not confirmed off
    in_band: bool = False  # by a reading since it came on
    rose_at: float = -math.inf
    fell_at: float = -math.inf
    falling_since: float = math.inf

    def whole(self, slots: int) -> int:
        """With what cannot be left out."""
        return slots and slots | (self.fed & ~self.switched)

    def observe(self, now: float, live: int, maybe: int) -> None:
        if live & ~self.live:
            self.rose_at = now
        if self.maybe & ~maybe:
            self.fell_at = now
        if self.asked and self.live & ~live:
            self.asked &= ~(self.live & ~live)  # lost in a reboot: it comes back in its turn
        self.live, self.maybe = live, maybe


def sequence(lines: Sequence[Line], targets: Mapping[Line, int], now: float, exempt: int = 0) -> float:
    """Moves each line's `asked` towards its target, and returns when it can next do so.

    `lines` are in power order. The `exempt` slots hold no other up, whatever they lack.
    """
    goals: dict[Line, int] = {}
    for line in lines:
        goal = targets[line]
        for first in line.needs:
            lacking = goal & first.fed & ~(goals[first] & first.live) & ~exempt
            goal = 0 if lacking & ~line.switched else goal & ~lacking
        goals[line] = line.whole(goal)
    due = math.inf
    for index, line in enumerate(lines):
        if line.asked == goals[line]:
            line.falling_since = math.inf
            continue
        earlier, later = (lines[:index], lines[index + 1 :]) if line.is_ordered else ((), ())
        due = min(due, _fall(line, [one for one in later if one.is_ordered], goals, now))
        due = min(due, _rise(line, earlier, goals, now))
    return due


def _fall(line: Line, later: Sequence[Line], goals: Mapping[Line, int], now: float) -> float:
    asked, at = line.maybe if line.asked is None else line.asked, -math.inf
    if asked & ~goals[line] & line.maybe:
        line.falling_since, delay_s = min(line.falling_since, now), 0.0
        give_up = line.falling_since + sum(one.delay_s + PATIENCE_S for one in later)
        for one in later:
            delay_s += one.delay_s
            at = max(at, give_up if one.maybe & ~goals[one] else min(one.fell_at + delay_s, give_up))
    if now + SLACK_S < at:
        return at
    line.asked, line.falling_since = (line.asked or 0) & goals[line], math.inf
    return math.inf


def _rise(line: Line, earlier: Sequence[Line], goals: Mapping[Line, int], now: float) -> float:
    if line.asked is None or not (new := goals[line] & ~line.asked):
        return math.inf
    at, delay_s = -math.inf, line.delay_s
    for one in reversed(earlier):
        if goals[one] & ~one.live or (goals[one] and one in line.needs and not one.in_band):
            return math.inf
        at = max(at, one.rose_at + delay_s) if goals[one] else at
        delay_s += one.delay_s
    if line.stagger_s and line.asked:
        if line.asked & ~line.live:
            return math.inf
        at = max(at, line.rose_at + line.stagger_s)
    if now + SLACK_S < at:
        return at
    line.asked |= (new & ~line.switched or new & -new) if line.stagger_s else new
    return math.inf
