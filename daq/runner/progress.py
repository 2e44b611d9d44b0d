"""What a run has found so far: verdicts, exposure and hazard. It is the stop rules' `Progress`."""

import math
from collections.abc import Iterable, Mapping, Sequence

from daq.amendments import Seat, roster, seated
from daq.control.stop_rules import Earned
from daq.measure import Judge
from daq.measure.clocks import Regime
from daq.measure.judge import Judgement
from daq.measure.stillness import STUCK
from daq.profile.profile import Profile
from daq.profile.rig import Rig
from daq.records import Conditions, Event, Json, Record, Scan, Snapshot
from daq.reliability.hazard import HazardEstimate
from daq.runner.earlier_runs import Earlier
from daq.runner.journal import Journal
from daq.runner.late_exposure import RunExposure
from daq.runner.mixed_hazard import MixedHazard
from daq.runner.outlook import Outlook
from daq.unit_clocks import STATE_NAME

# A large judge's state outweighs a scan. Resume replays the scans since it was last saved.
_SCANS_BETWEEN_SAVES = 100


class RunProgress:
    def __init__(
        self,
        profile: Profile,
        rig: Rig,
        units: Mapping[str, str],
        history: Earlier,
        journal: Journal,
    ) -> None:
        self.judge = Judge(rig.groups, profile.spec.measure, units)
        self.exposure = RunExposure(profile, rig, journal, list(units), self.judge)
        self.pasts, self._lives = history.pasts, history.lives
        self._profile, self._rack, self._journal = profile, rig.rack, journal
        self.outlook = Outlook(profile, self.judge, self.exposure, history.lives.others, journal)
        self.seats: Sequence[Seat] = roster(units)
        self._take_seats()
        self.has_news = True  # something was judged since the last refit
        self._clocks_moved = True
        self._has_published = self._has_verdicts = False  # since the last save
        self._unsaved_scans = _SCANS_BETWEEN_SAVES
        self._hazard: HazardEstimate | None = None

    def _take_seats(self) -> None:
        self.units = seated(self.seats)  # those that are in their slots now
        slot_of = {seat.key: seat.slot for seat in self.seats}
        self._live_hazard = MixedHazard(self._profile, self._rack, self.judge, slot_of, self._lives)
        self.outlook.seat(self.seats, self._live_hazard)

    def reseat(self, seats: Sequence[Seat]) -> None:
        self.judge.reseat(seats, self._journal.elapsed(), may_pass=not self.exposure.tells_units_apart)
        for seat in seats[len(self.seats) :]:
            self.exposure.admit(seat.slot)
        self.seats, self._has_verdicts = seats, True
        self._take_seats()

    def follow(self, regime: Regime, at_s: float, seen: Conditions | None = None) -> None:
        if regime != self.judge.regime:
            self.judge.follow(regime, at_s, seen)
            self.outlook.follow(at_s)
            self._unsaved_scans = _SCANS_BETWEEN_SAVES

    def add_scan(self, scan: Scan, events: Sequence[Event] = ()) -> None:
        """`events` are those of taking it."""
        self._record(self.judge.judge(scan, self._journal.add(scan)))
        self.outlook.drift.add(scan)
        self._journal.add(*events)
        self._unsaved_scans += 1
        for event in events:
            if event.kind == STUCK:
                self.judge.distrust(scan.group, event.data["instrument"], event.data["scans"] - scan.judged)
                self._unsaved_scans = _SCANS_BETWEEN_SAVES

    def add_test(self, test: str, passed: Mapping[str, bool | None], reason: str, seen: Conditions) -> None:
        self.add_judgement(self.judge.functional(test, passed, reason, seen, self._journal.elapsed()))

    def add_judgement(self, judgement: Judgement) -> None:
        """Of anything but a scan. Resume replays only scans, so the judge is saved."""
        self._record(judgement)
        self._unsaved_scans = _SCANS_BETWEEN_SAVES

    def _record(self, judgement: Judgement) -> None:
        self.has_news, self._clocks_moved, self._hazard = True, True, None
        self._journal.add(*judgement.events)
        self._journal.update_units(judgement.changed)
        self.exposure.notice_failures()
        self._has_verdicts |= bool(judgement.changed)

    def publish_exposure(self) -> None:
        """The units' own figures are stored with it."""
        self._journal.add(Snapshot("exposure", self.exposure.summary()))
        self._has_published = True

    def save(self, *, whole: bool = False) -> None:
        """With every commit, so that the store's record of each unit is never behind its readings."""
        self.exposure.save(published=self._has_published or whole, judged=self._has_verdicts or whole)
        self._has_published = self._has_verdicts = False
        if self._clocks_moved or whole:
            self._clocks_moved = False
            self._journal.save(STATE_NAME, self.judge.clocks().to_json())
        if self._unsaved_scans >= _SCANS_BETWEEN_SAVES or whole:
            self._unsaved_scans = 0
            self._journal.save("judge", {"seq": self._journal.seq, "state": self.judge.state()})
            self.outlook.save_trends()

    def restore(self, states: Json, scans: Iterable[Record]) -> None:
        """`scans` came after the judge was saved. Their events and failures were stored with them."""
        if saved := states.get("judge"):
            self.judge.restore(saved["state"])
        self.outlook.restore(states)
        # Release 1.0 saved no regime: all its time was on test, and only its scans tell when limits applied.
        is_first_format = not saved or saved["state"]["version"] == 1
        untold = Regime(starts_lives=True, judging=False, wears=False)
        if is_first_format and (saved or self._journal.elapsed()):
            self.judge.follow(untold, 0.0)
        for record in scans:
            scan = record.body
            assert isinstance(scan, Scan)
            self.judge.judge(scan, record.elapsed_s)
            self.outlook.drift.add(scan)
            if is_first_format:
                self.judge.follow(untold._replace(judging=scan.judged), scan.started_s)
        self.exposure.resume(states)
        self._clocks_moved, self._unsaved_scans = True, _SCANS_BETWEEN_SAVES

    def refit(self, elapsed_s: float) -> Json | None:
        """The hazard as published. None for a run with no units."""
        if not self.seats:
            return None
        self.has_news, self._hazard = False, self._live_hazard.fit(elapsed_s, self.exposure.spread_k)
        return self._live_hazard.published(self._hazard, elapsed_s, self.exposure.spread_k)

    def failures(self) -> int:
        return self.judge.failed_count

    def working(self, since_s: float = -math.inf) -> Mapping[str, bool | None]:
        return self.judge.working_now(since_s)

    def survivors_work(self) -> bool:
        return self.judge.survivors_work()

    def is_watching(self, *, tested: bool) -> bool:
        return self.judge.is_watching(self._journal.elapsed(), tested=tested)

    def wants_scan(self) -> bool:
        return self.judge.wants_scan(self._journal.elapsed())

    def on_test_s(self) -> float:
        return self.judge.stress_s(self._journal.elapsed())

    def equivalent_hours(self, model: str) -> float:
        return float(self.exposure.summary()["equivalent_hours"][model] or 0.0)

    def earned(self, model: str) -> Earned | None:
        return self.exposure.earned(model)

    def go_on_without(self, unit: int, why: str) -> None:
        self.exposure.go_on_without(unit, why)

    def acceleration(self, model: str) -> float:
        return float(self.exposure.summary()["acceleration_factor"][model] or 0.0)

    def hazard(self) -> HazardEstimate | None:
        """For Fu's rule, which must not be met on a fit from before the newest scan."""
        self._hazard = self._hazard or self._live_hazard.fit(self._journal.elapsed(), self.exposure.spread_k)
        return self._hazard
