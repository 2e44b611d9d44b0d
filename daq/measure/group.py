"""Judges the scans of one channel group, point by point."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from daq.measure.arrays import Counts, Flags, Floats, Mask
from daq.measure.baselines import Baselines
from daq.measure.clocks import Regime, Stopwatch
from daq.measure.coverage import Coverage
from daq.measure.failures import COMPACT, Breach
from daq.measure.fixture import FixtureLog
from daq.measure.limits import Band, Limits, flag_name
from daq.measure.notices import MOST_NAMED, some
from daq.measure.peers import odd_origins
from daq.measure.shifts import Climate
from daq.measure.tally import Tally
from daq.profile.amounts import spell
from daq.profile.channels import WiredGroup
from daq.profile.criteria import Criteria, needs_power
from daq.records import Conditions, Event, Failure, Json, Scan
from daq.saved import Saved
from daq.words import span
from drivers.roles import Quality


class _Sorted(NamedTuple):
    inside: Mask  # not beyond any limit
    good: Mask  # and shown to be so
    baseline: Floats | None = None
    shifted: Mask | None = None  # beyond the limit, unless the climate did it
    blind: bool = False
    likely: Mask | None = None  # not shown good, but in step with the others on a ramp


class GroupJudge(Saved):
    VERSION = 2
    tally: Tally
    coverage: Coverage
    _fixture: FixtureLog
    _baselines: Baselines | None
    scanned_s: float = 0.0  # no scan of this group that is still to come began earlier
    _judged_s: float = 0.0
    _compared: Mask
    _early: Floats  # the first reading before judge_after
    _shift_streak: Counts
    _shifts: dict[int, str] = {}
    _latched: Mask
    _blank_flag: Flags
    _first_bad: Annotated[dict[int, Breach], COMPACT] = {}  # of each point whose streak is still too short
    _young: dict[
        int, float
    ] = {}  # the points of late units: until when on the clock of stress, for judge_after

    def __init__(self, group: WiredGroup, criteria: Criteria, unit_of: Mapping[str, int]) -> None:
        self.name, count = group.name, len(group.points)
        units = np.array([unit_of.get(point.slot or "", -1) for point in group.points], np.intp)
        self.tally = Tally(units, criteria.consecutive)
        self.coverage = Coverage(criteria, count, needs_power(criteria, group))
        self.wired, self.criteria = group, criteria
        self._labels = [point.label for point in group.points]
        self._limits = Limits(criteria, group.unit)
        self._fixture = FixtureLog(group)
        self._baselines = Baselines(group, criteria, self._limits) if criteria.relative else None
        self._compared = np.full(count, not criteria.relative)
        self._early = np.full(count, np.nan)
        self._shift_streak = np.zeros(count, np.int32)
        self._latched = np.zeros(count, np.bool_)
        self._blank_flag = np.zeros(count, np.uint8)
        # Nearly every scan is good and flagged in the same places as the last, and tells nothing new.
        self._settled: tuple[bytes, Mask] | None = None
        self._needs_power = needs_power(criteria, group)
        self._idle: Mask | None = None
        self._behind_s: Floats | float = 0.0

    def set_apart(self, idle: Mask, behind_s: Floats) -> None:
        """By unit: whether the step leaves it unpowered, and how far its clock is behind the run's."""
        units, judged = self.tally.units, self.tally.judged
        self._idle = idle[units] & judged if idle.any() and self._needs_power else None
        self._behind_s, self._settled = behind_s[units] if behind_s.any() else 0.0, None

    def _restore_older(self, state: Json, version: int) -> None:
        self._restore(self.state() | state)

    def relimit(self, criteria: Criteria) -> None:
        self.criteria, self._limits, self._settled = criteria, Limits(criteria, self.wired.unit), None
        if self._baselines:
            self._baselines.relimit(self._limits)

    def vacate(self, unit: int) -> None:
        points, tally = self.tally.units == unit, self.tally
        tally.judged, tally.blank, self._settled = tally.judged & ~points, tally.blank & ~points, None

    def seat(self, slot: str, unit: int, stress_s: float) -> None:
        points = np.array([point.slot == slot for point in self.wired.points])
        for part in (self.coverage, self._baselines):
            if part:
                part.seat(points)
        self.tally.seat(points, unit)
        self._compared[points], self._early[points] = not self.criteria.relative, np.nan
        self._shift_streak[points], self._latched[points], self._settled = 0, False, None
        for point in np.flatnonzero(points).tolist():
            self._shifts.pop(point, None)
            self._first_bad.pop(point, None)
            self._young |= {point: stress_s + self.criteria.judge_after} if self.criteria.judge_after else {}

    def unread_in(self, scan: Scan, surviving: Mask) -> list[str]:
        """The points that used to give a number, or are new, and give none in this scan."""
        tally = self.tally
        lost = (scan.quality != 0) & tally.judged & surviving[tally.units] & (tally.working | ~tally.seen)
        return [f"{self.name} {self._labels[point]}" for point in np.flatnonzero(lost)]

    def sound_in(self, scan: Scan) -> Mask:
        """Of the scan just judged: the readings that are numbers, and inside their limits."""
        sound: Mask = (scan.quality == 0) & (self.tally.streak == 0) & self.tally.judged
        if self._young:
            sound[list(self._young)] = False
        return sound & np.isfinite(scan.values)

    def band_at(self, climate: Climate, otherwise: Floats) -> Band:
        """Each point's limits there. `otherwise` stands in for a baseline that it lacks."""
        return self._limits.band(self._baselines.values_at(climate, otherwise) if self._baselines else None)

    def _without_the_young(self, scan: Scan, stress_s: float) -> Scan:
        self._young = {point: until_s for point, until_s in self._young.items() if stress_s < until_s}
        values, quality = scan.values.copy(), scan.quality.copy()
        values[list(self._young)], quality[list(self._young)] = np.nan, Quality.UNPOWERED.value
        return replace(scan, values=values, quality=quality)

    def judge(
        self, scan: Scan, elapsed_s: float, stress: Stopwatch
    ) -> tuple[list[Event], list[tuple[int, Breach]]]:
        """Its events, and the unit and breach of each point that it fails."""
        if not len(scan.values) == len(scan.quality) == len(self._labels):
            raise ValueError(f"{self.name} has {len(self._labels)} points, but a scan has {len(scan.values)}")
        self.scanned_s = scan.started_s
        if self._baselines is not None:
            self._baselines.observe(scan.conditions, scan.started_s)
        if not scan.judged:
            return [], []
        events = self._fixture.changes(scan)
        if scan.started_s < self.criteria.judge_after:
            if self._baselines and not self.wired.biased:
                self._early = np.where(np.isnan(self._early), scan.values, self._early)
            return events, []
        scan = self._without_the_young(scan, stress.read(scan.started_s)) if self._young else scan
        found, tally = self._sort(scan), self.tally
        events += self._note_shifts(scan, found)
        pattern = (
            found.inside.tobytes() + found.good.tobytes() + scan.quality.tobytes() + bytes([found.blind])
        )
        if self._settled and self._settled[0] == pattern:
            self._count(scan, elapsed_s, stress, found, self._settled[1])
            return events, []
        bad = self._limits.beyond(scan.values, scan.quality, found.inside) & tally.judged
        valid = bad if found.blind else bad | (found.inside & tally.judged)
        tally.sort(found.good, bad, valid)
        if self._idle is not None:
            tally.blank &= ~self._idle
        self._count(scan, elapsed_s, stress, found, valid)
        events += self._note_blanks(scan)
        breaches = list(self._latch(scan, elapsed_s, stress.read(elapsed_s), bad, found.baseline))
        growing = bad & (tally.streak < tally.consecutive)
        unflagged = tally.blank & (scan.quality == 0)
        self._settled = None if np.count_nonzero(growing | unflagged) else (pattern, valid)
        return events, breaches

    def follow(self, regime: Regime, at_s: float, seen: Conditions | None) -> None:
        self.coverage.follow(regime, at_s)
        if self._baselines and self.wired.biased and seen:
            self._baselines.observe_unscanned(seen, at_s)

    def _count(self, scan: Scan, elapsed_s: float, stress: Stopwatch, found: _Sorted, valid: Mask) -> None:
        self._judged_s = scan.started_s
        # The reading was taken at some time in the scan: good from its start, bad by its end.
        any_blank = self.tally.count(found.good, scan.started_s, stress.read(scan.started_s) - self._behind_s)
        self.coverage.count(
            scan.started_s, elapsed_s, valid, self.tally.blank if any_blank else None, self._idle
        )
        good = found.good if found.likely is None else found.likely
        good = good if self._idle is None else good | self._idle
        self.coverage.note_dwell(scan.started_s, good, valid & ~found.inside)

    def _sort(self, scan: Scan) -> _Sorted:
        values, quality, limits, baselines = scan.values, scan.quality, self._limits, self._baselines
        inside = limits.inside(values, quality, limits.band())
        usable = inside & self.tally.judged
        if baselines is None:
            return _Sorted(inside, usable)
        if baselines.blind(scan.conditions):
            return _Sorted(inside, np.zeros_like(usable), blind=True)
        had_origin = ~np.isnan(baselines.origin)
        comparison = baselines.compare(scan.conditions, scan.started_s, values, usable)
        inside = limits.inside(values, quality, comparison.not_failed)
        if comparison.proven is None:
            likely = usable & inside & limits.inside(values, quality, comparison.in_step or limits.band())
            return _Sorted(inside, np.zeros_like(usable), comparison.baseline, likely=likely)
        good = usable & limits.inside(values, quality, comparison.proven)
        self._compared |= good & had_origin
        return _Sorted(inside, good, comparison.baseline, usable & inside & ~good)

    def _note_shifts(self, scan: Scan, found: _Sorted) -> list[Event]:
        np.copyto(self._shift_streak, 0, where=found.good)
        if found.shifted is None or not np.count_nonzero(found.shifted):
            return []
        assert self._baselines is not None
        self._shift_streak += found.shifted
        self.tally.good &= ~found.shifted
        enough = np.flatnonzero(self._shift_streak >= self.tally.consecutive).tolist()
        if not (new := [point for point in enough if point not in self._shifts]):
            return []
        for point in new:
            then, now = (spell(v[point], self.wired.unit) for v in (self._baselines.origin, scan.values))
            self._shifts[point] = (
                f"went from {then} to {now}, which is beyond its limit unless the climate did it; "
                "if sound units move so, give baseline_shift"
            )
        labels = [self._labels[point] for point in new]
        message = f"{self.name} cannot pass {some(labels)}: {labels[0]} {self._shifts[new[0]]}"
        return [Event("baseline-shift", message, "warning", self._about(labels))]

    def _latch(
        self, scan: Scan, elapsed_s: float, stress_s: float, bad: Mask, baseline: Floats | None
    ) -> Iterator[tuple[int, Breach]]:
        tally = self.tally
        if self._first_bad:
            self._first_bad = {point: one for point, one in self._first_bad.items() if tally.streak[point]}
        for point in np.flatnonzero(bad & ~self._latched).tolist():
            if tally.streak[point] == 1:
                failure = self._failure(scan, elapsed_s, point, baseline)
                own_s = stress_s - float(np.broadcast_to(self._behind_s, bad.shape)[point])
                self._first_bad[point] = Breach(failure, own_s, float(tally.last_good_stress_s[point]))
            if tally.streak[point] >= tally.consecutive:
                self._latched[point] = True
                breach = self._first_bad.pop(point)
                if tally.consecutive > 1:
                    reason = f"{breach.failure.reason}, the first of {tally.consecutive} such scans in a row"
                    breach = breach._replace(failure=replace(breach.failure, reason=reason))
                yield int(tally.units[point]), breach

    def _failure(self, scan: Scan, elapsed_s: float, point: int, baseline: Floats | None) -> Failure:
        quality = int(scan.quality[point])
        value = np.nan if quality else float(scan.values[point])
        breach = self._limits.breach(value, quality, np.nan if baseline is None else baseline[point])
        return Failure(
            elapsed_s=elapsed_s,
            last_good_s=float(self.tally.last_good_s[point]),
            group=self.name,
            channel=self._labels[point],
            value=value if np.isfinite(value) else None,
            reason=f"{self.name} read {breach}",
            conditions=scan.conditions,
        )

    def _about(self, labels: list[str]) -> Json:
        return {"group": self.name, "count": len(labels), "channels": labels[:MOST_NAMED]}

    def _note_blanks(self, scan: Scan) -> list[Event]:
        """Warn when a point first gives no usable reading, while there is time to mend it."""
        blank = self.tally.blank
        if not blank.any():
            return []
        np.putmask(self._blank_flag, blank, scan.quality)
        told = FixtureLog.faulted(scan) | (scan.quality == Quality.UNPOWERED.value)
        first = np.flatnonzero(blank & (self.tally.missed == 1) & ~told)
        if not len(first):
            return []
        labels = [self._labels[point] for point in first]
        message = f"{self.name} could not judge {some(labels)} ({self._cause(first[0])})"
        return [Event("readings-invalid", message, "warning", self._about(labels))]

    def _cause(self, point: int) -> str:
        flag = int(self._blank_flag[point])
        return flag_name(flag) if flag else "no reading of the conditions to choose its baseline by"

    def distrust(self, meter: str, flag: int, scans: int) -> None:
        """This meter's newest `scans` are shown not to have been measurements."""
        tally, lost_s = self.tally, scans * self.criteria.every
        points = tally.judged & np.array([point.instrument == meter for point in self.wired.points])
        tally.blank = tally.blank | points
        self._blank_flag[points], self._settled = flag, None
        for clock in (tally.last_good_s, tally.last_good_stress_s):
            clock[points] = np.maximum(clock[points] - lost_s, 0.0)
        self.coverage.take_back(points, lost_s)

    def doubts(self, now_s: float, look_after_s: float, tested: Mask) -> Iterator[tuple[int, str]]:
        """The unit of each point that has not earned a pass, and why not.

        `tested` units have passed a functional test since `look_after_s`.
        """
        tally, coverage = self.tally, self.coverage
        thin, watched_s, due_s = coverage.thin(now_s), coverage.watched_s, coverage.due_s(now_s)
        unseen = (tally.last_good_s < look_after_s) & ~tested[tally.units]
        odd = self._odd_baselines()
        unproven = thin | unseen | coverage.unproven | ~tally.working | ~self._compared
        unproven[list(odd)] = True
        for point in np.flatnonzero(unproven & tally.judged).tolist():
            if streak := tally.streak[point]:
                why = f"ended beyond its limits, in {streak} of the {tally.consecutive} scans that fail it"
            elif point in odd:
                why = odd[point]
            elif not tally.scans:
                why = "was never read while its limits applied"
            elif thin[point]:
                cause = self._cause(point) if tally.missed[point] else "too few scans could be judged"
                why = f"was watched for only {span(watched_s[point])} of {span(due_s)} ({cause}); "
                why += f"{self.criteria.coverage:g} % is needed"
            elif tally.blank[point]:
                why = f"had no valid reading in the last scan ({self._cause(point)})"
            elif coverage.unproven[point]:
                why = coverage.why_unproven(point)
            elif not self._compared[point]:
                why = "was never compared with a baseline; scan more often in dwells"
            elif self._baselines and tally.last_good_s[point] < self._judged_s:
                why = f"met no baseline after {span(tally.last_good_s[point])}; scan more often in dwells"
            else:
                why = f"was not seen good after the last stress: last at {span(tally.last_good_s[point])}"
            yield int(tally.units[point]), f"{self.name} {self._labels[point]} {why}"

    def _odd_baselines(self) -> dict[int, str]:
        if self._baselines is None:
            return {}
        origin, unit = self._baselines.origin, self.wired.unit
        odd = odd_origins(self.wired, self.criteria, origin, self._early, self.tally.judged)
        return self._shifts | {
            point: f"began at {spell(origin[point], unit)}, and its likes at {spell(sound, unit)}, "
            "so its baseline is not known to be good; min and max would say"
            for point, sound in odd.items()
        }

    def restore_first_format(self, state: Json) -> None:
        kept = {key: state[key] for key in ("compared", "latched", "blank_flag", "first_bad")}
        self.restore(self.state() | kept | {"fixture": {"cards": state["faulted_cards"]}})
        self.tally.restore_first_format(state["tally"])
        # Release 1.0 counted scans, not time.
        scans, until_s = self.tally.scans, self.tally.last_good_s.max(initial=0.0)
        self.coverage.begin_with(scans, self.tally.missed, min(self.criteria.every, until_s / max(scans, 1)))
        if self._baselines is not None:
            self._baselines.restore_first_format(state["baselines"])
