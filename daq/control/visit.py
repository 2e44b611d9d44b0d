"""A read point: the units leave their stress in a safe order, wait for people, and return. No I/O.

due -> unbias -> cooling -> open <-> checking -> returning
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from daq.control.bands import Band, first_missed
from daq.profile.rig import ROOM_C
from daq.records import Conditions, Event, Json
from daq.words import span

# Cool enough to touch, and too warm for the room's air to condense on.
_BELOW_K, _ABOVE_K = 5.0, 10.0
_WARN_SHARE = 0.75
_SPARE_S = 3600.0


class Room(NamedTuple):
    """What the chamber is brought to, for its door to be opened."""

    celsius: float = ROOM_C
    outputs: Mapping[str, bool] = {}
    senses_product: bool = False
    is_watched: bool = False  # so it is people who bring it there
    tick_s: float = 0.0

    def waiting_for(self, seen: Conditions) -> str | None:
        low, high = self.celsius - _BELOW_K, self.celsius + _ABOVE_K
        sensed = ("air", "product") if self.senses_product else ("air",)
        return first_missed((Band(f"the {one}", f"{one}_c", low, high, "°C") for one in sensed), seen)


@dataclass
class Visit:
    title: str
    back_within_s: float | None = None
    is_planned: bool = True
    stage: str = "due"
    away_s: float = 0.0  # since the stress was taken away, outages included
    leaving_took_s: float = 0.0
    told: int = 0  # 1: that time is running out; 2: that it has
    doubts: str = ""  # what the last check of the fixture found, which a second `continue` accepts

    @property
    def is_open(self) -> bool:
        return self.stage in ("open", "checking")

    @property
    def _warn_at_s(self) -> float:
        """Coming back takes about as long as leaving did."""
        assert self.back_within_s is not None
        return max(
            min(_WARN_SHARE * self.back_within_s, self.back_within_s - self.leaving_took_s - _SPARE_S), 0.0
        )

    @property
    def news_in_s(self) -> float:
        if self.back_within_s is None or self.told > 1 or self.stage == "due":
            return math.inf
        at_s = self._warn_at_s if self.is_open and not self.told else self.back_within_s
        return max(at_s - self.away_s, 0.0)

    def pass_time(self, seconds: float) -> list[Event]:
        self.away_s += seconds * (self.stage != "due")
        if self.news_in_s > 1e-6 or self.back_within_s is None:
            return []
        allowed = span(self.back_within_s)
        if (left_s := self.back_within_s - self.away_s) > 1e-6:
            self.told = 1
            message = f"{self.title}: the units must be back under stress in {span(left_s)}, of {allowed}"
            return [Event("read-point-due", f"{message}; stressrig continue", "warning", self.to_json())]
        self.told = 2
        message = f"{self.title}: the units were not back under stress within {allowed}"
        return [Event("deviation", message, "alarm", self.to_json())]

    def to_json(self) -> Json:
        left_s = None if self.back_within_s is None else self.back_within_s - self.away_s
        about = {"title": self.title, "planned": self.is_planned, "stage": self.stage}
        return about | {"away_s": self.away_s, "back_in_s": left_s}
