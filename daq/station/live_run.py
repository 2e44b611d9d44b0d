"""The run under way, as the page sees it. Everything here is in memory, and small."""

from dataclasses import asdict

from daq.errors import InputError
from daq.records import Event, Json, Record
from daq.runner.run import Run
from daq.store.codec import iso

_MOST_ALARMS = 20
_OVERDUE_S = 5.0


class LiveRun:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.id = run.writer.run_id
        self._alarms: list[Json] = []
        self._findings: str | None = None  # of the check that keeps it at its read point
        run.writer.subscribe(self._take)

    def _take(self, records: list[Record]) -> None:
        for record in records:
            if not isinstance(event := record.body, Event):
                continue
            if event.kind in ("fixture-check", "continue"):
                self._findings = event.message if event.kind == "fixture-check" else None
            elif event.level == "alarm":
                alarm = {"seq": record.seq, "time": iso(record.time), "message": event.message}
                self._alarms = [*self._alarms, alarm][-_MOST_ALARMS:]

    @property
    def has_alarms(self) -> bool:
        return bool(self._alarms)

    @property
    def is_stale(self) -> bool:
        """Whether the control loop is long overdue."""
        return self.run.clock.now() > self.run.due_by + _OVERDUE_S

    def acknowledge(self, who: str) -> None:
        self.run.note(who, "acknowledged " + "; ".join(one["message"] for one in self._alarms), "acknowledge")
        self._alarms = []

    def skip(self, who: str, step: int | None = None) -> None:
        if step not in (None, self.run.stepper.position()["step"]):
            raise InputError(f"step {step} is already over, so nothing was skipped")
        self.run.skip(who)

    def answer(self, who: str, prompt: int, failed: list[str]) -> None:
        if (asked := self.run.waits.prompt) and asked["id"] != prompt:
            raise InputError("that prompt has been answered, and another is waiting")
        self.run.answer(who, failed)

    def to_json(self) -> Json:
        run = self.run
        return {
            "run": self.id,
            "seq": run.writer.stored_seq,
            "elapsed_s": run.journal.elapsed(),
            **run.status(),
            "paused_by": run.paused_by,
            "conditions": asdict(run.seen),
            "findings": self._findings,
            "alarms": self._alarms,
            "stale": self.is_stale,
        }
