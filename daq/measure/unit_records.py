"""The one record of each unit, as arrays, and what can be read from it. judge.py keeps it."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

import numpy as np

from daq.amendments import Seat, roster
from daq.measure.arrays import Floats, Mask, mask_of
from daq.measure.clocks import STANDSTILL, Regime, Stopwatch
from daq.measure.failures import COMPACT, Breach
from daq.measure.group import GroupJudge
from daq.measure.tally import Tally
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.records import Scan
from daq.saved import Saved
from daq.unit_clocks import EARLIEST_S, Times, UnitClocks


class UnitRecords(Saved):
    VERSION = 4
    _slots_checksum: Annotated[int, "slots"]
    _groups: dict[str, GroupJudge]
    _tests: dict[str, Tally] = {}
    _breaches: Annotated[dict[int, Breach], "failures", COMPACT] = {}
    _watched_to_failure_s: Floats
    regime: Regime = STANDSTILL
    _stress: Stopwatch = Stopwatch()
    _born_s: Floats  # when each unit's life began, on the clock of stress
    _now_s: float = 0.0
    regime_began_s: float = 0.0
    _worn_s: float = 0.0
    _wound_down_s: float = 0.0
    _behind_s: Floats  # how much of that clock each unit spent idle
    _idle_from_s: float = 0.0  # on that clock: when the regime began
    _dead: Mask  # cut off for a short or a trip, so never to be read again
    _withdrawn: dict[int, str] = {}  # taken off test with no failure, and why
    _left_with: dict[int, Times] = {}  # their clocks then
    _late: dict[int, str] = {}  # why each that was added cannot pass

    def __init__(
        self, groups: Mapping[str, WiredGroup], criteria: Mapping[str, Criteria], units: Mapping[str, str]
    ) -> None:
        self._slots = list(units)
        self._seats: Sequence[Seat] = roster(units)
        self._slots_checksum = zlib.crc32("\n".join(units).encode())
        unit_of = {slot: unit for unit, slot in enumerate(units)}
        self._groups = {
            name: GroupJudge(groups[name], limits, unit_of)
            for name, limits in criteria.items()
            if limits.has_limits
        }
        self._measured = self._having(group.tally for group in self._groups.values())
        self._failed = np.zeros(len(units), np.bool_)
        self._watched_to_failure_s = np.zeros(len(units))
        self._born_s = np.full(len(units), np.inf)
        self._behind_s = np.zeros(len(units))
        self._dead, self._out = np.zeros((2, len(units)), np.bool_)  # out: failed or withdrawn

    @property
    def failed_count(self) -> int:
        return len(self._breaches)

    @property
    def failed(self) -> Mask:
        return self._failed.copy()

    @property
    def surviving(self) -> Mask:
        """Neither failed nor withdrawn."""
        return ~self._out

    @property
    def seems_bad(self) -> Mask:
        """Out, or in a streak of bad readings at whose first its failure would be dated."""
        streaks = (self._units_with(one, one.streak > 0) for one in self._tallies() if one.consecutive > 1)
        return np.asarray(np.logical_or.reduce([self._out, *streaks]))

    @property
    def on_test(self) -> Mask:
        return (self._born_s < np.inf) & ~(self._out | self._idle(self.regime)) & self.regime.on_test

    def _idle(self, regime: Regime) -> Mask:
        return mask_of(regime.idle, len(self._slots))

    # From points to units

    def _tallies(self) -> list[Tally]:
        return [*(group.tally for group in self._groups.values()), *self._tests.values()]

    def _units_with(self, tally: Tally, points: Mask) -> Mask:
        return np.bincount(tally.units[points & tally.judged], minlength=len(self._slots)) > 0

    def _having(self, tallies: Iterable[Tally], points: str = "judged") -> Mask:
        found = np.zeros(len(self._slots), np.bool_)
        for tally in tallies:
            found |= self._units_with(tally, getattr(tally, points))
        return found

    def _least(self, parts: Iterable[tuple[Tally, Floats]]) -> Floats:
        """Infinite for a unit that has none of these points."""
        least = np.full(len(self._slots), np.inf)
        for tally, values in parts:
            np.minimum.at(least, tally.units[tally.judged], values[tally.judged])
        return least

    def _known_good(self, clock: str) -> Floats:
        """Until when all of a unit's channels were good; for a unit with none, all of its tests."""
        least = self._least((g.tally, getattr(g.tally, clock)) for g in self._groups.values())
        if self._tests:
            by_tests = self._least((tally, getattr(tally, clock)) for tally in self._tests.values())
            least = np.where(self._measured, least, by_tests)
        return np.where(least < np.inf, least, 0.0)

    def _watched_s(self) -> Floats:
        least = self._least((group.tally, group.coverage.watched_s) for group in self._groups.values())
        return self._as_left(np.where(self._measured & (least < np.inf), least, 0.0), "watched_s")

    def _as_left(self, clock: Floats, name: str) -> Floats:
        for unit, times in self._left_with.items():
            clock[unit] = getattr(times, name)
        return clock

    def _on_test_s(self) -> Floats:
        lived_s = np.maximum(self._known_good("last_good_stress_s") - self._born_s, EARLIEST_S)
        return self._as_left(np.where(self._having(self._tallies(), "seen"), lived_s, 0.0), "on_test_s")

    def _failure_interval_s(self, unit: int) -> tuple[float, float]:
        breach, born_s = self._breaches[unit], float(self._born_s[unit])
        return max(breach.last_good_stress_s - born_s, 0.0), max(breach.stress_s - born_s, EARLIEST_S)

    # What it says during a run

    def working_now(self, since_s: float = -np.inf) -> dict[str, bool | None]:
        """By the newest judged scans and tests, with nothing latched. None: not known since that time."""
        broken = self._dead.copy()
        for tally in self._tallies():
            broken |= self._units_with(tally, tally.streak >= tally.consecutive)
        working = self._working() & self._seen_good_after(since_s)
        states = zip(self._slots, working.tolist(), broken.tolist(), strict=True)
        return {slot: False if is_broken else works or None for slot, works, is_broken in states}

    def _seen_good_after(self, since_s: float) -> Mask:
        """On all of its channels, or in a test."""
        read_s = self._least((group.tally, group.tally.last_good_s) for group in self._groups.values())
        seen = np.isfinite(read_s) & (read_s > since_s)
        for tally in self._tests.values():
            seen |= self._units_with(tally, tally.good & (tally.last_good_s > since_s))
        return seen

    def _working(self) -> Mask:
        working = self._having(self._tallies())
        for tally in self._tallies():
            working &= ~self._units_with(tally, ~tally.working)
        return working

    def _any_surviving(self, tally: Tally, points: Mask) -> bool:
        return bool(np.count_nonzero(points)) and not self._out[tally.units[points & tally.judged]].all()

    def survivors_work(self) -> bool:
        """Whether there are survivors, and the newest readings and tests of each were good."""
        return bool((self._working() | self._out).all() and not self._out.all())

    def is_watching(self, at_s: float, *, tested: bool) -> bool:
        """Whether any survivor that failed now would be seen to. `tested`: a functional test is to come."""
        on_time = all(group.coverage.is_watching(at_s) for group in self._groups.values())
        blank = any(self._any_surviving(tally, tally.blank) for tally in self._tallies())
        has_eyes = (tested or self._measured.all()) and not self._out.all()
        some_idle = self.regime.idle and (self._idle(self.regime) & ~self._out).any()
        return bool(self.regime.on_test and on_time and has_eyes and not (blank or some_idle))

    def wants_scan(self, at_s: float) -> bool:
        """Whether the step under way would end with a survivor not yet read in it."""
        unread = ((group.tally, group.coverage.unread_in_dwell(at_s)) for group in self._groups.values())
        return any(points is not None and self._any_surviving(tally, points) for tally, points in unread)

    def unread_in(self, scan: Scan) -> list[str]:
        return (
            self._groups[scan.group].unread_in(scan, ~self._out)
            if scan.group in self._groups and self._slots
            else []
        )

    def stress_s(self, at_s: float) -> float:
        """The time on test of the unit that began first."""
        return max(self._stress.read(at_s) - float(self._born_s.min(initial=np.inf)), 0.0)

    def stressed_s(self, at_s: float) -> float:
        """All the time under stress, with any before a limit applied."""
        return self._stress.read(at_s)

    def ages_h(self, at_s: float) -> Floats:
        """Each unit's own clock, were it still on test. Minus infinity before its life begins."""
        stress_s: Floats | float = self._stress.read(at_s)
        if self.regime.idle:
            stress_s = np.where(self._idle(self.regime), self._idle_from_s, stress_s)
        return (stress_s - self._behind_s - self._born_s) / 3600

    @property
    def groups(self) -> Mapping[str, GroupJudge]:
        return self._groups

    def clocks(self) -> UnitClocks:
        if not len(survivors := np.flatnonzero(~self._failed)):
            return UnitClocks()
        columns = [
            self._as_left(self._known_good("last_good_s"), "last_good_s"),
            self._on_test_s(),
            self._watched_s(),
        ]
        usual = survivors[columns[2][survivors].argmax()]
        differs = np.logical_or.reduce([column != column[usual] for column in columns])
        others = np.flatnonzero(differs & ~self._failed)
        times = map(Times, *(column[others].tolist() for column in columns))
        first = Times(*(float(column[usual]) for column in columns))
        return UnitClocks(first, dict(zip(others.tolist(), times, strict=True)))

    def life(self) -> tuple[Floats, Floats, Mask]:
        """Each unit's time on test (0 if it was never read), last good time, and whether it failed.

        The last good time is NaN unless it bounds a failure.
        """
        time_s = self._on_test_s()
        last_good_s = np.full_like(time_s, np.nan)
        for unit in self._breaches:
            good_s, time_s[unit] = self._failure_interval_s(unit)
            if good_s < time_s[unit]:
                last_good_s[unit] = good_s
        return time_s, last_good_s, self._failed.copy()
