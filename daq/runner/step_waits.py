"""Does what the stepper waits for: a fresh scan, a functional test, or the operator's answer."""

import asyncio
import threading
from collections.abc import Callable, Collection
from pathlib import Path

from daq.control.stepper import Stepper
from daq.errors import InputError
from daq.profile.program import Ask
from daq.records import Conditions, Event, Json
from daq.runner.bench.connection import Bench
from daq.runner.bench.power import Power
from daq.runner.journal import Journal
from daq.runner.progress import RunProgress
from daq.runner.scan_schedule import ScanSchedule
from daq.runner.user_test import Tester, TestResult
from drivers.settings.spec import unknown

_POWER_UP_S = 2.0


class StepWaits:
    def __init__(
        self,
        bench: Bench,
        stepper: Stepper,
        scans: ScanSchedule,
        progress: RunProgress,
        journal: Journal,
        power: Power,
        wake: Callable[[], None],
        scanned: Callable[[], None],
    ) -> None:
        self._scanned = scanned
        self._bench, self._stepper, self._scans, self._progress = bench, stepper, scans, progress
        self._journal, self._power, self._wake = journal, power, wake
        self._begun: int | None = None  # the program index of the ask under way
        self._tester: Tester | None = None
        self._job: asyncio.Task[TestResult] | None = None
        self._power_changes = 0
        self._interrupted = False
        self._ended_at: float | None = None

    @property
    def prompt(self) -> Json | None:
        ask = self._stepper.asking
        if ask is None or ask.kind not in ("prompt", "inspect"):
            return None
        return {"id": self._stepper.place.index, "text": ask.text, "judges": ask.kind == "inspect"}

    def serve(self, seen: Conditions) -> bool:
        """True when the stepper may go on."""
        ask, index = self._stepper.asking, self._stepper.place.index
        if ask is None:
            return False
        if self._begun != index:
            self.cancel()
            self._begun = index if self._begin(ask, seen) else None
        if ask.kind == "scan" and self._scans.answered:
            self._scanned()
            return self._done()
        if ask.kind == "test" and self._job and self._job.done():
            return self._end_test(ask, self._job.result(), seen)
        return False

    def _done(self) -> bool:
        self._begun = None
        self._stepper.answer()
        return True

    def _begin(self, ask: Ask, seen: Conditions) -> bool:
        if ask.kind == "scan":
            self._scans.ask()
        elif ask.kind == "test":
            return self._begin_test(ask.text, seen)
        elif ask.kind != "waiting":
            self._journal.add(
                Event("prompt", f"waiting for the operator: {ask.text}", "warning", self.prompt or {})
            )
        return True

    def _begin_test(self, name: str, seen: Conditions) -> bool:
        clock, rig = self._bench.clock, self._bench.rig
        if not self._power.gives(self._stepper.demand(self._journal.elapsed()), _POWER_UP_S):
            return False
        self._power_changes, self._interrupted = self._power.changes, False
        about = {
            "RUN": self._journal.writer.run_id,
            "STEP": seen.step,
            "CYCLE": seen.cycle,
            "AIR_C": seen.air_c,
        }
        environment = {
            f"STRESSRIG_{key}": "" if value is None else str(value) for key, value in about.items()
        }
        self._tester = Tester(rig.spec.tests[name], Path(rig.source.name).parent, environment)
        self._job = clock.spawn(self._test(self._tester))
        return True

    async def _test(self, tester: Tester) -> TestResult:
        try:
            return await asyncio.to_thread(tester.run, self._progress.units)
        finally:
            self._wake()

    def _end_test(self, ask: Ask, result: TestResult, seen: Conditions) -> bool:
        if self._ended_at is None:
            self._ended_at = self._bench.clock.now()
        if False in result.passed.values() and self._power.read_at <= self._ended_at:
            return False  # a failure stands only once the supply is seen to have stayed on
        self._job = self._tester = self._ended_at = None
        if self._interrupted or self._power.changes != self._power_changes:
            self._begun, why = None, "the run stood still" if self._interrupted else "power changed"
            self._journal.add(Event("test", f"{ask.text} will be run again, as {why} during it", "warning"))
            return False
        self._record(ask.text, result, seen)
        return self._done()

    def _record(self, test: str, result: TestResult, seen: Conditions) -> None:
        verdicts = list(result.passed.values())
        counts = {
            "passed": verdicts.count(True),
            "failed": verdicts.count(False),
            "no_result": verdicts.count(None),
        }
        words = (
            ", ".join(f"{count} {key.replace('_', ' ')}" for key, count in counts.items() if count)
            or "no units"
        )
        message = f"{test}: {words}" + (f" ({result.note})" if result.note else "")
        self._journal.add(
            Event("test", message, "warning" if counts["no_result"] else "info", {"test": test, **counts})
        )
        self._progress.add_test(test, result.passed, result.note, seen)

    def answer(self, who: str, failed: Collection[str], seen: Conditions) -> None:
        """`failed` holds the serial numbers or slots of units that did not pass an inspection."""
        if (prompt := self.prompt) is None:
            raise InputError("nothing is waiting for an answer")
        if failed and not prompt["judges"]:
            raise InputError("this prompt only asks to go on; answer it with no units")
        units = self._progress.units
        slot_of = {slot: slot for slot in units} | {serial: slot for slot, serial in units.items()}
        for name in failed:
            if name not in slot_of:
                raise InputError(unknown("unit", name, list(units.values())[:50]))
        self._journal.add(Event("answer", f"{who} answered: {prompt['text']}", data={"who": who}))
        if prompt["judges"]:
            failed_slots = {slot_of[name] for name in failed}
            result = TestResult({slot: slot not in failed_slots for slot in units}, f"as judged by {who}")
            self._record("inspection", result, seen)
        self._done()

    def interrupt(self) -> None:
        """A pause or a hold takes stresses away, so a scan or a test is made again once they are back."""
        if (ask := self._stepper.asking) and ask.kind in ("scan", "test"):
            self._stepper.ask_later()
            self._interrupted = True
            self._begun = self._begun if self._job else None  # a test under way is left to finish

    def cancel(self) -> None:
        """Whatever was under way begins again when it is next served."""
        if self._tester:
            # Ending a process reads the disk, and may wait for one that is starting.
            threading.Thread(target=self._tester.stop, name="test stopper").start()
        self._begun = self._tester = self._job = self._ended_at = None
