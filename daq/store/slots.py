"""Each slot of a stored rack run: when it was cut off, and what its unit was given until then."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.amendments import Seat, without_bench
from daq.records import Conditions, Event, OutputState, Scan, UnitResult
from daq.store import streams
from daq.store.results import StoredRun
from daq.store.scan_arrays import scan_pages
from daq.store.series import Floats, between
from daq.store.store import Store
from daq.store.tables import EVENT
from daq.store.wiring import Wiring

Range = tuple[float, float]
_LIVE_SHARE = 0.5  # of the output's mean: under it, a channel is off or shorted


class SlotChange(NamedTuple):
    time: datetime
    elapsed_s: float
    slot: str
    cut_off: bool  # if not, it has power whenever its supplies are on
    why: str
    key: str = ""  # of the unit that it concerns, if any


def slot_changes(store: Store, run: StoredRun) -> list[SlotChange]:
    """Every slot at the start, then each change."""
    off, seats = (store.snapshot(run.id, "run") or {}).get("slots_off", {}), store.roster(run.id)
    empty = [slot for slot, why in off.items() if why == "empty"]
    empty += [seat.slot for seat in seats if seat.turn == 1 and seat.slot not in {*run.header.units, *empty}]
    changes = [SlotChange(run.started, 0.0, slot, False, "", slot) for slot in run.header.units]
    changes += [SlotChange(run.started, 0.0, slot, True, "empty") for slot in empty]
    joined = [one for one in seats if one.after_seq is not None]
    told: dict[tuple[str, bool, str, str], tuple[float, SlotChange]] = {}
    for record in streams.of_run(store.database, EVENT, run.key).newest(None, EVENT.c.kind == "slot-power"):
        assert isinstance(record.body, Event)
        data = record.body.data
        keys = {one.slot: one.key for one in joined if (one.after_seq or 0) < record.seq}
        for slot in data["slots"] if data["why"] != "removed" else ():
            what = (slot, not data["on"], data["why"], keys.get(slot, slot))
            told.setdefault(what, (record.seq, SlotChange(record.time, record.elapsed_s, *what)))
    later = list(told.values())
    for one in store.amendments(run.id):
        for change in (change for change in one.changes if change.kind in ("remove", "add")):
            seat, has_left = seats[change.data["unit"]], change.kind == "remove"
            what = (seat.slot, has_left, "removed" * has_left, seat.key)
            later.append((one.seq, SlotChange(datetime.fromisoformat(one.time), one.elapsed_s, *what)))
    return [*changes, *(change for _, change in sorted(later, key=lambda pair: pair[0]))]


def temperatures(store: Store, run: StoredRun, wiring: Wiring, at_s: float | None = None) -> dict[str, float]:
    """By slot, from the last scan by then. Of several sensors the coldest counts, as it does for exposure."""
    if wiring.sensors is None:
        return {}
    scans = streams.of_group(store.database, run.key, wiring.sensors.name)
    _, last = between(scans, run.last_seq, None, at_s)
    for record in scans.newest(1, scans.table.c.seq <= last):
        assert isinstance(record.body, Scan)
        values = record.body.values
        read = ((slot, float(np.fmin.reduce(values[places]))) for slot, places in wiring.sensors_of.items())
        return {slot: celsius for slot, celsius in read if slot and not math.isnan(celsius)}
    return {}


def with_own_conditions(store: Store, run: StoredRun, units: Sequence[UnitResult]) -> list[UnitResult]:
    """A failure is stored with the whole rack's conditions. These have the unit's."""
    wiring, found = Wiring(run.header), []
    for unit in units:
        if (failure := unit.failure) and wiring.is_rack and failure.conditions != Conditions():
            celsius = temperatures(store, run, wiring, failure.elapsed_s).get(unit.slot)
            seen = wiring.narrowed(failure.conditions, unit.slot, celsius)
            found.append(replace(unit, failure=replace(failure, conditions=seen)))
        else:
            found.append(unit)
    return found


class Level(NamedTuple):
    """Lowest and highest while the output was on."""

    kind: str
    volts: Range | None
    amperes: Range | None


@dataclass(frozen=True)
class Given:
    """What one unit had. The ranges end at its last good reading if it failed, or when it was cut off."""

    powered_h: float | None  # None where the rig has no supply
    celsius: Range | None
    levels: dict[str, Level]
    cut: SlotChange | None


class _Extremes:
    def __init__(self, count: int) -> None:
        self._low, self._high = np.full((2, count), math.nan)

    def add(self, values: Floats, counts: NDArray[np.bool_]) -> None:
        np.fmin(self._low, values, out=self._low, where=counts)
        np.fmax(self._high, values, out=self._high, where=counts)

    def of(self, at: int | list[int]) -> Range | None:
        places = np.atleast_1d(at).astype(int)
        low = np.fmin.reduce(self._low[places], initial=math.nan)
        return None if math.isnan(low) else (float(low), float(np.fmax.reduce(self._high[places])))


class _Feed:
    """One output, at each unit."""

    def __init__(self, wiring: Wiring, name: str, slots: Sequence[str]) -> None:
        self.kind, self.is_shared = wiring.feeds[name]["kind"], wiring.is_shared(name)
        self.reaches = np.array([wiring.reaches(name, slot) for slot in slots], bool)
        self._places = np.array([wiring.place(name, slot) or 0 for slot in slots], int)
        self.volts, self.amperes = _Extremes(len(slots)), _Extremes(len(slots))

    def add(self, state: OutputState, is_good: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Returns the units at which it was on."""
        volts = np.array(state.voltages_v or [state.voltage_v], float).take(self._places, mode="clip")
        amperes = np.array(state.currents_a or [state.current_a], float).take(self._places, mode="clip")
        live = self.reaches & state.on
        if self.kind == "supply" and state.voltages_v:
            live &= np.abs(volts) > _LIVE_SHARE * abs(state.voltage_v or 0.0)
        elif self.kind == "supply" and state.due_v and state.due_v[0] == 0:  # some relay has yet to close
            live &= False
        self.volts.add(volts, live & is_good)
        self.amperes.add(amperes, live & is_good & (not self.is_shared))
        return live


def _stretches(store: Store, run: StoredRun) -> Iterator[tuple[float, float, Conditions]]:
    """A row stands for the time since the one before. A lone one between gaps shows why a search began."""
    waiting: tuple[float, float, Conditions] | None = None
    for record in store.records(run.id, kinds=[Conditions]):
        seen, at_s = record.body, record.elapsed_s
        assert isinstance(seen, Conditions)
        is_gap = seen == Conditions(step=seen.step, cycle=seen.cycle)
        if waiting and not (is_gap and waiting[0] == waiting[1]):
            yield waiting
        waiting = None if is_gap else (waiting[1] if waiting else at_s, at_s, seen)
    if waiting:
        yield waiting


def _powered_s(
    store: Store, run: StoredRun, feeds: dict[str, _Feed], from_s: Floats, good_s: Floats, cut_s: Floats
) -> Floats | None:
    """A unit has power while every supply that reaches it, and that the run ever switched on, is on."""
    supplies = [name for name, feed in feeds.items() if feed.kind == "supply"]
    seconds: dict[tuple[bytes, ...], Floats] = defaultdict(lambda: np.zeros(len(cut_s)))  # by what was on
    off, plain_s = np.zeros(len(cut_s), bool), None
    for start_s, end_s, seen in _stretches(store, run):
        is_in = from_s <= start_s  # a unit joins while the power is off
        live = {state.name: feeds[state.name].add(state, is_in & (end_s <= good_s)) for state in seen.outputs}
        lasted = np.clip(cut_s - start_s, 0, end_s - start_s) * is_in
        seconds[tuple(live.get(name, off).tobytes() for name in supplies)] += lasted
        if seen.voltage_v is not None and not feeds:
            plain_s = lasted * seen.power_on + (0.0 if plain_s is None else plain_s)
    if not supplies:
        return plain_s
    patterns = np.array([[np.frombuffer(one, bool) for one in key] for key in seconds], bool)
    patterns = patterns.reshape(len(seconds), len(supplies), len(cut_s))
    needed = np.array([feeds[name].reaches for name in supplies]) & patterns.any(axis=(0, 2)).reshape(-1, 1)
    powered = (patterns | ~needed).all(axis=1) & needed.any(axis=0)
    return np.asarray((np.reshape(list(seconds.values()), powered.shape) * powered).sum(axis=0))


def _celsius(
    store: Store, run: StoredRun, wiring: Wiring, seats: Sequence[Seat], good_s: Floats
) -> _Extremes:
    found = _Extremes(len(seats))
    for page in scan_pages(store.database, run, wiring.sensors, None, None) if wiring.sensors else ():
        low, high = np.full((2, len(seats)), math.nan)
        for at, seat in enumerate(seats):
            rows = (seat.added_s <= page.elapsed_s) & (page.elapsed_s <= good_s[at])
            own = page.values[:, wiring.sensors_of.get(seat.slot, [])][rows]
            low[at], high[at] = (one.reduce(own, None, initial=math.nan) for one in (np.fmin, np.fmax))
        for extreme in (low, high):
            found.add(extreme, ~np.isnan(extreme))
    return found


def given(store: Store, run: StoredRun) -> dict[str, Given]:
    """By the unit's key, in one pass over the run. Empty unless it was a rack's."""
    wiring = Wiring(run.header)
    if not (wiring.is_rack and run.header.units):
        return {}
    units = without_bench(store.units(run.id), store.amendments(run.id))
    seats = store.roster(run.id)[: len(units)]
    slots, from_s = [seat.slot for seat in seats], np.array([seat.added_s for seat in seats])
    cuts = {change.key: change for change in reversed(slot_changes(store, run)) if change.cut_off}
    cut_s = np.array([cuts[seat.key].elapsed_s if seat.key in cuts else math.inf for seat in seats])
    good_s = np.minimum(cut_s, [unit.failure.last_good_s if unit.failure else math.inf for unit in units])
    feeds = {name: _Feed(wiring, name, slots) for name in wiring.feeds}
    powered_s = _powered_s(store, run, feeds, from_s, good_s, cut_s)
    celsius = _celsius(store, run, wiring, seats, good_s)
    return {
        seat.key: Given(
            None if powered_s is None else powered_s.item(at) / 3600,
            celsius.of(at),
            {
                name: Level(feed.kind, feed.volts.of(at), feed.amperes.of(at))
                for name, feed in feeds.items()
                if feed.reaches[at]
            },
            cuts.get(seat.key),
        )
        for at, seat in enumerate(seats)
    }
