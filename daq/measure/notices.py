"""The events of judging. However many points a scan concerns, it gives only a few."""

from collections.abc import Sequence
from dataclasses import asdict

from daq.records import Event, Json, UnitResult

MOST_NAMED = 8


def some(names: Sequence[str]) -> str:
    rest = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def failure_events(failed: Sequence[UnitResult]) -> list[Event]:
    if len(failed) <= MOST_NAMED:
        return [
            Event("unit-failed", f"{unit.serial} in slot {unit.slot} failed: {unit.reason}", "warning", data)
            for unit in failed
            for data in [_failure_data(unit)]
        ]
    serials = [unit.serial for unit in failed]
    message = f"{len(failed)} units failed at once ({some(serials)}); the first: {failed[0].reason}"
    data = {"count": len(failed), "serials": serials[:MOST_NAMED], "first": _failure_data(failed[0])}
    return [Event("units-failed", message, "alarm", data)]


def _failure_data(unit: UnitResult) -> Json:
    assert unit.failure is not None
    return {"slot": unit.slot, "serial": unit.serial, **asdict(unit.failure)}
