"""Reads the lines of `stressrig manual`. From a terminal each acts at once; from a pipe, each in its turn."""

import asyncio
import codecs
import contextlib
import sys
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

from daq.errors import InputError, StationError
from daq.launch.hand import Hand, save_profile
from daq.launch.solo import Solo
from daq.launch.steering import user_name
from daq.profile.by_hand import step_from
from daq.report.wording import stresses
from daq.runner.run import Run
from daq.store import Store
from daq.store.threads import start_thread
from daq.words import printable
from drivers.settings.source import decode

_HELP = """Type a step as in a profile, like
  voltage: 48 V, power: on
  temperature: -20 C, rate: 10 C/min, dwell: 5 min
or one of these:
  stopped UNIT, ...     those units have stopped working
  recovered UNIT, ...   they work again
  save FILE             the steps so far, as a profile
  continue              after a pause, or a change at an instrument
  finish                scan the units, and make the rig safe
  abort                 make the rig safe at once
Enter alone shows the conditions, and says that you are still there."""


class Typist:
    def __init__(self, store: Store, solo: Solo, save: Path | None, as_json: bool) -> None:
        self._store, self._solo, self._save_as = store, solo, save
        self._out = sys.stderr if as_json else sys.stdout
        self._is_person = bool(sys.stdin and sys.stdin.isatty())

    def follow(self, run: Run) -> Callable[[], Awaitable[None]]:
        hand = Hand(run, self._solo.job.operator or user_name())
        start_thread("typing", lambda: self._serve(hand))

        async def close() -> None:
            try:
                if self._save_as:
                    await asyncio.to_thread(self._save, hand, self._save_as)
            except (InputError, StationError) as error:
                self._say(f"error: {error}", is_error=True)

        return close

    def _say(self, text: str, *, is_error: bool = False) -> None:
        with contextlib.suppress(OSError, ValueError):
            lines = map(printable, text.splitlines())
            print(*lines, sep="\n", file=sys.stderr if is_error else self._out, flush=True)

    def _save(self, hand: Hand, path: Path) -> None:
        save_profile(self._store, hand.run_id, path)
        self._say(f"Wrote {path}")

    def _serve(self, hand: Hand) -> None:
        """Whatever goes wrong here ends the run, as nobody could give it another step."""
        with contextlib.suppress(StationError):
            try:
                hand.wait()
                if self._is_person:
                    self._say(_HELP)
                for number, line in enumerate(_lines(), 1):
                    if not self._take(hand, number, line.strip()):
                        return
                hand.finish()
            except (InputError, OSError, ValueError) as error:
                self._say(f"error: {error}", is_error=True)
                hand.abort()

    def _take(self, hand: Hand, number: int, line: str) -> bool:
        """False once there is no more to read."""
        try:
            goes_on = self._act(hand, line)
        except InputError as error:
            if not self._is_person:
                raise InputError(f"line {number}: {error}") from None
            self._say(f"error: {error}", is_error=True)
            return True
        if goes_on and not self._is_person:
            hand.wait()
        return goes_on

    def _act(self, hand: Hand, line: str) -> bool:
        word, _, rest = line.partition(" ")
        match word.lower():
            case "stopped" | "recovered":
                names = [name.strip() for name in rest.split(",") if name.strip()]
                hand.mark(names, works=word.lower() == "recovered")
            case "save" if rest.strip():
                self._save(hand, Path(rest.strip()).expanduser())
            case "continue":
                hand.carry_on()
            case "finish" | "abort":
                (hand.finish if word.lower() == "finish" else hand.abort)()
                return False
            case "help" | "?":
                self._say(_HELP)
            case "":
                hand.stay()
                if self._is_person:
                    self._say(stresses(hand.conditions()).replace("\u00a0", " "))
            case _ if not line.startswith("#"):
                hand.give(step_from(line))
        return True


def _lines() -> Iterator[str]:
    """Past the buffer's lock, which a thread that still waits here would hold as Python ends."""
    if sys.stdin is None:
        return
    with open(sys.stdin.fileno(), "rb", closefd=False) as given:
        try:
            if given.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) or 0 in given.peek(2)[:2]:
                yield from decode(given.read()).splitlines()
            for line in given:
                yield from decode(line).splitlines()
        except UnicodeDecodeError:
            raise InputError("the steps are in a code page that cannot be told; save them as UTF-8") from None
