"""Keeps each unit's record: its clocks, its failure, and what it has earned towards a pass.

It is a function of what it is given alone. So a saved state and the scans stored after it give the same
again, as long as the state is saved at each change of regime.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from daq.amendments import Seat
from daq.measure.clocks import Regime
from daq.measure.failures import Breach
from daq.measure.notices import failure_events
from daq.measure.tally import Tally
from daq.measure.unit_records import UnitRecords
from daq.profile.criteria import Criteria
from daq.profile.stress import longest_wind_down_s
from daq.records import Conditions, Event, Failure, Json, Scan, UnitResult
from daq.unit_clocks import Times
from daq.words import span
from drivers.roles import Quality


@dataclass(frozen=True, slots=True)
class Judgement:
    events: list[Event] = field(default_factory=list)
    changed: list[UnitResult] = field(default_factory=list)


def _moments(breach: Breach) -> tuple[float, float]:
    """Of two channels found bad together, the unit may have broken with the one that was good longer ago."""
    return breach.failure.elapsed_s, breach.failure.last_good_s


class Judge(UnitRecords):
    """Its clocks stand until it is told of a regime."""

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
            columns = (self._known_good("last_good_s"), self._on_test_s(), self._watched_s())
            self._left_with[unit] = Times(*(float(column[unit]) for column in columns))
            self._withdrawn[unit], self._out[unit] = why, True
        for group in self._groups.values():
            group.vacate(unit)
        return Judgement()

    def condemn(self, unit: int, failure: Failure) -> Judgement:
        """It failed on the bench, whatever the run saw of it. The failure has its own times on test."""
        if self._failed[unit]:
            return Judgement()
        self._withdrawn.pop(unit, None)
        self._born_s[unit] = born_s = np.nan_to_num(self._born_s[unit], posinf=self._stress.read(self._now_s))
        times_s = (
            born_s + 3600 * (hours or 0.0) for hours in (failure.on_test_h, failure.last_good_on_test_h)
        )
        return self._latch([(unit, Breach(failure, *map(float, times_s)))], [])

    def reseat(self, seats: Sequence[Seat], at_s: float, *, may_pass: bool = False) -> None:
        """The roster, which may have grown. With `may_pass`, a unit that has missed nothing can."""
        stress_s = self._stress.read(at_s)
        for unit, seat in list(enumerate(seats))[len(self._slots) :]:
            self._slots.append(seat.slot)
            self._born_s = np.append(self._born_s, np.inf)
            for name in ("_failed", "_dead", "_out", "_watched_to_failure_s", "_behind_s"):
                setattr(self, name, np.pad(getattr(self, name), (0, 1)))
            for tally in self._tests.values():
                tally.grow()
            for group in self._groups.values():
                group.seat(seat.slot, unit, stress_s)
            measured = self._having(group.tally for group in self._groups.values())
            self._measured = np.append(self._measured, measured[unit])
            if stress_s or self._tests or not may_pass:
                self._late[unit] = (
                    f"it was added after {span(stress_s)} on test, so it has not had the whole test"
                )
        self._seats = seats
        self._set_apart()

    def relimit(self, criteria: Mapping[str, Criteria]) -> None:
        for name, group in self._groups.items():
            group.relimit(criteria[name])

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

    # Verdicts

    def _failed_result(self, unit: int) -> UnitResult:
        good_s, failed_s = self._failure_interval_s(unit)
        failure = replace(
            self._breaches[unit].failure, on_test_h=failed_s / 3600, last_good_on_test_h=good_s / 3600
        )
        watched_h = float(self._watched_to_failure_s[unit]) / 3600
        times = (failed_s / 3600, None if np.isnan(watched_h) else watched_h)
        seat, why = self._seats[unit], failure.reason
        return seat.onto(
            UnitResult(seat.slot, seat.serial, "fail", why, failure.last_good_s, failure, {}, *times)
        )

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
        for unit, seat in enumerate(self._seats):
            if unit in self._breaches:
                results.append(self._failed_result(unit))
                continue
            doubt = doubts.get(unit, "") if finished else "the run has not reached its end"
            doubt = self._withdrawn.get(unit) or (finished and self._late.get(unit)) or doubt
            result = UnitResult(seat.slot, seat.serial, "incomplete" if doubt else "pass", doubt)
            results.append(seat.onto(clocks.onto(result, unit)))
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
