"""Judges the scans of one channel group, point by point."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from daq.measure.arrays import Mask, pack, unpack
from daq.measure.baselines import Baseline, Baselines
from daq.measure.failures import failures_from, failures_state
from daq.measure.fixture import FixtureLog
from daq.measure.limits import Limits, flag_name
from daq.measure.notices import MOST_NAMED, some
from daq.measure.tally import Tally
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria
from daq.records import Event, Failure, Json, Scan

# A run may end on a ramp, with no baseline to compare with, but not for more than this share of its scans.
_MOST_UNCOMPARED_AT_END = 0.25


class GroupJudge:
    def __init__(self, group: WiredGroup, criteria: Criteria, unit_of: Mapping[str, int]) -> None:
        self.name = group.name
        units = np.array([unit_of.get(point.slot or "", -1) for point in group.points], np.intp)
        self.tally = Tally(units, criteria.consecutive)
        self._criteria = criteria
        self._labels = [point.label for point in group.points]
        self._limits = Limits(criteria, group.unit)
        self._fixture = FixtureLog(group)
        self._baselines: Baselines | None = None
        if criteria.relative:
            metal = group.unit == "ohm" and not group.biased
            self._baselines = Baselines(
                self._limits, len(group.points), criteria.baseline_within, metal=metal, humid=group.biased
            )
        self._compared = np.full(len(group.points), not criteria.relative)
        self._scans = 0  # judged ones, whether or not they could be compared with a baseline
        self._uncompared_since = 0
        self._latched = np.zeros(len(group.points), np.bool_)
        self._blank_flag = np.zeros(len(group.points), np.uint8)
        self._first_bad: dict[int, Failure] = {}  # of each point whose streak is still too short
        # Nearly every scan is good and flagged in the same places as the last, and tells nothing new.
        self._settled_pattern: bytes | None = None

    def judge(self, scan: Scan, elapsed_s: float) -> tuple[list[Event], list[tuple[int, Failure]]]:
        """Its events, and the unit and failure of each point that it fails."""
        if not len(scan.values) == len(scan.quality) == len(self._labels):
            raise ValueError(f"{self.name} has {len(self._labels)} points, but a scan has {len(scan.values)}")
        if self._baselines is not None:
            self._baselines.observe(scan.conditions, scan.started_s)
        if not scan.judged:
            return [], []
        events = self._fixture.changes(scan)
        if scan.started_s < self._criteria.judge_after:
            return events, []
        tally = self.tally
        inside, good, baseline = self._sort(scan)
        self._uncompared_since = 0 if good is not None else self._uncompared_since + 1
        self._scans += 1
        # The reading was taken at some time in the scan: good from its start, bad by its end.
        pattern = None if good is None else inside.tobytes() + good.tobytes() + scan.quality.tobytes()
        if pattern is not None and pattern == self._settled_pattern:
            tally.count_again(scan.started_s)
            return events, []
        bad = self._limits.beyond(scan.values, scan.quality, inside) & tally.watched
        if good is None:
            tally.count_bad(bad)
        else:
            tally.count(good, bad, scan.started_s)
            events += self._note_blanks(scan)
        failures = list(self._latch(scan, elapsed_s, bad, baseline))
        growing = bad & (tally.streak < tally.consecutive)
        unflagged = tally.blank & (scan.quality == 0)
        self._settled_pattern = None if np.count_nonzero(growing | unflagged) else pattern
        return events, failures

    def _sort(self, scan: Scan) -> tuple[Mask, Mask | None, Baseline | None]:
        """What is inside the limits; what that proves good (None if this scan cannot); by which baseline."""
        inside = self._limits.inside(scan.values, scan.quality, self._limits.band())
        good = inside & self.tally.watched
        baselines = self._baselines
        if baselines is None:
            return inside, good, None
        if baselines.blind(scan.conditions):
            return inside, np.zeros_like(good), None
        known = len(baselines)
        baseline = baselines.choose(scan.conditions, scan.started_s)
        if baseline is None:
            return inside, None, None
        fresh = baselines.fill(baseline, scan.values, good)
        inside = self._limits.inside(scan.values, scan.quality, baseline.band)
        good &= inside
        baselines.follow(baseline, scan.values, good)
        self._compared |= good & ~fresh
        # The first baseline is good by definition. A later one proves nothing about the time since.
        return inside, None if len(baselines) > known > 0 else good, baseline

    def _latch(
        self, scan: Scan, elapsed_s: float, bad: Mask, baseline: Baseline | None
    ) -> Iterator[tuple[int, Failure]]:
        streak = self.tally.streak
        if self._first_bad:
            self._first_bad = {point: first for point, first in self._first_bad.items() if streak[point]}
        for point in np.flatnonzero(bad & ~self._latched).tolist():
            if streak[point] == 1:
                self._first_bad[point] = self._failure(scan, elapsed_s, point, baseline)
            if streak[point] >= self.tally.consecutive:
                self._latched[point] = True
                failure = self._first_bad.pop(point)
                if self.tally.consecutive > 1:
                    reason = f"{failure.reason}, the first of {self.tally.consecutive} such scans in a row"
                    failure = replace(failure, reason=reason)
                yield int(self.tally.units[point]), failure

    def _failure(self, scan: Scan, elapsed_s: float, point: int, baseline: Baseline | None) -> Failure:
        quality = int(scan.quality[point])
        value = np.nan if quality else float(scan.values[point])
        breach = self._limits.breach(value, quality, baseline.values[point] if baseline else np.nan)
        return Failure(
            elapsed_s=elapsed_s,
            last_good_s=float(self.tally.last_good_s[point]),
            group=self.name,
            channel=self._labels[point],
            value=value if np.isfinite(value) else None,
            reason=f"{self.name} read {breach}",
            conditions=scan.conditions,
        )

    def _note_blanks(self, scan: Scan) -> list[Event]:
        """Warn when a point first gives no usable reading, while there is time to mend it."""
        blank = self.tally.blank
        if not blank.any():
            return []
        np.putmask(self._blank_flag, blank, scan.quality)
        first = np.flatnonzero(blank & (self.tally.missed == 1) & ~FixtureLog.faulted(scan))
        if not len(first):
            return []
        labels = [self._labels[point] for point in first]
        message = f"{self.name} could not judge {some(labels)} ({self._cause(first[0])})"
        data = {"group": self.name, "count": len(labels), "channels": labels[:MOST_NAMED]}
        return [Event("readings-invalid", message, "warning", data)]

    def _cause(self, point: int) -> str:
        flag = int(self._blank_flag[point])
        return flag_name(flag) if flag else "no reading of the conditions to choose its baseline by"

    def doubts(self) -> Iterator[tuple[int, str]]:
        """The unit of each point that has not earned a pass, and why not."""
        tally, needed = self.tally, self._criteria.coverage
        valid = tally.scans - tally.missed
        thin = valid * 100 < needed * tally.scans
        stale = self._uncompared_since > _MOST_UNCOMPARED_AT_END * self._scans
        unproven = (thin | ~tally.good | ~self._compared | stale) & tally.watched
        for point in np.flatnonzero(unproven).tolist():
            if streak := tally.streak[point]:
                why = f"ended beyond its limits, in {streak} of the {tally.consecutive} scans that fail it"
            elif stale:
                why = f"met no baseline in its last {self._uncompared_since} scans; scan more often in dwells"
            elif not tally.scans:
                why = "was never read while its limits applied"
            elif thin[point]:
                why = f"was valid in only {valid[point]} of {tally.scans} scans ({self._cause(point)}); "
                why += f"{needed:g} % are needed"
            elif tally.blank[point]:
                why = f"had no valid reading in the last scan ({self._cause(point)})"
            else:
                why = "was never read twice at one temperature, so never compared with a baseline"
            yield int(tally.units[point]), f"{self.name} {self._labels[point]} {why}"

    def state(self) -> Json:
        return {
            "tally": self.tally.state(),
            "baselines": None if self._baselines is None else self._baselines.state(),
            "compared": pack(self._compared),
            "scans": self._scans,
            "uncompared_since": self._uncompared_since,
            "latched": pack(self._latched),
            "blank_flag": pack(self._blank_flag),
            "first_bad": failures_state(self._first_bad),
            "faulted_cards": list(self._fixture.cards),
        }

    def restore(self, state: Json) -> None:
        self._settled_pattern = None
        self.tally.restore(state["tally"])
        if self._baselines is not None:
            self._baselines.restore(state["baselines"])
        self._compared = unpack(state["compared"], self._compared)
        self._scans, self._uncompared_since = state["scans"], state["uncompared_since"]
        self._latched = unpack(state["latched"], self._latched)
        self._blank_flag = unpack(state["blank_flag"], self._blank_flag)
        self._first_bad = failures_from(state["first_bad"])
        self._fixture.restore(state["faulted_cards"])
