"""The HALT limits of a run by hand, from the levels at which its units worked and did not. No I/O."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.control.limit_search import LimitSearch, Working, spell
from daq.profile.stress import is_room
from daq.records import Event, Json
from daq.reliability.reach.bounds import ROOM_RANGE_C


class Level(NamedTuple):
    search: str
    harshness: float  # orders the levels of one search
    named: tuple[tuple[str, float], ...]


def level_of(celsius: float | None, grms: float) -> Level | None:
    """None in the room. Two stresses at once are a search of their own, which sets no limit of either."""
    if celsius is None or is_room(celsius):
        return Level("vibration, by hand", grms, (("vibration", grms),)) if grms else None
    axis, sign = ("cold", -1) if celsius < ROOM_RANGE_C[0] else ("hot", 1)
    if not grms:
        return Level(f"{axis}, by hand", sign * celsius, ((axis, celsius),))
    named = ((f"{axis}:at", celsius), ("vibration:with", grms))
    return Level(f"{axis} with vibration, by hand", sign * celsius + grms, named)


@dataclass
class _Unit:
    worked: set[Level] = field(default_factory=set)
    failed: set[Level] = field(default_factory=set)  # where it stopped
    survived: set[Level] = field(default_factory=set)
    endured: list[Level] = field(default_factory=list)  # since it stopped
    is_down: bool = False
    is_dead: bool = False  # it was still down in the room

    def found(self, search: str) -> Json:
        def among(levels: set[Level] | list[Level]) -> list[Level]:
            return [level for level in levels if level.search == search]

        failed_at = min(among(self.failed), default=None)
        is_fatal = self.is_dead and self.endured and self.endured[0].search == search
        levels = {
            "operating": max(
                (one for one in among(self.worked) if not failed_at or one < failed_at), default=None
            ),
            "failed_at": failed_at,
            "destruct": max(among(self.endured)) if is_fatal else None,
            "tested_to": max(among(self.worked | self.failed)),
            "survived": max(among(self.survived), default=None),
        }
        return {key: level and dict(level.named) for key, level in levels.items()}


class HandLimits:
    def __init__(self) -> None:
        self._units: dict[str, _Unit] = {}

    def look(
        self, into: LimitSearch, level: Level | None, working: Working, *, is_proven: bool
    ) -> list[Event]:
        """`is_proven`: the units have reached this level, and have just been looked at."""
        events: list[Event] = []
        for slot, works in working.items():
            unit = self._units.setdefault(slot, _Unit())
            if works:
                self._works(unit, level if is_proven else None)
            elif works is False:
                self._fails(unit, level, is_proven)
            for search in {one.search for one in unit.worked | unit.failed}:
                before, now = into.found.setdefault(search, {}).get(slot, {}), unit.found(search)
                into.found[search][slot] = now
                events += _news(slot, search, before, now)
        return events

    @staticmethod
    def _works(unit: _Unit, level: Level | None) -> None:
        unit.survived.update(unit.endured)
        unit.endured, unit.is_down, unit.is_dead = [], False, False
        if level:
            unit.worked.add(level)
            unit.survived.add(level)

    @staticmethod
    def _fails(unit: _Unit, level: Level | None, is_proven: bool) -> None:
        if level and not unit.is_down:
            unit.failed.add(level)
            unit.survived.discard(level)
        if level and not unit.is_dead and (unit.endured or not unit.is_down) and level not in unit.endured:
            unit.endured.append(level)
        unit.is_down = True
        unit.is_dead |= is_proven and level is None


def _news(slot: str, search: str, before: Json, now: Json) -> Iterator[Event]:
    about = {"slot": slot, "search": search, **now}
    if now["failed_at"] != before.get("failed_at"):
        last = f"last worked at {spell(now['operating'])}" if now["operating"] else "its first level"
        message = f"{search}: slot {slot} stops working at {spell(now['failed_at'])} ({last})"
        yield Event("operating-limit", message, "warning", about)
    if now["destruct"] and not before.get("destruct"):
        message = f"{search}: slot {slot} has not recovered from {spell(now['destruct'])}"
        yield Event("destruct-limit", message, "warning", about)
