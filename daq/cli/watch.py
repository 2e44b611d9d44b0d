"""Shows a run as it goes: a live panel on a terminal, plain lines elsewhere.

It writes from a thread of its own, so that a stalled or closed terminal never reaches the control loop.
"""

import asyncio
import contextlib
import itertools
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import TextIO

from daq.cli.board import Board, event_text, stamp
from daq.errors import InputError
from daq.records import Event, Json, Record, Scan, Snapshot
from daq.runner.run import Run
from daq.words import printable

_REDRAW_S = 0.25
_PROGRESS_LINES = 20
_BY_HAND_LINE_S = 120.0
_LAST_WORDS_S = 5.0
_NONE = "none"


class Watcher:
    def __init__(self, run: Run, stream: TextIO, who: str) -> None:
        self._run, self._stream, self._who = run, stream, who
        self._loop = asyncio.get_running_loop()
        newest = {unit.slot: unit for unit in run.progress.judge.results(False)}
        serials = {slot: unit.serial for slot, unit in newest.items()}
        self._board = Board(serials, {slot for slot, unit in newest.items() if unit.failure})
        self._board.removed = newest.keys() - run.progress.units.keys()
        self._board.deviations = list(run.tally.deviations)
        self._records: queue.SimpleQueue[list[Record] | None] = queue.SimpleQueue()
        self._line_every_s = min(max(run.stepper.schedule.duration_s / _PROGRESS_LINES, 10.0), 4 * 3600)
        self._is_by_hand = run.profile.spec.by_hand is not None  # a live panel would wipe what is typed
        self._line_due_s = self._line_every_s = _BY_HAND_LINE_S if self._is_by_hand else self._line_every_s
        self._is_shown = True
        self._asked: int | None = None
        self._thread = threading.Thread(target=self._show, name="terminal", daemon=True)
        self._thread.start()
        run.writer.subscribe(self._take)

    def _take(self, records: list[Record]) -> None:
        if self._is_shown:
            self._records.put([record for record in records if not isinstance(record.body, Scan)])

    async def close(self) -> None:
        self._records.put(None)
        await asyncio.to_thread(self._thread.join, _LAST_WORDS_S)

    def _show(self) -> None:
        # rich answers a broken pipe with SystemExit.
        with contextlib.suppress(OSError, ValueError, SystemExit):
            self._show_live() if self._stream.isatty() and not self._is_by_hand else self._show_lines()
        self._is_shown = False

    def _show_lines(self) -> None:
        for record in itertools.chain.from_iterable(iter(self._records.get, None)):
            self._board.take(record)
            if isinstance(record.body, Event):
                print(stamp(record), event_text(record.body), file=self._stream, flush=True)
            elif (
                isinstance(record.body, Snapshot)
                and record.body.topic == "run"
                and record.elapsed_s >= self._line_due_s
            ):
                self._line_due_s = record.elapsed_s + self._line_every_s
                print(stamp(record), self._board.progress_line(), file=self._stream, flush=True)

    def _show_live(self) -> None:
        from rich.console import Console
        from rich.live import Live

        from daq.cli.panel import event_row, panel

        def show(record: Record, event: Event) -> None:
            console.print(event_row(record, event))

        console = Console(file=self._stream)
        while self._catch_up(show):
            if prompt := self._prompt():
                if self._asked != prompt["id"]:
                    self._asked = prompt["id"]
                    threading.Thread(target=self._ask, args=(prompt,), daemon=True).start()
                time.sleep(_REDRAW_S)
                continue
            # A new one after each prompt, or it would wipe the lines that stand where it last was.
            with Live(
                console=console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as live:
                while not self._prompt():
                    live.update(panel(self._board), refresh=True)
                    time.sleep(_REDRAW_S)
                    if not self._catch_up(show):
                        return

    def _prompt(self) -> Json | None:
        return self._board.snapshots.get("run", {}).get("prompt")

    def _catch_up(self, show: Callable[[Record, Event], None]) -> bool:
        """False once the last record has been shown."""
        while not self._records.empty():
            if (records := self._records.get()) is None:
                return False
            for record in records:
                self._board.take(record)
                if isinstance(record.body, Event):
                    show(record, record.body)
        return True

    def _ask(self, prompt: Json) -> None:
        async def answer(failed: list[str]) -> None:
            self._run.answer(self._who, failed)

        judges = prompt["judges"]
        how = (
            f"Serial numbers or slots that FAIL, with commas between, or {_NONE}"
            if judges
            else "Press Enter to go on"
        )
        with contextlib.suppress(OSError, RuntimeError):
            _discard_typing()
            while True:
                # A whole line, since events go on being printed meanwhile.
                print(f"\a>>> {how}:", file=self._stream, flush=True)
                if not (line := sys.stdin.readline()):
                    return None
                names = [name.strip() for name in line.split(",") if name.strip() and judges]
                if judges and not names:
                    continue  # a stray Enter must not pass every unit
                failed = [] if [name.lower() for name in names] == [_NONE] else names
                try:
                    return asyncio.run_coroutine_threadsafe(answer(failed), self._loop).result()
                except InputError as error:
                    print(printable(str(error)), file=self._stream)


def _discard_typing() -> None:
    """Keys pressed hours ago are no answer."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with contextlib.suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
