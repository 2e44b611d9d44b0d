"""`daq.open_rig`"""

import asyncio
import contextlib
import queue
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from os import fspath, getpid
from pathlib import Path
from typing import Any, NamedTuple

from daq.amendments import seated
from daq.api import arguments
from daq.api.beside import RunLoop, log, log_events
from daq.api.running import File, units_of
from daq.api.stored import Data, Run, open_run
from daq.errors import InputError, StationError
from daq.launch.hand import Hand, save_profile
from daq.launch.request import LEFT_ALONE, RunRequest
from daq.launch.result_files import ResultFiles
from daq.launch.solo import Solo
from daq.launch.steering import user_name
from daq.logs import logging_aside
from daq.records import Conditions, Record, Scan
from daq.result import Ending, Result
from daq.runner.run import Run as LiveRun
from daq.store import Store, open_store
from daq.store.threads import start_thread
from drivers.settings.spec import unknown

_GLANCE_S = 0.1  # on Windows, Ctrl-C does not end a longer wait


class Reading(NamedTuple):
    serial: str | None  # None on a reference channel, or in an empty slot
    channel: str
    value: float | None  # in the group's unit; None where there is no valid reading


def _typed(value: Any) -> Any:
    """As a profile's file would have it."""
    if isinstance(value, Mapping):
        return {str(key): _typed(one) for key, one in value.items() if one is not None}
    if isinstance(value, list | tuple):
        return list(map(_typed, value))
    return ("on" if value else "off") if isinstance(value, bool) else str(value)


class Rig:
    """A run by hand. Once it has ended, all but `run` and `save` raise StationError."""

    def __init__(self, hand: Hand, store: Store) -> None:
        self._hand, self._store, self._folder = hand, store, store.folder

    def step(self, **settings: Any) -> None:
        """A step, in a profile's own keys. It returns after the dwell, and the conditions stay."""
        self._hand.wait()
        self._hand.give(_typed(settings))
        self._hand.wait()

    @property
    def conditions(self) -> Conditions:
        """As last measured: `air_c`, `product_c`, `humidity_pct`, `voltage_v` and so on."""
        return self._hand.conditions()

    def scan(self, group: str) -> list[Reading]:
        """A fresh scan, which is stored and judged like any other."""
        before = self._store.run(self._hand.run_id)
        if group not in (groups := {one.name: one for one in before.header.groups}):
            raise InputError(unknown("group", group, groups))
        self.step(scan=True)
        self._hand.flush()
        later = (record.body for record in self._store.records(before.id, before.last_seq, kinds=(Scan,)))
        if not (scans := [one for one in later if isinstance(one, Scan) and one.group == group]):
            raise StationError(f"{group} was not scanned")
        serials, scan = seated(self._store.roster(before.id)), scans[-1]
        return [
            Reading(serials.get(channel.slot or ""), channel.label, None if flag else value)
            for channel, value, flag in zip(
                groups[group].channels, scan.values.tolist(), scan.quality, strict=True
            )
        ]

    def stopped(self, *units: str | int) -> None:
        """Marks units, by serial number or slot, as having stopped working."""
        self._hand.mark(list(map(str, units)), works=False)

    def recovered(self, *units: str | int) -> None:
        self._hand.mark(list(map(str, units)), works=True)

    def stay(self) -> None:
        """Starts `left_alone` afresh."""
        self._hand.stay()

    @property
    def run(self) -> Run:
        """As it stands now."""
        return open_run(self._hand.run_id, data=self._folder)

    def save(self, path: File) -> None:
        """The steps so far, as a profile."""
        with open_store(self._folder) as store:
            save_profile(store, self._hand.run_id, Path(path).expanduser())


@contextlib.contextmanager
def open_rig(
    rig: File | None = None,
    *,
    sim: bool = False,
    profile: File | None = None,
    units: File | Mapping[str, str] | Mapping[int, str] | None = None,
    left_alone: str = LEFT_ALONE,
    operator: str = "",
    lot: str = "",
    mqtt: str | None = None,
    trace: File | None = None,
    seed: int | None = None,
    speed: float | None = None,
    data: Data = None,
) -> Iterator[Rig]:
    """A stored, guarded run whose steps are given one at a time. Each keyword is `stressrig manual`'s option.

    Leaving the block ends the run and makes the rig safe; by an exception, as an abort. It raises
    StationError if the rig could not be made safe, or if something else had ended the run.
    """
    arguments.path("profile", profile, "a file's path, or a built-in name")
    arguments.texts(mqtt=mqtt, left_alone=left_alone)
    request = RunRequest(
        fspath(profile or ""),
        arguments.path("rig", rig),
        sim,
        units_of(units),
        operator,
        lot,
        seed=arguments.whole(seed),
        speed=speed,
        trace=arguments.path("trace", trace),
        left_alone=left_alone,
    )
    solo, loop = Solo(request.job(attended=False)[0], ResultFiles(), mqtt, None), RunLoop()
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(open_store(data, create=True))
        if not log.hasHandlers():
            stack.enter_context(logging_aside())
        began, ended = start_beside(solo, store, loop)
        owner = getpid()
        try:
            while not wait([began, ended], _GLANCE_S, FIRST_COMPLETED).done:
                pass
            if ended.done():
                raise StationError(_awaited(ended).reason)
            (hand := began.result()).wait()
            yield Rig(hand, store)
            if _has_no_threads(owner):
                return
            hand.finish()
        except BaseException as error:
            if _has_no_threads(owner):
                raise
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(solo.stop, Ending("operator", f"stopped by {type(error).__name__}"))
            if began.done():
                _awaited(ended)
            raise
        if (result := _awaited(ended)).ended_by != "completion":
            raise StationError(f"run {result.run} has ended: {result.reason}")


def _has_no_threads(owner: int) -> bool:
    """In a forked child, or as Python ends, a wait for the run would never end, and would delay the guard."""
    return sys.is_finalizing() or getpid() != owner


def start_beside(solo: Solo, store: Store, loop: RunLoop) -> tuple[Future[Any], Future[Any]]:
    """Gives its hand, once it has begun, and its result."""
    began: Future[Hand] = Future()
    news: queue.SimpleQueue[list[Record]] = queue.SimpleQueue()

    def follow(live: LiveRun) -> None:
        live.writer.subscribe(news.put)
        began.set_result(Hand(live, solo.job.operator or user_name()))

    def work() -> Result:
        with asyncio.Runner(loop_factory=lambda: loop) as own:
            return own.run(solo.carry_out(store, [follow]))

    ended = start_thread("run", work)
    start_thread("run's log", lambda: log_events(news, ended))
    return began, ended


def _awaited(ended: Future[Result]) -> Result:
    """A second Ctrl-C does not cut the safe state short."""
    while not ended.done():
        with contextlib.suppress(KeyboardInterrupt):
            wait([ended], _GLANCE_S)
    if danger := ended.result().danger:
        raise StationError(f"run {ended.result().run}: {danger}")
    return ended.result()
