"""A rack's tables, for the export and for Python. Each gives the names of its columns first."""

from collections.abc import Iterator
from typing import Any

from daq.amendments import Seating
from daq.records import Conditions, OutputState
from daq.store.results import StoredRun
from daq.store.slots import Given, given, slot_changes
from daq.store.store import Store
from daq.store.wiring import Wiring

Rows = Iterator[tuple[Any, ...]]
_START, _END = ("time", "elapsed_s"), ("run", "simulated")


def _plain_outputs(seen: Conditions) -> Iterator[tuple[Any, ...]]:
    """A simple rig does not record whether its load is on."""
    if seen.voltage_v is not None or seen.power_on:
        yield "supply", "supply", seen.power_on, seen.voltage_v, seen.current_a
    if seen.load_a is not None:
        yield "load", "load", None, None, seen.load_a


def _cells(state: OutputState) -> tuple[Any, ...]:
    return state.name, state.kind, state.on, state.voltage_v, state.current_a


def outputs(store: Store, run: StoredRun) -> Rows:
    yield (*_START, "output", "kind", "power_on", "voltage_v", "current_a", *_END)
    for record in store.records(run.id, kinds=[Conditions]):
        seen = record.body
        assert isinstance(seen, Conditions)
        for cells in map(_cells, seen.outputs) if run.header.outputs else _plain_outputs(seen):
            yield (record.time, record.elapsed_s, *cells, run.id, run.simulated)


def output_channels(store: Store, run: StoredRun) -> Rows:
    yield (*_START, "output", "kind", "channel", "slot", "serial", "voltage_v", "current_a", *_END)
    header, seating = run.header, Seating(store.roster(run.id))
    for record in store.records(run.id, kinds=[Conditions]):
        assert isinstance(record.body, Conditions)
        for state in record.body.outputs:
            wired = header.outputs[state.name]
            each = zip(wired["channels"], wired["slots"], state.voltages_v, state.currents_a, strict=False)
            for channel, slot, *read in each:
                names = (state.name, state.kind, channel, slot, seating.at(record.seq).get(slot))
                yield (record.time, record.elapsed_s, *names, *read, run.id, run.simulated)


def slot_power(store: Store, run: StoredRun) -> Rows:
    yield (*_START, "slot", "serial", "cut_off", "why", *_END)
    serials = {seat.key: seat.serial for seat in store.roster(run.id)}
    for time, elapsed_s, slot, cut_off, why, key in slot_changes(store, run):
        yield (time, elapsed_s, slot, serials.get(key), cut_off, why or None, run.id, run.simulated)


def _figures(own: Given, wiring: Wiring) -> dict[str, Any]:
    cells: dict[str, Any] = {"powered_h": own.powered_h, "cut_off_h": own.cut and own.cut.elapsed_s / 3600}
    ranges = {"{}_c": own.celsius} if wiring.sensors else {}
    for name, level in own.levels.items():
        ranges |= {f"{{}}_v:{name}": level.volts, f"{{}}_a:{name}": level.amperes}
    for name, found in ranges.items():
        for end, value in zip(("min", "max"), found or (), strict=False):
            cells[name.replace("{}", end, 1)] = value
    return cells


def own_figures(store: Store, run: StoredRun) -> dict[str, dict[str, Any]]:
    """By the unit's key, and column. Empty unless the run was a rack's."""
    each, wiring = given(store, run), Wiring(run.header)
    return {
        unit.key: {
            **{f"equivalent_h:{model}": hours for model, hours in unit.equivalent_hours.items()},
            **_figures(each[unit.key], wiring),
        }
        for unit in store.units(run.id)
        if each
    }
