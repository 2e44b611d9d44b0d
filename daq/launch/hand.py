"""Drives a run by hand from another thread than its own. Every method blocks."""

import asyncio
import inspect
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

from daq.errors import InputError, StationError
from daq.profile.by_hand import SAVED_BY_HAND, saved_text
from daq.records import Conditions, Json
from daq.report.files import write_whole
from daq.runner.run import Run
from daq.store import Store

Found = TypeVar("Found")

_GLANCE_S = 0.01
_HEAD_BYTES = 1000


class Hand:
    """Made on the run's loop. Each call raises StationError once the run has ended."""

    def __init__(self, run: Run, who: str) -> None:
        self._run, self._who, self._loop = run, who, asyncio.get_running_loop()
        self.run_id = run.writer.run_id

    @property
    def has_ended(self) -> bool:
        return self._run.ending is not None

    def _require_live(self) -> None:
        if ending := self._run.ending:
            raise StationError(f"run {self.run_id} has ended: {ending.reason}")

    def _call(self, act: Callable[[Run], Any]) -> Any:
        async def on_the_loop() -> Any:
            self._require_live()
            return await done if inspect.isawaitable(done := act(self._run)) else done

        self._require_live()
        try:
            return asyncio.run_coroutine_threadsafe(on_the_loop(), self._loop).result()
        except (InputError, RuntimeError, CancelledError):  # the last two: its loop has closed
            self._require_live()
            raise

    def wait(self) -> None:
        """Until the last step is over."""
        while not self._call(lambda run: run.is_waiting):
            time.sleep(_GLANCE_S)

    def give(self, step: Json) -> None:
        self._call(lambda run: run.give(self._who, step))

    def mark(self, units: Sequence[str], *, works: bool) -> None:
        self._call(lambda run: run.mark(self._who, units, works=works))

    def stay(self) -> None:
        self._call(Run.stay)

    def carry_on(self) -> None:
        self._call(lambda run: run.carry_on(self._who))

    def finish(self) -> None:
        self._call(lambda run: run.finish(self._who))

    def abort(self) -> None:
        self._call(lambda run: run.abort(self._who))

    def flush(self) -> None:
        """Until all that has been recorded is in the store."""
        self._call(Run.commit)
        self._call(lambda run: run.writer.flush())

    def look(self, at: Callable[[Run], Found]) -> Found:
        found: Found = self._call(at)
        return found

    def conditions(self) -> Conditions:
        return self.look(lambda run: run.seen)


def check_saving(path: Path) -> None:
    """Only an earlier one of its kind is replaced."""
    try:
        if path.exists():
            with path.open("rb") as file:
                if SAVED_BY_HAND.encode() not in file.read(_HEAD_BYTES):
                    raise InputError(
                        "is not a profile saved by hand, so it stays; name another file", file=path
                    )
        elif not path.parent.is_dir():
            raise InputError("cannot be written, as its folder does not exist; make it", file=path)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); name another file", file=path) from None


def save_profile(store: Store, run_id: str, path: Path) -> None:
    run = store.run(run_id)
    check_saving(path)
    write_whole(
        path, saved_text(run.header, store.amendments(run.id, with_steps=True), run.id, path.stem[:100])
    )
