"""Where a run left its plan: excursions, gaps, holds and pauses, each with how long it lasted."""

from collections.abc import Iterable
from dataclasses import dataclass

from daq.records import Event, Record

# By an event's kind: its name here, and the kinds that end it.
_KINDS = {
    "excursion": ("Excursion", ("in-band", "step")),
    "gap": ("Gap", ()),
    "interlock": ("Interlock", ("interlock-clear",)),
    "link-fault": ("Instrument", ("link-restored",)),
    "voltage-fault": ("Supply", ("voltage-restored",)),
    "setting-lost": ("Instrument", ()),
    "fixture-fault": ("Fixture", ("fixture-restored",)),
    "pause": ("Pause", ("continue", "open")),
    "deviation": ("Late return", ()),
    "skip": ("Skip", ()),
    "unsafe": ("Not safe", ()),
    "search": ("Search", ("search-end",)),
    "slot-power": ("Cut off", ()),
}
_SUBJECTS = ("instrument", "watch", "group")


@dataclass
class Incident:
    name: str
    start_s: float
    message: str
    lasted_s: float | None = None
    is_open: bool = False  # no end was recorded


def find_incidents(records: Iterable[Record]) -> list[Incident]:
    found = []
    waiting: dict[tuple[str, str], list[tuple[Incident, set[str]]]] = {}
    for record in records:
        event = record.body
        assert isinstance(event, Event)
        subject = "".join(str(event.data.get(key, "")) for key in _SUBJECTS)
        kind = "search-end" if event.kind == "search" and "probes" in event.data else event.kind
        if kind == "slot-power" and (event.data["on"] or event.data["why"] == "removed"):
            continue
        cards = set(event.data.get("cards", ()))
        for incident, still_out in waiting.get((kind, subject), ()):
            still_out -= cards
            if incident.is_open and not still_out:
                incident.lasted_s, incident.is_open = record.elapsed_s - incident.start_s, False
                if kind == "search-end":
                    incident.message += f". {event.message}"
        if known := waiting.get((kind, subject)):
            known[:] = [entry for entry in known if entry[0].is_open]
        if kind in _KINDS:
            name, enders = _KINDS[kind]
            found.append(
                Incident(name, record.elapsed_s, event.message, event.data.get("gap_s"), bool(enders))
            )
            for ender in enders:
                waiting.setdefault((ender, subject), []).append((found[-1], cards))
    return found
