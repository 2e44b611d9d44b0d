"""The one record of each unit: its clocks, its failure, and what it has earned towards a pass.

It is a function of what it is given alone. So a saved state and the scans stored after it give the same
again, as long as the state is saved at each change of regime.
"""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from daq.measure.arrays import Floats, Mask, mask_of
from daq.measure.clocks import STANDSTILL, Regime, Stopwatch
from daq.measure.failures import COMPACT, Breach
from daq.measure.group import GroupJudge
from daq.measure.notices import failure_events
from daq.measure.tally import Tally
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.profile.stress import longest_wind_down_s
from daq.records import Conditions, Event, Failure, Json, Scan, UnitResult
from daq.saved import Saved
from daq.unit_clocks import EARLIEST_S, Times, UnitClocks
from daq.words import span
from drivers.roles import Quality


@dataclass(frozen=True, slots=True)
class Judgement:
    events: list[Event] = field(default_factory=list)
    changed: list[UnitResult] = field(default_factory=list)


def _moments(breach: Breach) -> tuple[float, float]:
    """Of two channels found bad together, the unit may have broken with the one that was good longer ago."""
    return breach.failure.elapsed_s, breach.failure.last_good_s


class Judge(Saved):
    """Its clocks stand until it is told of a regime."""

    VERSION = 3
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

    def __init__(
        self, groups: Mapping[str, WiredGroup], criteria: Mapping[str, Criteria], units: Mapping[str, str]
    ) -> None:
        self._slots = list(units)
        self._serials = list(units.values())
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
        """Failed, or in a streak of bad readings at whose first its failure would be dated."""
        streaks = (self._units_with(one, one.streak > 0) for one in self._tallies() if one.consecutive > 1)
        return np.asarray(np.logical_or.reduce([self._failed, *streaks]))

    @property
    def on_test(self) -> Mask:
        return (self._born_s < np.inf) & ~(self._out | self._idle(self.regime)) & self.regime.on_test

    # What it is told

    def follow(self, regime: Regime, at_s: float, seen: Conditions | None = None) -> None:
        """From now on, this is what is being done to the units."""
        self._now_s = at_s
        self._end_regime(at_s)
        before, self.regime, self.regime_began_s = self.regime, regime, at_s
        if before.idle or regime.idle:
            self._behind_s += self._idle(before) * (self._stress.read(at_s) - self._idle_from_s)
            self._idle_from_s = self._stress.read(at_s)
            self._set_apart()
        self._stress.set(at_s, regime.on_test)
        self._stress.forget_before(min((group.scanned_s for group in self._groups.values()), default=at_s))
        for group in self._groups.values():
            group.follow(regime, at_s, seen)
        if regime.on_test and np.isinf(self._born_s).any():
            applying = (group.tally for group in self._groups.values() if group.coverage.applies(regime))
            born = self._having(applying) | ~self._measured | regime.starts_lives
            self._born_s[born] = np.minimum(self._born_s, self._stress.read(at_s) - self._behind_s)[born]

    def _idle(self, regime: Regime) -> Mask:
        return mask_of(regime.idle, len(self._slots))

    def _set_apart(self) -> None:
        for group in self._groups.values():
            group.set_apart(self._idle(self.regime), self._behind_s)

    def _end_regime(self, at_s: float) -> None:
        if self._has_worn(at_s):
            self._worn_s = at_s
            for group in self._groups.values():
                group.coverage.look_after_s = group.coverage.worn_until(at_s)
        self._wound_down_s = 0.0 if self.regime.wears else self._wind_down_s(at_s)

    def _wind_down_s(self, at_s: float) -> float:
        return self._wound_down_s + (at_s - self.regime_began_s) * self.regime.winds_down

    def _has_worn(self, at_s: float) -> bool:
        too_long = self._wind_down_s(at_s) > longest_wind_down_s(self._stress.read(at_s))
        return self.regime.wears or (self.regime.winds_down and too_long)

    def judge(self, scan: Scan, elapsed_s: float) -> Judgement:
        """`elapsed_s` is when the scan ended."""
        if scan.group not in self._groups:
            return Judgement()
        self._now_s = max(self._now_s, scan.started_s)
        events, breaches = self._groups[scan.group].judge(scan, elapsed_s, self._stress)
        return self._latch(breaches, events) if breaches else Judgement(events)

    def distrust(self, group: str, meter: str, scans: int = 0) -> None:
        """What this meter gave in its newest `scans` was no measurement."""
        if group in self._groups:
            self._groups[group].distrust(meter, Quality.STALE.value, scans)

    def functional(
        self,
        test: str,
        passed: Mapping[str, bool | None],
        reason: str,
        conditions: Conditions,
        elapsed_s: float,
    ) -> Judgement:
        """None: the test gave no result for that slot. It does not apply to a slot that it never names."""
        tally, self._now_s = self._test(test), elapsed_s
        stress_s, idle = self._stress.read(elapsed_s) - self._behind_s, self._idle(self.regime)
        # With every unit idle, the test is of that very state.
        unpowered = (idle & ~idle.all()) | (self._out & ~self._failed)
        results = [
            None if off else passed.get(slot) for slot, off in zip(self._slots, unpowered, strict=True)
        ]
        good = np.array([result is not None and bool(result) for result in results], np.bool_)
        bad = np.array([result is not None and not result for result in results], np.bool_)
        tally.judged = tally.judged | np.array([slot in passed for slot in self._slots], np.bool_)
        tally.sort(good, bad, good | bad)
        tally.count(good, elapsed_s, stress_s)
        why = f"{test} failed: {reason}" if reason else f"{test} failed"
        breaches = []
        for unit in np.flatnonzero(bad).tolist():
            failure = Failure(elapsed_s, float(tally.last_good_s[unit]), test, "", None, why, conditions)
            breaches.append(
                (unit, Breach(failure, float(stress_s[unit]), float(tally.last_good_stress_s[unit])))
            )
        return self._latch(breaches, [])

    def electrical(self, unit: int, failure: Failure, unseen_s: float) -> Judgement:
        """Its supply or load shows it to be faulty. `unseen_s` before that, the clocks may have stopped."""
        self._dead[unit], good_s = True, float(self._known_good("last_good_s")[unit])
        stress_s = self._stress.read(failure.elapsed_s) + unseen_s - float(self._behind_s[unit])
        good_stress_s = float(self._known_good("last_good_stress_s")[unit])
        return self._latch(
            [(unit, Breach(replace(failure, last_good_s=good_s), stress_s, good_stress_s))], []
        )

    def withdraw(self, unit: int, why: str) -> Judgement:
        """It can neither pass nor fail from now on, and nothing waits for it."""
        if not self._out[unit]:
            self._withdrawn[unit], self._out[unit] = why, True
        return Judgement()

    def _test(self, name: str) -> Tally:
        if name not in self._tests:
            self._tests[name] = Tally(np.arange(len(self._slots)))
            self._tests[name].judged = np.zeros(len(self._slots), np.bool_)
        return self._tests[name]

    def _latch(self, breaches: Iterable[tuple[int, Breach]], events: list[Event]) -> Judgement:
        changed: dict[int, bool] = {}  # whether the unit is newly failed
        for unit, breach in breaches:
            if unit in self._withdrawn:
                continue
            known = self._breaches.get(unit)
            # A run of consecutive scans is dated at its first, so it may precede a failure already known.
            if known is None or _moments(breach) < _moments(known):
                self._breaches[unit] = breach
                changed.setdefault(unit, known is None)
        new = [unit for unit, is_new in changed.items() if is_new]
        self._failed[new], self._watched_to_failure_s[new] = True, self._watched_s()[new]
        self._out[new] = True
        results = {unit: self._failed_result(unit) for unit in changed}
        return Judgement(events + failure_events([results[unit] for unit in new]), list(results.values()))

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
        return np.where(self._measured, least, 0.0)

    def _on_test_s(self) -> Floats:
        lived_s = np.maximum(self._known_good("last_good_stress_s") - self._born_s, EARLIEST_S)
        return np.where(self._having(self._tallies(), "seen"), lived_s, 0.0)

    def _failure_interval_s(self, unit: int) -> tuple[float, float]:
        breach, born_s = self._breaches[unit], float(self._born_s[unit])
        return max(breach.last_good_stress_s - born_s, 0.0), max(breach.stress_s - born_s, EARLIEST_S)

    # What it says during a run

    def working_now(self) -> dict[str, bool | None]:
        """By the newest judged scans and tests, with nothing latched. None: not known."""
        broken = self._dead.copy()
        for tally in self._tallies():
            broken |= self._units_with(tally, tally.streak >= tally.consecutive)
        states = zip(self._slots, self._working().tolist(), broken.tolist(), strict=True)
        return {slot: False if is_broken else works or None for slot, works, is_broken in states}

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

    def stress_s(self, at_s: float) -> float:
        """The time on test of the unit that began first."""
        return max(self._stress.read(at_s) - float(self._born_s.min(initial=np.inf)), 0.0)

    def clocks(self) -> UnitClocks:
        if not len(survivors := np.flatnonzero(~self._failed)):
            return UnitClocks()
        columns = [self._known_good("last_good_s"), self._on_test_s(), self._watched_s()]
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

    # Verdicts

    def _failed_result(self, unit: int) -> UnitResult:
        good_s, failed_s = self._failure_interval_s(unit)
        failure = replace(
            self._breaches[unit].failure, on_test_h=failed_s / 3600, last_good_on_test_h=good_s / 3600
        )
        watched_h = float(self._watched_to_failure_s[unit]) / 3600
        times = (failed_s / 3600, None if np.isnan(watched_h) else watched_h)
        slot, serial = self._slots[unit], self._serials[unit]
        return UnitResult(slot, serial, "fail", failure.reason, failure.last_good_s, failure, {}, *times)

    def _doubts(self) -> dict[int, str]:
        now_s, is_wearing = self._now_s, self._has_worn(self._now_s)
        unjudged = np.flatnonzero(~self._having(self._tallies())).tolist()
        doubts = dict.fromkeys(unjudged, "nothing could have failed it: its slot has no limit and no test")
        tested_s = np.full(len(self._slots), -np.inf)
        for tally in self._tests.values():
            tested_s = np.maximum(tested_s, np.where(tally.good, tally.last_good_s, -np.inf))
        for group in self._groups.values():
            after_s = group.coverage.worn_until(now_s) if is_wearing else group.coverage.look_after_s
            for unit, why in group.doubts(now_s, after_s, tested_s >= after_s) if self._slots else ():
                doubts.setdefault(unit, why)
        for test, tally in self._tests.items():
            for unit in np.flatnonzero(tally.missed).tolist():
                doubts.setdefault(
                    unit, f"{test} gave no result in {tally.missed[unit]} of {tally.scans} runs"
                )
        worn_s = now_s if is_wearing else self._worn_s
        for unit in np.flatnonzero(~self._measured & (tested_s < worn_s)).tolist():
            doubts.setdefault(unit, f"it was not tested after the last stress, which ended at {span(worn_s)}")
        return doubts

    def results(self, finished: bool) -> list[UnitResult]:
        """`finished`: the profile ran to its end."""
        doubts, clocks = self._doubts() if finished else {}, self.clocks()
        results = []
        for unit, (slot, serial) in enumerate(zip(self._slots, self._serials, strict=True)):
            if unit in self._breaches:
                results.append(self._failed_result(unit))
                continue
            doubt = doubts.get(unit, "") if finished else "the run has not reached its end"
            doubt = self._withdrawn.get(unit, doubt)
            results.append(
                clocks.onto(UnitResult(slot, serial, "incomplete" if doubt else "pass", doubt), unit)
            )
        return results

    # Resuming

    def _check_is_ours(self, state: Json) -> None:
        if state["slots"] != self._slots_checksum or state["groups"].keys() != self._groups.keys():
            raise ValueError("the saved verdicts are those of other units or channel groups")

    def _restore(self, state: Json) -> None:
        """Into a new judge of the same groups, criteria and units."""
        self._check_is_ours(state)
        self._tests = {name: self._test(name) for name in state["tests"]}
        super()._restore(state)
        self._failed[list(self._breaches)] = self._out[[*self._breaches, *self._withdrawn]] = True
        self._set_apart()

    def _restore_older(self, state: Json, version: int) -> None:
        self._check_is_ours(state)
        if version > 1:
            self._restore(self.state() | state)
            return
        # In release 1.0, all of the elapsed time was on test.
        self._restore(self.state() | {"failures": state["failures"]})
        self._watched_to_failure_s[self._failed] = np.nan  # it kept no such clock
        for name, group in self._groups.items():
            group.restore_first_format(state["groups"][name])
        for name, saved in state["tests"]:
            self._test(name).restore_first_format(saved)
