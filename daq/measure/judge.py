"""A verdict for each unit, from the scans of every group and the functional tests.

It is a function of what it is given alone, so replaying the stored scans after a saved state gives the same.
"""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from daq.measure.arrays import Floats, Mask
from daq.measure.failures import failures_from, failures_state
from daq.measure.group import GroupJudge
from daq.measure.notices import failure_events
from daq.measure.tally import Tally
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.records import Conditions, Event, Failure, Json, Scan, UnitResult

# Life data need times above zero, even for a unit that is dead at the first instant.
_EARLIEST_S = 1e-3


@dataclass(frozen=True, slots=True)
class Judgement:
    events: list[Event] = field(default_factory=list)
    changed: list[UnitResult] = field(default_factory=list)


class Judge:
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
        self._tests: dict[str, Tally] = {}
        self._failures: dict[int, Failure] = {}

    @property
    def failed_count(self) -> int:
        return len(self._failures)

    def judge(self, scan: Scan, elapsed_s: float) -> Judgement:
        """`elapsed_s` is when the scan ended."""
        if scan.group not in self._groups:
            return Judgement()
        events, failures = self._groups[scan.group].judge(scan, elapsed_s)
        return self._latch(failures, events) if failures else Judgement(events)

    def functional(
        self,
        test: str,
        passed: Mapping[str, bool | None],
        reason: str,
        conditions: Conditions,
        elapsed_s: float,
    ) -> Judgement:
        """None: the test gave no result for that slot. It does not apply to a slot that it never names."""
        tally = self._test(test)
        named = np.array([slot in passed for slot in self._slots], np.bool_)
        results = [passed.get(slot) for slot in self._slots]
        good = np.array([result is not None and bool(result) for result in results], np.bool_)
        bad = np.array([result is not None and not result for result in results], np.bool_)
        tally.watched = tally.watched | named
        tally.count(good, bad, elapsed_s)
        why = f"{test} failed: {reason}" if reason else f"{test} failed"
        failures = (
            (unit, Failure(elapsed_s, float(tally.last_good_s[unit]), test, "", None, why, conditions))
            for unit in np.flatnonzero(bad).tolist()
        )
        return self._latch(failures, [])

    def _test(self, name: str) -> Tally:
        if name not in self._tests:
            self._tests[name] = Tally(np.arange(len(self._slots)))
            self._tests[name].watched = np.zeros(len(self._slots), np.bool_)
        return self._tests[name]

    def _latch(self, failures: Iterable[tuple[int, Failure]], events: list[Event]) -> Judgement:
        changed: dict[int, bool] = {}  # whether the unit is newly failed
        for unit, failure in failures:
            known = self._failures.get(unit)
            # A run of consecutive scans is dated at its first, so it may precede a failure already known.
            if known is None or failure.elapsed_s < known.elapsed_s:
                self._failures[unit] = failure
                changed.setdefault(unit, known is None)
        results = {unit: self._failed(unit) for unit in changed}
        events += failure_events([results[unit] for unit, new in changed.items() if new])
        return Judgement(events, list(results.values()))

    def _failed(self, unit: int) -> UnitResult:
        failure = self._failures[unit]
        slot, serial = self._slots[unit], self._serials[unit]
        return UnitResult(slot, serial, "fail", failure.reason, failure.last_good_s, failure)

    def _tallies(self) -> list[Tally]:
        return [*(group.tally for group in self._groups.values()), *self._tests.values()]

    def _units_with(self, tally: Tally, points: Mask) -> Mask:
        return np.bincount(tally.units[points & tally.watched], minlength=len(self._slots)) > 0

    def _with_criteria(self) -> Mask:
        covered = np.zeros(len(self._slots), np.bool_)
        for tally in self._tallies():
            covered |= self._units_with(tally, tally.watched)
        return covered

    def working_now(self) -> dict[str, bool | None]:
        """By the newest judged scans and tests, with nothing latched. None: not known."""
        working = self._with_criteria()
        broken = np.zeros_like(working)
        for tally in self._tallies():
            working &= ~self._units_with(tally, ~tally.good)
            broken |= self._units_with(tally, tally.streak >= tally.consecutive)
        states = zip(self._slots, working.tolist(), broken.tolist(), strict=True)
        return {slot: False if is_broken else works or None for slot, works, is_broken in states}

    def _known_good_s(self) -> Floats:
        """Until when all of a unit's channels were good; for a unit with none, all of its tests."""
        known = np.full(len(self._slots), np.inf)
        for tallies in ([group.tally for group in self._groups.values()], self._tests.values()):
            earliest = np.full_like(known, np.inf)
            for tally in tallies:
                np.minimum.at(earliest, tally.units[tally.watched], tally.last_good_s[tally.watched])
            known = np.where(np.isinf(known), earliest, known)
        return np.where(np.isinf(known), 0.0, known)

    def _doubts(self) -> dict[int, str]:
        unjudged = np.flatnonzero(~self._with_criteria()).tolist()
        doubts = dict.fromkeys(unjudged, "nothing could have failed it: its slot has no limit and no test")
        for group in self._groups.values():
            for unit, why in group.doubts():
                doubts.setdefault(unit, why)
        for test, tally in self._tests.items():
            for unit in np.flatnonzero(tally.missed).tolist():
                doubts.setdefault(
                    unit, f"{test} gave no result in {tally.missed[unit]} of {tally.scans} runs"
                )
        return doubts

    def results(self, finished: bool) -> list[UnitResult]:
        """`finished`: the profile ran to its end."""
        doubts = self._doubts() if finished else {}
        results = []
        for unit, known_good_s in enumerate(self._known_good_s().tolist()):
            if unit in self._failures:
                results.append(self._failed(unit))
                continue
            doubt = doubts.get(unit, "") if finished else "the run has not reached its end"
            slot, serial = self._slots[unit], self._serials[unit]
            results.append(UnitResult(slot, serial, "incomplete" if doubt else "pass", doubt, known_good_s))
        return results

    def life(self) -> tuple[Floats, Floats, Mask]:
        """Time, last good time (NaN unless it bounds a failure) and failed, of each unit ever judged."""
        time_s = self._known_good_s()
        last_good_s = np.full_like(time_s, np.nan)
        failed = np.zeros(len(time_s), np.bool_)
        for unit, failure in self._failures.items():
            failed[unit], time_s[unit] = True, max(failure.elapsed_s, _EARLIEST_S)
            if failure.last_good_s < time_s[unit]:
                last_good_s[unit] = failure.last_good_s
        seen = time_s > 0
        return time_s[seen], last_good_s[seen], failed[seen]

    def state(self) -> Json:
        return {
            "version": 1,
            "slots": self._slots_checksum,
            "groups": {name: group.state() for name, group in self._groups.items()},
            "tests": [[name, tally.state()] for name, tally in self._tests.items()],
            "failures": failures_state(self._failures),
        }

    def restore(self, state: Json) -> None:
        """Into a judge made from the same groups, criteria and units."""
        if state["slots"] != self._slots_checksum or state["groups"].keys() != self._groups.keys():
            raise ValueError("the saved verdicts are those of other units or channel groups")
        for name, group in self._groups.items():
            group.restore(state["groups"][name])
        self._tests = {}
        for name, saved in state["tests"]:
            self._test(name).restore(saved)
        self._failures = failures_from(state["failures"])
