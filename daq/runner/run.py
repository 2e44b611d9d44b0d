"""One run under way: what people can do to it, and how it goes on from a saved state."""

from collections.abc import Collection, Iterable
from dataclasses import asdict

from daq.amendments import among, proper
from daq.control import read_points
from daq.control.run_states import Trigger
from daq.errors import InputError
from daq.records import Event, Json, Record
from daq.result import Ending
from daq.runner.by_hand import HandRun
from daq.runner.visits import check_fixture

_REHEARSAL_CHECKS = 2  # the second accepts a point that has stopped reading


class Run(HandRun):
    is_rehearsal = False  # nobody is there to end a planned read point
    _checks_in_a_row = 0

    def _step(self, now: float) -> None:
        super()._step(now)
        visit = self.stepper.place.visit
        if not (self.is_rehearsal and visit and visit.is_planned and visit.is_open):
            self._checks_in_a_row = 0
        elif visit.stage == "open" and self._checks_in_a_row == _REHEARSAL_CHECKS:
            self.stop(Ending("fault", f"{visit.title}: the fixture failed its check, and nobody is here"))
        elif visit.stage == "open" and not self.ending:
            self._checks_in_a_row += 1
            self.clock.waits_for_operator = False
            self.carry_on("the rehearsal")

    def abort(self, who: str) -> None:
        self._acted("abort", who, "aborted the run")
        self.stop(Ending("operator", f"aborted by {who}"))

    def pause(self, who: str) -> None:
        if self.paused_by is not None:
            raise InputError("the run is already paused")
        self._acted("pause", who, "paused the run")
        self.tally.paused_by = who

    def open(self, who: str) -> None:
        """An unplanned read point."""
        visit = self.stepper.place.visit
        if visit and visit.stage != "returning":
            raise InputError(f"the run is at a read point already ({visit.stage})")
        self._acted("open", who, "asked for a read point")
        self.tally.paused_by = None
        self.waits.cancel()
        self.stepper.visit(read_points.unplanned(self.stepper.current, who))

    def carry_on(self, who: str) -> None:
        if self.is_open:
            self._require_live()
            self.bench.hands.set_door(False)
            at_fault = self.slots.at_fault(self.slots.state())
            check = check_fixture(self.bench, self.profile, self.scans, self.seen, at_fault)
            self._visits.begin_check(check, self._wake)
            self._acted("continue", who, "ended the read point; the fixture is being checked")
            return
        if self.paused_by is None and (visit := self.stepper.place.visit) and visit.stage != "returning":
            raise InputError("the chamber is still on its way to the read point; wait until it may be opened")
        if self.paused_by is None:
            raise InputError(
                "the run is not paused" + ("; a hold ends when its cause does" if self.holds else "")
            )
        self._acted("continue", who, "continued the run")
        self.tally.paused_by = None
        self.plant.release()

    def skip(self, who: str) -> None:
        if not self.stepper.can_skip:
            raise InputError("no step is under way, so there is none to skip")
        self._acted("skip", who, f"skipped {self.stepper.title()}")
        self.tally.skipped.append(f"{who} skipped {self.stepper.title()}")
        self.waits.cancel()
        self.stepper.skip()
        self.states.fire(Trigger.JUMP)

    def answer(self, who: str, failed: Collection[str] = ()) -> None:
        self._require_live()
        self.waits.answer(who, failed, self.seen)
        self.states.fire(Trigger.JUMP)
        self._wake()

    def note(self, who: str, text: str, kind: str = "note") -> None:
        """Also for acknowledging alarms, with that `kind`."""
        self._require_live()
        self.report(Event(kind, f"{who}: {text}", data={"who": who, "text": text}))

    def report(self, event: Event) -> None:
        self.journal.add(event)
        self._wake()

    def _acted(self, kind: str, who: str, what: str) -> None:
        self._require_live()
        self.stay()
        self.report(Event(kind, f"{who} {what}", data={"who": who}))

    @property
    def paused_by(self) -> str | None:
        """Whatever makes the run wait for somebody's word to go on."""
        if self.is_open:
            return "a read point"
        if self.tally.paused_by is None and self.plant.disturbances:
            return f"a change at the {' and the '.join(self.plant.disturbances)}"
        return self.tally.paused_by

    def status(self) -> Json:
        """The `run` topic."""
        header, (left_s, stop), holds = self.writer.header, self.stepper.time_left(), self.holds
        failed, total, visit = self.progress.failures(), len(self.progress.seats), self.stepper.place.visit
        return {
            "state": self.states.shown(self._in_the_way()),
            "profile": self.profile.name,
            "simulated": header.simulated,
            **self.stepper.position(),
            "steps": self.stepper.schedule.steps,
            "phase": self.stepper.phase,
            "time_left_s": left_s,
            "units": {
                "total": total,
                "pass": 0,
                "fail": failed,
                "incomplete": total - failed,
            },
            "holds": holds,
            "slots_off": self.slots.slots_off,
            "read_point": visit and visit.to_json(),
            "amendments": len(proper(self.amendments)),
            "by_hand": self._hand_status(),
            "prompt": self.waits.prompt,
            "stop": stop and asdict(stop),
            "power_cycles": self.tally.power_cycles,
            "load_cycles": self.tally.load_cycles,
            "outcome": None,
        }

    def resume(self, state: Json, later_scans: Iterable[Record], outage_s: float) -> None:
        saved, amendments = state.get("run", {}), among(state)
        self._recall(amendments[: saved.get("tally", {}).get("amended", 0)], state)
        if saved:
            self._saved.restore(saved)
            self.plant.remember(self._saved.disturbed)
            if self._loop:
                self._loop.offset = self._saved.air_offset
        self.progress.restore(state, later_scans)
        self.slots.resume()
        self._note_outage(outage_s, "resumed")
        for amendment in amendments[len(self.amendments) :]:
            self._carry_out(amendment)
