"""Step stress: each unit's operating limit, and the level after which it no longer recovered."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.records import Event, Json

Level = Mapping[str, float]
Working = Mapping[str, bool | None]

_WORDS = {
    "cold": "{:g} °C",
    "hot": "{:g} °C",
    "vibration": "{:g} Grms",
    "voltage": "{:g} V",
    "load": "{:g} A",
    "cycles": "cycle {:g}",
}


def spell(level: Level) -> str:
    parts = ((*key.partition(":"), value) for key, value in level.items())
    return ", ".join(f"{output} {_WORDS[key].format(value)}".lstrip() for key, _, output, value in parts)


@dataclass
class LimitSearch:
    """`found[search][slot]` holds levels: `operating`, the last before `failed_at`, and `destruct`."""

    found: dict[str, dict[str, Json]] = field(default_factory=dict)
    faltered: dict[str, list[str]] = field(default_factory=dict)  # by search: slots, in the present level

    def begin(self, search: str, working: Working) -> None:
        """A unit that is already failing has no limit to find."""
        blank = {"operating": None, "failed_at": None, "destruct": None, "tested_to": None}
        self.found[search] = {slot: dict(blank) for slot, works in working.items() if works is not False}

    def alive(self, search: str) -> dict[str, Json]:
        return {slot: unit for slot, unit in self.found[search].items() if unit["destruct"] is None}

    def count(self, search: str, key: str) -> int:
        return sum(unit[key] is not None for unit in self.found[search].values())

    def failing(self, search: str, working: Working) -> list[str]:
        return [slot for slot in self.alive(search) if working.get(slot) is False]

    def observe(self, search: str, working: Working) -> None:
        if failing := self.failing(search, working):
            self.faltered[search] = sorted({*self.faltered.get(search, ()), *failing})

    def throughout(self, search: str, working: Working) -> Working:
        """A unit that failed at the cold end of a level has not worked at it, however it is at the hot."""
        return {**working, **dict.fromkeys(self.faltered.get(search, ()), False)}

    def next_level(self, search: str) -> None:
        self.faltered.pop(search, None)

    def note_level(self, search: str, level: Level, working: Working) -> list[Event]:
        events = []
        for slot, unit in self.alive(search).items():
            if working.get(slot) is not None:
                unit["tested_to"] = dict(level)
            if unit["failed_at"] is None and working.get(slot):
                unit["operating"] = dict(level)
            elif unit["failed_at"] is None and working.get(slot) is False:
                unit["failed_at"] = dict(level)
                last = (
                    f"last worked at {spell(unit['operating'])}" if unit["operating"] else "its first level"
                )
                message = f"{search}: slot {slot} stops working at {spell(level)} ({last})"
                events.append(
                    Event("operating-limit", message, "warning", {"slot": slot, "search": search, **unit})
                )
        return events

    def note_recovery(self, search: str, level: Level, working: Working) -> list[Event]:
        events = []
        for slot in self.failing(search, working):
            unit = self.found[search][slot]
            unit["destruct"] = dict(level)
            unit["failed_at"] = unit["failed_at"] or dict(level)
            message = f"{search}: slot {slot} does not recover from {spell(level)}"
            events.append(
                Event("destruct-limit", message, "warning", {"slot": slot, "search": search, **unit})
            )
        return events

    def of_slot(self, slot: str) -> Json:
        return {search: dict(units[slot]) for search, units in self.found.items() if slot in units}
