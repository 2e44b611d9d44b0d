"""The units in and failed, from one read point to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from daq.amendments import Seat
from daq.records import Event, Record, UnitResult


@dataclass
class Interval:
    """It ends with its read point, so what the bench finds there counts in it."""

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
        for seat, unit in zip(seats, units, strict=False):
            failed_s = unit.failure.elapsed_s if unit.failure else math.inf
            if min(failed_s, seat.removed_s) <= began_s or seat.added_s > one.closed_s:
                continue
            one.units_in += seat.added_s < one.opened_s
            one.added += unit.added and seat.added_s > began_s
            has_failed = unit.failure is not None and failed_s <= one.closed_s
            one.failed += has_failed
            one.removed += unit.removed and not has_failed and seat.removed_s <= one.closed_s
        began_s = one.closed_s
    return found
