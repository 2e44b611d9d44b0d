"""The rig as commissioning has it: either only looked at, under its lock, or in a run by hand."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from daq.api.beside import RunLoop
from daq.api.by_hand import start_beside
from daq.commission.person import Failed, Stopped
from daq.errors import InputError, StationError
from daq.launch.hand import Hand
from daq.launch.request import LEFT_ALONE
from daq.launch.result_files import ResultFiles
from daq.launch.solo import Solo
from daq.profile.by_hand import by_hand_profile
from daq.profile.rig import Rig
from daq.records import Record, Scan
from daq.result import Ending, Result
from daq.runner.bench.channel_reader import read_sensor
from daq.runner.bench.connection import Bench, open_bench
from daq.runner.bench.power_workers import as_bank
from daq.runner.bench.preflight import Finding, inspect
from daq.runner.clock import Clock
from daq.runner.job import Job, prepare
from daq.runner.run import Run
from daq.runner.safety.claim import Claim
from daq.store import Store
from drivers.links import Links
from drivers.roles import Chamber, ChamberReading, PowerReading, Relays, Table, TableReading

GLANCE_S = 0.02
LOT = "commissioning"
_SENSED = {
    "air": "air_c",
    "product": "product_c",
    "humidity": "humidity_pct",
    "vibration": "vibration_grms",
    "pressure": "pressure_pa",
}


class Ended(Failed):
    """The run was ended by an interlock or a fault."""


@dataclass(frozen=True)
class Seen:
    """An instrument that has not answered reads as nothing."""

    chamber: ChamberReading
    table: TableReading | None
    outputs: Mapping[str, Sequence[PowerReading]]
    relays: Mapping[str, int]  # how many are closed
    sensors: Mapping[str, float | None]  # those on meters
    chamber_at: float = 0.0
    holds: Sequence[str] = ()
    is_waiting: bool = True  # for a step

    def condition(self, name: str) -> float | None:
        return self.sensors[name] if name in self.sensors else getattr(self.chamber, name)


_SILENT = ChamberReading(None, None)


def _in_run(run: Run) -> Seen:
    plant, power = run.plant, run.plant.power
    workers = {name: feed.worker.reading for name, feed in power.feeds.items()}
    return Seen(
        (plant.chamber.reading if plant.chamber else None) or _SILENT,
        plant.table.reading if plant.table else None,
        {name: reading.channels if reading else () for name, reading in workers.items()},
        {board.name: board.reading.closed.bit_count() for board in power.boards if board.reading},
        {name: getattr(run.seen, _SENSED[name]) for name in run.bench.rig.spec.sensors.fitted()},
        plant.chamber.read_at if plant.chamber else 0.0,
        run.holds,
        run.is_waiting,
    )


async def _at_rest(bench: Bench) -> Seen:
    rig, there = bench.rig, bench.instruments
    stages = (*rig.rack.supplies, *rig.rack.loads)
    boards = {one.name: await cast(Relays, there[one.name]).read_relays() for one in rig.rack.relays}
    return Seen(
        await cast(Chamber, there["chamber"]).read_chamber() if "chamber" in there else _SILENT,
        await cast(Table, there["table"]).read_table() if "table" in there else None,
        {one.name: await as_bank(one, there[one.name]).read_powers() for one in stages},
        {name: reading.closed.bit_count() for name, reading in boards.items()},
        {name: await read_sensor(sensor, there) for name, sensor in rig.spec.sensors.fitted().items()},
    )


def job_for(rig: Rig, who: str) -> Job:
    return prepare(by_hand_profile(rig, None, LEFT_ALONE, datetime.now(UTC)), rig, operator=who, lot=LOT)


def trace_files(first: Path | None) -> Iterator[Path | None]:
    """A trace replays against one set of drivers, so each look and each run has a file of its own."""
    yield first
    for number in itertools.count(2):
        yield first and first.with_stem(f"{first.stem}-{number}")


class _Look:
    """Nothing can be written to the chamber."""

    def __init__(self, rig: Rig, trace: Path | None) -> None:
        claim, links, self._opened = Claim(rig), Links(), contextlib.AsyncExitStack()
        if not claim.take("stressrig commission"):
            fix = "wait for it, or end it with stressrig safe"
            raise InputError(f"this rig is in use by {claim.holder}; {fix}", file=rig.source.name)
        self._opened.callback(claim.release)
        settings = rig.instruments["chamber"].settings if "chamber" in rig.instruments else None
        if address := getattr(settings, "address", ""):
            links.forbid_writes(address, getattr(settings, "unit", 0))
        self.runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        try:
            self.bench = self.runner.run(
                self._opened.enter_async_context(open_bench(rig, Clock(), links, trace))
            )
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self.runner:
            self.runner.run(self._opened.aclose())


@dataclass
class _Live:
    solo: Solo
    loop: RunLoop
    began: Future[Hand]
    ended: Future[Result]


@dataclass
class Drive:
    rig: Rig
    store: Store
    who: str
    patience_s: float
    traces: Iterator[Path | None]
    runs: list[str] = field(default_factory=list)
    _look: _Look | None = None
    _live: _Live | None = None

    def _looking(self) -> _Look:
        self._look = self._look or _Look(self.rig, next(self.traces))
        return self._look

    def hold(self) -> None:
        """Takes the rig's lock, where no run has it."""
        if self._live is None:
            self._looking()

    def findings(self) -> list[Finding]:
        look, profile = self._looking(), job_for(self.rig, self.who).profile
        return look.runner.run(inspect(self.rig, look.bench.instruments, profile, every_channel=True))

    def see(self) -> Seen:
        if self._live is None:
            look = self._looking()
            return look.runner.run(_at_rest(look.bench))
        with self._hand() as hand:
            hand.stay()
            return hand.look(_in_run)

    def until(self, is_so: Callable[[Seen], object], patience_s: float | None = None) -> Seen | None:
        deadline = time.monotonic() + (self.patience_s if patience_s is None else patience_s)
        while not is_so(seen := self.see()):
            if time.monotonic() > deadline:
                return None
            time.sleep(GLANCE_S if self._live else 10 * GLANCE_S)
        return seen

    def require(
        self, is_so: Callable[[Seen], object], otherwise: str, patience_s: float | None = None
    ) -> Seen:
        if (seen := self.until(is_so, patience_s)) is None:
            raise Failed("; ".join([otherwise, *(f"the run holds: {why}" for why in self.see().holds)]))
        return seen

    def begin(self) -> None:
        """A run by hand, unless one is under way, that is ready for a step."""
        if self._live is None:
            self.let_go()
            job = replace(job_for(self.rig, self.who), trace=next(self.traces))
            solo, loop = Solo(job, ResultFiles(), None, None), RunLoop()
            self._live = live = _Live(solo, loop, *start_beside(solo, self.store, loop))
            either: list[Future[Any]] = [live.began, live.ended]
            while not wait(either, GLANCE_S, FIRST_COMPLETED).done:
                pass
            if not live.began.done():
                self._live = None
                live.ended.result()  # raises why it did not start
            self.runs.append(live.began.result().run_id)
        self.require(lambda seen: seen.is_waiting and not seen.holds, "the run did not get ready for a step")

    def give(self, **step: object) -> None:
        self.begin()
        with self._hand() as hand:
            try:
                hand.give({**step, "guaranteed": "off"})  # its effect is waited for here, not by the run
            except InputError as error:
                raise Failed(error.problem) from None

    def scans(self) -> list[Record]:
        """Fresh ones."""
        self.begin()
        with self._hand() as hand:
            hand.flush()
            before = self.store.run(hand.run_id).last_seq
            self.give(scan="on")
            self.require(lambda seen: seen.is_waiting, "the scan did not end")
            hand.flush()
        return list(self.store.records(hand.run_id, before, kinds=(Scan,)))

    @contextlib.contextmanager
    def _hand(self) -> Iterator[Hand]:
        assert self._live is not None
        try:
            yield self._live.began.result()
        except StationError:
            result = self.end("stopped by an error")
            assert result is not None
            if result.ended_by in ("interlock", "fault"):
                raise Ended(result.reason) from None
            raise Stopped(result.reason) from None

    def end(self, why: str) -> Result | None:
        """Returns once the rig is safe, however often Ctrl-C comes. Raises StationError if it is not."""
        if (live := self._live) is None:
            return None
        with contextlib.suppress(RuntimeError):  # the loop has closed
            live.loop.call_soon_threadsafe(live.solo.stop, Ending("operator", why))
        while not live.ended.done():
            with contextlib.suppress(KeyboardInterrupt):
                wait([live.ended], GLANCE_S)
        self._live = None
        if danger := (result := live.ended.result()).danger:
            raise StationError(danger)
        return result

    def let_go(self) -> None:
        """Of the rig and its lock."""
        self.end("ended by stressrig commission")
        look, self._look = self._look, None
        if look:
            look.close()
