"""The units in and failed, from one read point to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.amendments import Seat, headcount
from daq.records import Event, Record, UnitResult


@dataclass
class Interval:
    title: str
    opened_s: float  # elapsed
    on_test_h: float | None = None
    away_s: float | None = None
    closed_s: float = math.inf
    units_in: int = 0
    failed: int = 0
    removed: int = 0  # that had not failed
    added: int = 0


def _read_points(records: Sequence[Record]) -> list[Interval]:
    found: list[Interval] = []
    for record in records:
        event = record.body
        assert isinstance(event, Event)
        if event.kind == "read-point-open":
            found.append(Interval(event.data["title"], record.elapsed_s, event.data["on_test_h"]))
        elif event.kind == "read-point" and found and event.data["stage"] == "checking":
            found[-1].closed_s = record.elapsed_s
        elif event.kind == "read-point" and found and event.data["stage"] == "back":
            found[-1].away_s = event.data["away_s"]
    return found


def intervals(
    events: Sequence[Record], seats: Sequence[Seat], units: Sequence[UnitResult], *, has_ended: bool
) -> list[Interval]:
    found, began_s = _read_points(events), -1.0
    if found and found[-1].closed_s < math.inf:
        found.append(Interval("the end" if has_ended else "the last record", math.inf))
    for one in found:
        count = headcount(seats, units, began_s, one.opened_s, one.closed_s)
        one.units_in, one.failed, one.removed, one.added = count
        began_s = one.closed_s
    return found
