"""Carries out a run beside its caller, on a thread and an event loop of its own.

The caller's thread takes the signals and writes the log, so that neither can delay control.
"""

import asyncio
import contextlib
import functools
import logging
import queue
import signal
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NoReturn, TypeVar, TypeVarTuple

from daq.launch.solo import Solo
from daq.logs import logging_aside
from daq.records import Event, Record
from daq.result import Ending, Result
from daq.runner.run import Run
from daq.runner.safety.signals import catching_endings
from daq.store import Store
from daq.store.threads import start_thread

log = logging.getLogger("daq.run")

Arguments = TypeVarTuple("Arguments")
Answer = TypeVar("Answer")

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.ERROR}
_GLANCE_S = 0.1  # on Windows, Ctrl-C does not end a longer wait


class RunLoop(asyncio.SelectorEventLoop):
    """The usual executor takes no more work once the main thread has ended, and a run may outlast that."""

    def run_in_executor(
        self, executor: Any, func: Callable[[*Arguments], Answer], *args: *Arguments
    ) -> asyncio.Future[Answer]:
        return asyncio.wrap_future(start_thread("run's errand", functools.partial(func, *args)), loop=self)


def carry_out(solo: Solo, store: Store) -> Result:
    """A signal takes its effect once the run has ended, and this then does not return."""
    news: queue.SimpleQueue[list[Record]] = queue.SimpleQueue()
    loop = RunLoop()

    def follow(live: Run) -> None:
        live.writer.subscribe(news.put)

    def work() -> Result:
        with asyncio.Runner(loop_factory=lambda: loop) as own:
            return own.run(solo.carry_out(store, [follow]))

    with (
        catching_endings(solo.stop, loop) as signals,
        contextlib.nullcontext() if log.hasHandlers() else logging_aside(),
    ):
        ended = start_thread("run", work)
        try:
            log_events(news, ended)
        except BaseException as error:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(solo.stop, Ending("shutdown", f"stopped by {type(error).__name__}"))
            if ended.exception() or ended.result().safe:  # which waits for the safe state
                raise
    # KeyboardInterrupt says that the rig is safe, so where it is not the caller raises that instead.
    if not (ended.exception() or ended.result().safe):
        signals = [number for number in signals if number != signal.SIGINT]
    if signals:
        _obey(signals)
    return ended.result()


def log_events(news: queue.SimpleQueue[list[Record]], ended: Future[Result]) -> None:
    while not (ended.done() and news.empty()):
        with contextlib.suppress(queue.Empty):
            for record in news.get(timeout=_GLANCE_S):
                if isinstance(record.body, Event):
                    log.log(_LEVELS[record.body.level], "%s", record.body.message)


def _obey(signals: list[int]) -> NoReturn:
    """Even under a handler that only takes note, as asyncio's does: the next line may start another run."""
    number = next((number for number in signals if number != signal.SIGINT), signal.SIGINT)
    signal.raise_signal(number)
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
