"""When each channel group is scanned, and whether its limits applied while it was."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from daq.control import bands
from daq.control.demand import SLACK_S
from daq.errors import InstrumentError
from daq.measure.conversion import blank
from daq.profile.criteria import Criteria, needs_power
from daq.profile.profile import Profile
from daq.profile.steps import PowerCycle, Tolerance
from daq.records import Conditions, Event, Scan
from daq.runner.actuators import PowerActuator
from daq.runner.bench import Bench
from daq.runner.journal import Journal
from daq.runner.scanning import GroupScanner
from drivers.roles import Quality

_FIRST_RETRY_S = 5.0


@dataclass(frozen=True, slots=True)
class Moment:
    """What the profile asks for as a scan starts."""

    seen: Conditions
    power: bool | PowerCycle
    judging: bool
    tolerance: Tolerance


@dataclass
class _Taken:
    scan: Scan
    events: list[Event]
    errors: list[InstrumentError]


@dataclass
class _Group:
    name: str
    criteria: Criteria
    scanner: GroupScanner
    width: int
    biased: bool
    supply: PowerActuator | None  # the supply that its limits depend on
    due_s: float
    owed: bool = False  # its last scheduled scan could not be judged
    asked_s: float | None = None
    retry_at_s: float = math.inf
    retry_after_s: float = _FIRST_RETRY_S
    troubles: dict[str, tuple[float, str]] = field(default_factory=dict)
    job: asyncio.Task[_Taken | None] | None = None
    busy: bool = False


class Scans:
    def __init__(
        self,
        bench: Bench,
        profile: Profile,
        supply: PowerActuator | None,
        journal: Journal,
        wake: Callable[[], None],
    ) -> None:
        self._bench, self._clock, self._journal, self._wake = bench, bench.clock, journal, wake
        self._holds = bench.rig.spec.links.meters == "hold"
        self._groups = []
        for name, criteria in profile.spec.measure.items():
            wired = bench.rig.groups[name]
            scanner = GroupScanner(wired, criteria, bench.instruments, bench.clock)
            feeds = supply if needs_power(criteria, wired) else None
            due_s = journal.elapsed()
            self._groups.append(
                _Group(name, criteria, scanner, len(wired.points), wired.biased, feeds, due_s)
            )

    def ask(self) -> None:
        """Have every group scanned afresh, judged if it can be."""
        for group in self._groups:
            group.asked_s = self._journal.elapsed()

    @property
    def answered(self) -> bool:
        return all(group.asked_s is None for group in self._groups)

    def troubles(self) -> dict[str, tuple[float, str]]:
        return {name: trouble for group in self._groups for name, trouble in group.troubles.items()}

    def _judgeable_at(self, group: _Group) -> float:
        """On the elapsed time, as things stand."""
        if group.supply is None:
            return -math.inf
        if group.supply.steady_since is None:
            return math.inf
        return group.supply.steady_since + group.criteria.settle - self._journal.on_clock(0.0)

    def _next_start(self, group: _Group, moment: Moment) -> float:
        start = min(group.due_s, group.retry_at_s)
        if group.owed and moment.judging:
            start = min(start, self._judgeable_at(group))
        if group.asked_s is not None and not group.troubles:
            start = min(start, self._judgeable_at(group), self._patience_ends(group, moment))
        return start

    def _patience_ends(self, group: _Group, moment: Moment) -> float:
        """A scan that was asked for waits for power only where power is coming."""
        assert group.asked_s is not None
        power = moment.power
        if not power or not moment.judging:
            return group.asked_s
        period = power.on_for + power.off_for if isinstance(power, PowerCycle) else 0.0
        return group.asked_s + period + group.criteria.settle + self._bench.rig.spec.tick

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
            group.owed = (
                (scheduled or group.owed) and group.criteria.has_limits and not (powered and moment.judging)
            )
            group.retry_at_s = math.inf
            answers = group.asked_s is not None and (
                powered or now + SLACK_S >= self._patience_ends(group, moment)
            )
            group.busy = True
            group.job = self._clock.spawn(self._work(group, moment, powered, answers, probe=not scheduled))

    async def _work(
        self, group: _Group, moment: Moment, powered: bool, answers: bool, probe: bool
    ) -> _Taken | None:
        asked_s = group.asked_s
        try:
            taken = None
            if not (probe and group.troubles) or await self._reachable(group):
                taken = await self._take(group, moment, powered)
            if taken:
                self._note_errors(group, taken.errors)
            elif group.biased and not powered:
                group.troubles = {}  # nothing can be read without bias; the next real scan will tell
            if group.troubles:
                group.retry_at_s = self._journal.elapsed() + group.retry_after_s
                # A probe is cheap, but a whole scan that keeps failing is not.
                group.retry_after_s = min(group.retry_after_s * 2, group.criteria.every if taken else 60.0)
            waits = group.troubles and self._holds
            if (answers or group.troubles) and not waits and group.asked_s == asked_s:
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

    async def _take(self, group: _Group, moment: Moment, powered: bool) -> _Taken | None:
        supply, started_s = group.supply, self._journal.elapsed()
        if group.biased and not powered:
            return None
        events: list[Event] = []
        errors: list[InstrumentError] = []
        changes = supply.changes if supply else 0
        bias_v = await self._supplied(supply, moment.tolerance) if supply and powered else None
        judged = moment.judging and powered and (group.biased or supply is None or bias_v is not None)
        readings = await group.scanner.scan(bias_v, errors.append, judged=judged, on_event=events.append)
        if supply and bias_v is not None:
            # Power that went during the scan, by a cycle or by a fault, would fail good units.
            lost = await self._supplied(supply, moment.tolerance) is None
            switched = supply.changes != changes
            if group.biased and (lost or switched):
                readings = blank(group.width, Quality.STALE if switched else Quality.FIXTURE_FAULT)
            if switched or (lost and not group.biased):
                judged, events = False, []
        if errors and self._holds and (readings.quality != Quality.GOOD).all():
            judged = False  # the dwell clock stops until the meter is back, so no coverage is lost
        scan = Scan(group.name, readings.values, readings.quality, moment.seen, judged, started_s)
        return _Taken(scan, events, errors)

    @staticmethod
    async def _supplied(supply: PowerActuator, tolerance: Tolerance) -> float | None:
        """The measured voltage, if it is the one that was set."""
        try:
            reading = await supply.stage.read_power()
        except InstrumentError:
            return None
        level = supply.applied.get("level")
        good = level is not None and bands.voltage_band(level, tolerance).holds(
            Conditions(voltage_v=reading.voltage)
        )
        return reading.voltage if good and reading.on else None

    def collect(self) -> list[tuple[Scan, list[Event]]]:
        """Finished scans, in the profile's order whichever came first."""
        found = []
        for group in self._groups:
            if group.job and not group.busy:
                job, group.job = group.job, None
                if not job.cancelled() and (taken := job.result()):
                    found.append((taken.scan, taken.events))
        return found

    async def stop(self) -> None:
        jobs = [group.job for group in self._groups if group.job and group.busy]
        for job in jobs:
            job.cancel()
        await self._clock.join(jobs)
