"""The runner's part in a read point: it sees the power go off, tells people, and checks the fixture."""

import asyncio
import math
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from daq.amendments import headcount
from daq.control.stepper import Stepper
from daq.control.visit import Visit
from daq.errors import InputError
from daq.measure.notices import some
from daq.profile.profile import Profile
from daq.records import Conditions, Event, Json, Scan
from daq.runner.bench.connection import Bench
from daq.runner.bench.power import Power
from daq.runner.bench.preflight import Finding, inspect, misfits, pass_over
from daq.runner.checkpoint import Tally
from daq.runner.clock import Clock
from daq.runner.journal import Journal
from daq.runner.progress import RunProgress
from daq.runner.scan_schedule import ScanSchedule
from daq.words import counted, span


class Checked(NamedTuple):
    findings: list[Finding]
    problems: list[str]
    scans: list[Scan]


async def check_fixture(
    bench: Bench, profile: Profile, scans: ScanSchedule, seen: Conditions, at_fault: dict[str, str]
) -> Checked:
    """With no power, since the profile asks for none in the room."""
    findings = await inspect(bench.rig, bench.instruments, profile, every_channel=False)
    pass_over(findings, bench.rig, at_fault)
    problems = [f"{finding.name}: {problem}" for finding in findings for problem in finding.problems]
    problems += [error.problem for _, error in misfits(findings, bench.rig, profile)]
    return Checked(findings, problems, [] if problems else await scans.unpowered(seen))


class Visits:
    def __init__(
        self, stepper: Stepper, progress: RunProgress, journal: Journal, clock: Clock, is_watched: bool
    ) -> None:
        self._on_the_way = (
            "you must bring the chamber to the room" if is_watched else "the chamber dries and cools"
        )
        self._stepper, self._progress, self._journal, self._clock = stepper, progress, journal, clock
        self._counted_s = journal.elapsed()
        self._check: asyncio.Task[Checked] | None = None
        self._checked: Checked | None = None
        self._was: tuple[Visit, str] | None = None
        self._amended = 0  # how many amendments the read point's count allows for
        self.mark()

    def mark(self) -> None:
        """As it stands now, it has been told of."""
        visit = self._stepper.place.visit
        self._was = (visit, visit.stage) if visit else None

    def deadline(self) -> float:
        visit = self._stepper.place.visit
        return self._counted_s + visit.news_in_s if visit else float("inf")

    def pass_time(self, tally: Tally, outage_s: float = 0.0) -> None:
        now, visit = self._journal.elapsed(), self._stepper.place.visit
        seconds, self._counted_s = now - self._counted_s + outage_s, now
        for event in visit.pass_time(seconds) if visit else ():
            self._journal.add(event)
            if event.kind == "deviation":
                tally.deviations.append(event.message)

    def review(self, tally: Tally, power: Power) -> bool:
        """After the stepper has moved. True as the chamber is given over to people."""
        visit, was = self._stepper.place.visit, self._was
        if visit is None and was is None:
            return False
        if visit and visit.stage == "unbias" and power.is_off():
            self._stepper.cool()
        self.mark()
        self._keep_count(tally, is_open=bool(visit and visit.is_open))
        if was and was[0] is not visit and was[1] == "returning":
            tally.read_points[-1]["away_h"] = was[0].away_s / 3600
            if visit is None:
                self._tell(was[0], f"back under stress after {span(was[0].away_s)}", {"stage": "back"})
        if visit is None or (was and was[0] is visit and was[1] == visit.stage):
            return False
        if visit.stage in ("unbias", "cooling") and not (was and was[0] is visit and was[1] != "due"):
            self._tell(visit, f"the bias comes off, then {self._on_the_way}. Keep it shut")
        if visit.stage == "open" and not (was and was[0] is visit and was[1] == "checking"):
            self._open(visit, tally)
            return True
        return False

    def _keep_count(self, tally: Tally, *, is_open: bool) -> None:
        """What the bench finds at a read point counts in it, and not in the next."""
        self._progress.exposure.stand_still(is_open)
        point = tally.read_points[-1] if tally.read_points else None
        if point is None or point.get("closed_s") is not None or (is_open and self._amended == tally.amended):
            return
        self._count(tally)
        point["closed_s"] = None if is_open else self._journal.elapsed()

    def _count(self, tally: Tally) -> None:
        *earlier, point = tally.read_points
        began_s = earlier[-1].get("closed_s") or earlier[-1]["elapsed_s"] if earlier else -1.0
        units = self._progress.judge.results(False)
        count = headcount(self._progress.seats, units, began_s, point["elapsed_s"], math.inf)
        point["units_in"], point["failed"], self._amended = count.units_in, count.failed, tally.amended

    def _tell(self, visit: Visit, what: str, more: Json | None = None) -> None:
        self._journal.add(Event("read-point", f"{visit.title}: {what}", data=visit.to_json() | (more or {})))

    def _open(self, visit: Visit, tally: Tally) -> None:
        visit.leaving_took_s = visit.away_s
        point: Json = {
            "number": len(tally.read_points) + 1,
            "title": visit.title,
            "planned": visit.is_planned,
            "elapsed_s": self._journal.elapsed(),
            "on_test_h": self._progress.on_test_s() / 3600,
            "closed_s": None,
            "away_h": None,
        }
        tally.read_points.append(point)
        self._count(tally)
        left_s = visit.to_json()["back_in_s"]
        within = "" if left_s is None or left_s <= 0 else f" within {span(left_s)}"
        since = "the last one" if point["number"] != 1 else "the start"
        message = (
            f"{visit.title}: power is off, and THE CHAMBER MAY BE OPENED. {point['failed']} of "
            f"{counted(point['units_in'], 'unit')} failed since {since}. "
            f"To go on{within}: stressrig continue"
        )
        self._journal.add(Event("read-point-open", message, "warning", visit.to_json() | point))

    def begin_check(self, check: Coroutine[Any, Any, Checked], wake: Callable[[], None]) -> None:
        visit = self._stepper.place.visit
        if visit is None or visit.stage != "open":
            check.close()
            raise InputError("the fixture is being checked already")

        async def work() -> Checked:
            try:
                self._checked = await check
                return self._checked
            finally:
                wake()

        visit.stage, self._check = "checking", self._clock.spawn(work())
        self.mark()

    def cancel(self) -> None:
        if self._check:
            self._check.cancel()
        self._check = self._checked = None

    def take_check(self) -> Checked | None:
        """Once it is over. A check's own crash is raised here."""
        if self._check and self._check.done():
            self._check.result()
        checked, self._checked = self._checked, None
        self._check = None if checked else self._check
        return checked

    def passes(self, checked: Checked) -> bool:
        """A point that has stopped reading may be a loose lead or a failed unit, so a person decides."""
        visit = self._stepper.place.visit
        assert visit is not None
        self._journal.add(*checked.scans)
        unread = [label for scan in checked.scans for label in self._progress.judge.unread_in(scan)]
        told, visit.doubts = visit.doubts, "\n".join(unread)
        if checked.problems:
            found = f"{'; '.join(checked.problems)}. Mend that, and use stressrig continue again"
        elif not set(unread) <= set(told.split("\n")):
            found = (
                f"{some(unread)} gave no valid reading. Check the leads; stressrig continue again accepts it"
            )
        else:
            self._tell(visit, "the fixture is checked. Keep the chamber shut: it goes back to its conditions")
            return True
        visit.stage = "open"
        self.mark()
        message = f"{visit.title}: the run does not go on yet: {found}"
        self._journal.add(Event("fixture-check", message, "alarm", visit.to_json()))
        return False
