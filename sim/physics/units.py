"""The units in the chamber, and the truth about each."""

import math
from dataclasses import dataclass, field
from typing import Literal

from sim.physics.climate import Stress

Kind = Literal["hard", "intermittent"]

_KEPT_READINGS = 50


def under_stress(stress: Stress) -> bool:
    """Whether an intermittent defect is open."""
    return stress.vibration >= 3.0 or not 0.0 < stress.product < 70.0


@dataclass
class Unit:
    """Times are seconds on the world's clock, and None until it has happened."""

    slot: str
    hidden: dict[str, float] = field(default_factory=dict)  # its thresholds and limits
    failed_at: float | None = None  # when its first fault came about, seen or not
    showed_at: float | None = None  # when a fault first changed what a meter would read
    destroyed_at: float | None = None  # when it failed for good
    cause: str | None = None
    bad_readings: list[float] = field(default_factory=list)  # the first times that a meter saw the fault
    loose: bool = False  # an intermittent defect has been precipitated
    dead: bool = False
    shorts: set[str] = field(default_factory=set)  # the supplies that it is a short across
    turn: int = 1  # it is the slot's first unit, its second...
    came_at: float = 0.0
    left_at: float | None = None  # as it came, if its slot was never filled

    @property
    def names(self) -> tuple[object, ...]:
        """What its luck is drawn by."""
        return (self.slot,) if self.turn == 1 else (self.slot, self.turn)

    @property
    def kind(self) -> Kind | None:
        if self.failed_at is None:
            return None
        return "intermittent" if self.destroyed_at is None else "hard"

    def fail(self, time: float, cause: str, kind: Kind, showing: bool = True) -> None:
        if self.left_at is not None:
            return
        if self.failed_at is None or time < self.failed_at:
            self.failed_at, self.cause = time, cause
        if showing:
            self.show(time)
        if kind == "hard" and self.destroyed_at is None:
            self.destroyed_at = time

    def show(self, time: float) -> None:
        if self.left_at is None and (self.showed_at is None or time < self.showed_at):
            self.showed_at = time

    def seen(self, time: float) -> None:
        if len(self.bad_readings) < _KEPT_READINGS and time not in self.bad_readings[-1:]:
            self.bad_readings.append(time)

    def works(self, stress: Stress) -> bool:
        if self.failed_at is None:
            return True
        if self.dead or (self.loose and under_stress(stress)):
            return False
        limit = self.hidden.get
        return (
            limit("cold_operating", -math.inf) < stress.product < limit("hot_operating", math.inf)
        ) and stress.vibration < limit("vibration_operating", math.inf)
