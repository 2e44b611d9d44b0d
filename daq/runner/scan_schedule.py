"""When each channel group is scanned: on its schedule, when power returns, and when a step asks."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from daq.control.demand import SLACK_S
from daq.errors import InstrumentError
from daq.measure.baselines import has_moved
from daq.measure.stillness import Stillness
from daq.profile.criteria import Criteria
from daq.profile.profile import Profile
from daq.profile.steps import PowerCycle, Tolerance
from daq.records import Conditions, Event, Scan
from daq.runner.bench.connection import Bench
from daq.runner.bench.power import Power
from daq.runner.bench.powered_scan import Moment, PoweredScan, Taken
from daq.runner.journal import Journal

_FIRST_RETRY_S = 5.0
# Into a dwell. A baseline takes two scans and absorbs the drift until then; any sooner, the product may lag.
_BASELINE_SCANS_S = (1800.0, 3600.0)


@dataclass
class _Group:
    criteria: Criteria
    taker: PoweredScan
    due_s: float
    owed: bool = False  # its last scheduled scan could not be judged
    asked_s: float | None = None
    again_at_s: float = -math.inf  # a scan that lost its power is made up for no sooner
    retry_at_s: float = math.inf
    retry_after_s: float = _FIRST_RETRY_S
    troubles: dict[str, tuple[float, str]] = field(default_factory=dict)
    job: asyncio.Task[Taken | None] | None = None
    busy: bool = False
    judged_in: Conditions | None = None  # its last judged scan; unknown after a resume
    extra_s: list[float] = field(default_factory=list)  # for a baseline


class ScanSchedule:
    def __init__(
        self,
        bench: Bench,
        profile: Profile,
        power: Power,
        journal: Journal,
        wake: Callable[[], None],
    ) -> None:
        self._bench, self._clock, self._journal, self._wake = bench, bench.clock, journal, wake
        self._dwell: int | None = None
        self._holds = bench.rig.spec.links.meters == "hold"
        self._groups = [
            _Group(criteria, PoweredScan(bench, name, criteria, power), journal.elapsed())
            for name, criteria in profile.spec.measure.items()
        ]

    def relimit(self, profile: Profile) -> None:
        for group in self._groups:
            group.taker.relimit(profile.spec.measure[group.taker.name])

    async def unpowered(self, seen: Conditions) -> list[Scan]:
        """An unjudged scan of each group that needs no power."""
        takers = [group.taker for group in self._groups if not (group.taker.power or group.taker.biased)]
        moment = Moment(seen, False, False, Tolerance())
        taken = [await taker.take(moment, True, self._journal.elapsed()) for taker in takers]
        return [one.scan for one in taken if one]

    def follow_dwell(self, step: int, seen: Conditions) -> None:
        """While that step dwells. A group that is seldom scanned still gets its baseline early."""
        if step == self._dwell:
            return
        self._dwell, now = step, self._journal.elapsed()
        for group in self._groups:
            criteria, before = group.criteria, group.judged_in
            is_seldom = criteria.relative and criteria.every > _BASELINE_SCANS_S[0]
            if is_seldom and (before is None or has_moved(before, seen, criteria.baseline_within)):
                group.extra_s = [now + after_s for after_s in _BASELINE_SCANS_S]

    def ask(self) -> None:
        """Have every group scanned afresh, judged if it can be."""
        for group in self._groups:
            group.asked_s = self._journal.elapsed()

    @property
    def answered(self) -> bool:
        return all(group.asked_s is None for group in self._groups)

    @property
    def meters(self) -> dict[str, Stillness]:
        return {group.taker.name: group.taker.stillness for group in self._groups}

    def troubles(self) -> dict[str, tuple[float, str]]:
        return {name: trouble for group in self._groups for name, trouble in group.troubles.items()}

    def _judgeable_at(self, group: _Group) -> float:
        """On the elapsed time, as things stand."""
        if (power := group.taker.power) is None:
            return -math.inf
        if (since := power.steady_since) is None:
            return math.inf
        return since + group.criteria.settle - self._journal.on_clock(0.0)

    def _next_start(self, group: _Group, moment: Moment) -> float:
        start = min(group.due_s, group.retry_at_s, *group.extra_s[:1])
        judgeable = max(self._judgeable_at(group), group.again_at_s)
        if group.owed and moment.judging:
            start = min(start, judgeable)
        if group.asked_s is not None and not group.troubles:
            start = min(start, judgeable, self._patience_ends(group, moment))
        return start

    def _patience_ends(self, group: _Group, moment: Moment) -> float:
        """A scan that was asked for waits for power only where power is coming."""
        assert group.asked_s is not None
        power = moment.power
        if not power or not moment.judging:
            return group.asked_s
        period = power.on_for + power.off_for if isinstance(power, PowerCycle) else 0.0
        # Long enough for a supply that is away to hold the run, after which the step asks again.
        rig = self._bench.rig.spec
        return (
            group.asked_s
            + self._bench.rig.rack.rise_s
            + period
            + group.criteria.settle
            + rig.links.hold_after
            + 3 * rig.tick
        )

    def deadline(self, moment: Moment) -> float:
        return min(
            (self._next_start(group, moment) for group in self._groups if not group.job), default=math.inf
        )

    def start_due(self, moment: Moment) -> None:
        now = self._journal.elapsed()
        for group in self._groups:
            if group.job or self._next_start(group, moment) > now + SLACK_S:
                continue
            powered = self._judgeable_at(group) <= now + SLACK_S
            scheduled = group.due_s <= now + SLACK_S
            if scheduled:
                group.due_s += group.criteria.every * (
                    1 + (now + SLACK_S - group.due_s) // group.criteria.every
                )
            if group.extra_s and group.extra_s[0] <= now + SLACK_S:
                scheduled, group.extra_s = True, group.extra_s[1:]
            group.owed = (
                (scheduled or group.owed) and group.criteria.has_limits and not (powered and moment.judging)
            )
            group.retry_at_s = math.inf
            last_try = group.asked_s is not None and now + SLACK_S >= self._patience_ends(group, moment)
            group.busy = True
            work = self._work(
                group, moment, group.asked_s, powered=powered, scheduled=scheduled, last_try=last_try
            )
            group.job = self._clock.spawn(work)

    async def _work(
        self,
        group: _Group,
        moment: Moment,
        asked_s: float | None,
        *,
        powered: bool,
        scheduled: bool,
        last_try: bool,
    ) -> Taken | None:
        try:
            taken = None
            if scheduled or not group.troubles or await self._reachable(group):
                taken = await group.taker.take(moment, powered, self._journal.elapsed())
            if taken:
                self._note_errors(group, taken.errors)
            elif group.taker.biased and not powered:
                group.troubles = {}  # nothing can be read without bias; the next real scan will tell
            if lost_power := bool(taken and taken.lost_power):
                group.owed |= scheduled and group.criteria.has_limits
                if self._judgeable_at(group) <= (now := self._journal.elapsed()):
                    group.again_at_s = now + self._bench.rig.spec.tick  # by when the loop will know too
            if group.troubles:
                group.retry_at_s = self._journal.elapsed() + group.retry_after_s
                # A probe is cheap, but a whole scan that keeps failing is not.
                group.retry_after_s = min(group.retry_after_s * 2, group.criteria.every if taken else 60.0)
            waits = group.troubles and self._holds
            answers = last_try or (powered and not lost_power) or group.troubles
            if answers and not waits and group.asked_s == asked_s:
                group.asked_s = None
            return taken
        finally:
            group.busy = False
            self._wake()

    def _note_errors(self, group: _Group, errors: list[InstrumentError]) -> None:
        now = self._clock.now()
        group.troubles = {
            e.instrument: (group.troubles.get(e.instrument, (now,))[0], e.problem) for e in errors
        }
        if not errors:
            group.retry_after_s = _FIRST_RETRY_S

    async def _reachable(self, group: _Group) -> bool:
        for name in group.troubles:
            try:
                await self._bench.instruments[name].connect()
                return True
            except InstrumentError:
                continue
        return False

    def collect(self) -> list[tuple[Scan, list[Event]]]:
        """Finished scans, in the profile's order whichever came first."""
        found = []
        for group in self._groups:
            if group.job and not group.busy:
                job, group.job = group.job, None
                if not job.cancelled() and (taken := job.result()):
                    found.append((taken.scan, taken.events))
                    group.judged_in = taken.scan.conditions if taken.scan.judged else group.judged_in
        return found

    def cancel(self) -> None:
        """So that no scan stands between the safe state and an instrument."""
        for group in self._groups:
            if group.job and group.busy:
                group.job.cancel()

    async def stop(self) -> None:
        await self._clock.join([group.job for group in self._groups if group.job and group.busy])
