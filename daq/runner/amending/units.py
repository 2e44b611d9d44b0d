"""The changes that concern units. Each sees those before it in the same amendment."""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daq.amendments import Amendment, Change, Seat, changes_of
from daq.attempts import folded
from daq.errors import InputError
from daq.measure.limits import Limits
from daq.measure.notices import some
from daq.profile.amounts import Amount
from daq.profile.feeding import unit_problems
from daq.profile.matching import slots_of
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.records import Json, UnitResult
from daq.runner.amending.request import BenchResult
from daq.words import counted
from drivers.settings.spec import unknown

_OPEN_FIRST = "first use stressrig pause --open, and wait until it says that the chamber may be opened"


class Access(NamedTuple):
    is_open: bool = False  # at a read point
    is_still_and_off: bool = False  # that, or paused with every supply off
    cut: Container[str] = ()  # the slots that are without power for good


def _tidy(option: str, slot: str, serial: str, slots: Sequence[str]) -> tuple[str, str]:
    """As a unit list would have them."""
    from daq.files.units import check_units

    try:
        found = check_units({slot: serial}, slots)
    except InputError as error:
        raise InputError(f"--{option}: {error.problem}") from None
    if not found:
        raise InputError(f"--{option}: {serial!r} means an empty slot; give a serial number")
    return next(iter(found.items()))


def _bare(name: str) -> str:
    """A column called "Rail 5V" is the group rail_5v."""
    return re.sub(r"[\W_]", "", name.casefold())


class UnitChanges:
    def __init__(
        self, profile: Profile, rig: Rig, seats: Sequence[Seat], units: Sequence[UnitResult], access: Access
    ) -> None:
        self._profile, self._rig, self._access = profile, rig, access
        self._seats, self._units = list(seats), units
        self._by_serial = {folded(seat.serial): unit for unit, seat in enumerate(seats)}
        self._by_serial |= {seat.serial: unit for unit, seat in enumerate(seats)}
        self._by_slot = {seat.slot: unit for unit, seat in enumerate(seats)}
        self._ever = {
            folded(serial): unit
            for unit, seat in enumerate(seats)
            for serial in (*seat.former_serials, seat.serial)
        }

    def _find(self, name: str, prefix: str) -> int:
        """Serial numbers go first, as they are what people read off a unit."""
        for found in (self._by_serial.get(name), self._by_serial.get(folded(name)), self._by_slot.get(name)):
            if found is not None:
                return found
        raise InputError(f"{prefix}: {unknown('unit', name, [seat.serial for seat in self._seats[:50]])}")

    def _measured(self, result: BenchResult, where: str) -> int:
        typed = result.slot or ""
        slot = str(int(typed)) if typed.isdecimal() and typed not in self._by_slot else typed
        if result.unit:
            seat = self._seats[unit := self._find(result.unit, where)]
            if slot and slot not in (seat.slot, seat.key):
                raise InputError(
                    f"{where}: {seat.serial} is the unit of slot {seat.slot}, not of slot {slot}"
                )
            return unit
        if slot not in self._by_slot:
            raise InputError(f"{where}: no unit has been in slot {slot!r}; give its serial number")
        if self._seats[self._by_slot[slot]].turn > 1:
            raise InputError(f"{where}: slot {slot} has held several units; give the serial number")
        return self._by_slot[slot]

    def _claim(self, option: str, serial: str, unit: int) -> None:
        """A serial number never passes to another unit, or one that failed could end on a pass."""
        if (other := self._ever.setdefault(folded(serial), unit)) != unit:
            seat = self._seats[other]
            raise InputError(
                f"--{option}: {serial!r} is, or was, the unit in slot {seat.slot}; check the number"
            )
        self._by_serial[serial] = unit

    def _about(self, unit: int) -> Json:
        seat = self._seats[unit]
        return {"unit": unit, "slot": seat.slot, "serial": seat.serial}

    def renames(self, wanted: Mapping[str, str]) -> Iterator[Change]:
        for old, typed in wanted.items():
            seat = self._seats[unit := self._find(old, "--rename")]
            if (new := _tidy("rename", seat.slot, typed, [seat.slot])[1]) == seat.serial:
                raise InputError(f"--rename: the unit in slot {seat.slot} is {new!r} already")
            self._claim("rename", new, unit)
            self._seats[unit] = replace(seat, serial=new)
            text = f"corrected the serial number in slot {seat.slot} from {seat.serial} to {new}"
            yield Change("rename", text, self._about(unit) | {"was": seat.serial})

    def removals(self, names: Sequence[str]) -> Iterator[Change]:
        for name in names:
            seat = self._seats[unit := self._find(name, "--remove")]
            if seat.until_seq is not None:
                raise InputError(f"--remove: {seat.serial} has been removed already")
            if not (self._access.is_still_and_off or seat.slot in self._access.cut):
                raise InputError(f"--remove: slot {seat.slot} may have power; {_OPEN_FIRST}")
            self._seats[unit] = replace(seat, until_seq=0)
            yield Change("remove", f"removed {seat.serial} from slot {seat.slot}", self._about(unit))

    def additions(self, wanted: Mapping[str, str]) -> Iterator[Change]:
        slots = slots_of(self._profile, self._rig) if wanted else []
        for typed in wanted.items():
            if not self._units or self._profile.stress_rises:
                kind = "step stress" if self._units else "a run that began with none"
                raise InputError(f"--add: a unit cannot join {kind}; give it a run of its own")
            slot, serial = _tidy("add", *typed, slots)
            last = self._seats[self._by_slot[slot]] if slot in self._by_slot else None
            if last and last.until_seq is None:
                raise InputError(f"--add: slot {slot} holds {last.serial}; give --remove {last.serial} too")
            if not self._access.is_still_and_off:
                raise InputError(f"--add: slot {slot} may have power; {_OPEN_FIRST}")
            for _, problem in unit_problems(self._profile, self._rig, {slot: serial}):
                raise InputError(f"--add: {problem}")
            self._claim("add", serial, unit := len(self._seats))
            self._seats.append(seat := Seat(slot, serial, last.turn + 1 if last else 1))
            self._by_slot[slot] = unit
            if seat.turn > 1 and seat.key in slots:
                raise InputError(
                    f"--add: a slot called {seat.key!r} keeps slot {slot} from being filled again"
                )
            yield Change("add", f"added {serial} in slot {slot}", self._about(unit) | {"turn": seat.turn})

    def results(self, results: Sequence[BenchResult], earlier: Sequence[Amendment]) -> Iterator[Change]:
        if not results:
            return
        before = (row for _, data in changes_of(earlier, "results") for row in data["rows"])
        last_pass = {row["unit"]: row for row in before if row["passed"]}
        rows: dict[int, Json] = {}
        for result in results:
            where = result.where or "--results"
            serial = self._seats[unit := self._measured(result, where)].serial
            if unit in rows:
                raise InputError(f"{where}: {serial} has a row already; keep one")
            if result.passed is None and not (result.values or result.note):
                raise InputError(f"{where}: {serial} has no result; give pass, fail or a value")
            passed, why = self._verdict(result, where)
            now, last = self._units[unit], last_pass.get(unit, {})
            on_test_h = now.last_good_s / 3600 if now.on_test_h is None else now.on_test_h
            rows[unit] = self._about(unit) | result.model_dump(include={"values", "note"})
            rows[unit] |= {"passed": passed, "reason": why, "on_test_h": on_test_h, "good_s": now.last_good_s}
            rows[unit] |= {
                "last_good_on_test_h": last.get("on_test_h", 0.0),
                "last_good_s": last.get("good_s", 0.0),
            }
        failed = [row["serial"] for row in rows.values() if row["passed"] is False]
        text = f"entered bench results for {counted(len(rows), 'unit')}, of which {len(failed)} failed"
        limited = {
            _bare(name) for name, one in self._profile.spec.measure.items() if one.lowest or one.highest
        }
        columns = dict.fromkeys(column for result in results for column in result.values)
        if free := [column for column in columns if _bare(column) not in limited]:
            text += f", with no limit for {some(free)}"
        yield Change("results", text, {"rows": list(rows.values())})

    def _verdict(self, result: BenchResult, where: str) -> tuple[bool | None, str]:
        """A value under a group's name is held to that group's min and max, whatever the row says."""
        measure = self._profile.spec.measure
        groups = {_bare(name): name for name in measure}
        breaches, is_judged = [], False
        for column, text in result.values.items():
            if (name := column if column in measure else groups.get(_bare(column))) is None:
                continue
            criteria, unit = measure[name], self._rig.groups[name].unit
            try:
                amount = Amount.parse(text)
            except ValueError as error:
                raise InputError(f"{where}: {column}: {error}") from None
            if amount.unit != unit:
                raise InputError(f"{where}: {column} is in {amount.unit}, but the group is in {unit}")
            limits, is_judged = Limits(criteria, unit), is_judged or bool(criteria.lowest or criteria.highest)
            if not limits.inside(np.array([amount.value]), np.zeros(1, np.uint8), limits.band())[0]:
                breaches.append(f"{name} read {limits.breach(amount.value, 0, np.nan)}")
        if not breaches and result.passed is not False:
            return result.passed or is_judged or None, ""
        return False, ": ".join(
            ["failed on the bench", *filter(None, ["; ".join([*breaches, result.note]).strip("; ")])]
        )
