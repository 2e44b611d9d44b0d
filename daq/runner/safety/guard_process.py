"""The guard itself: it makes the rig safe when the runner's heartbeat, on standard input, ends."""

import asyncio
import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil

from daq.errors import StationError
from daq.profile.rig import Rig, rig_from
from daq.result import not_safe
from daq.runner.bench.connection import open_bench
from daq.runner.clock import Clock
from daq.runner.safety.claim import GUARD, Claim
from daq.runner.safety.guard import ARM, DISMISS, READY, TAKE_OVER
from daq.runner.safety.safe_state import SafeStep, attempt_safe, unsafe
from drivers.links import Links
from drivers.roles import Identity
from drivers.settings.source import Source

_SLICE_S = 0.1
_LOCK_WAIT_S = 0.5
_RETRY_S = 5.0


def _read_lines(into: queue.SimpleQueue[bytes | None]) -> None:
    rest = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(0, 65536):
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                into.put(line)
    into.put(None)


def _is_alive(runner: psutil.Process) -> bool:
    try:
        return runner.is_running() and runner.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _watch(
    lines: queue.SimpleQueue[bytes | None],
    runner: psutil.Process,
    heartbeat_s: float,
    identities: dict[str, Identity],
) -> tuple[str, str] | None:
    """The run and what became of it, or None where there is nothing to do. It fills in `identities`."""
    run_id, silent_s = None, 0.0
    while run_id is None or silent_s < heartbeat_s:
        try:
            line = lines.get(timeout=_SLICE_S)
        except queue.Empty:
            silent_s += _SLICE_S  # counted, not timed: a PC that slept has not frozen
            if _is_alive(runner):
                continue
            line = None  # a process that it forked keeps the pipe open
        if line is None or line in (DISMISS, TAKE_OVER):
            return (run_id, "ended without making the rig safe") if run_id and line != DISMISS else None
        silent_s = 0.0
        if line.startswith(ARM):
            run_id, instruments = json.loads(line.removeprefix(ARM))
            identities.clear()
            for name, found in instruments.items():
                identities[name] = Identity(found["maker"], found["model"], found["serial"])
    # Ended first, or it might wake and switch the outputs on again.
    with contextlib.suppress(psutil.Error):
        runner.kill()
    return run_id, f"froze for {heartbeat_s:g} s and was ended"


async def _attempt(rig: Rig, identities: dict[str, Identity], only: list[str] | None) -> list[SafeStep]:
    links = Links()
    links.identities |= identities
    async with open_bench(rig, Clock(), links) as bench:
        return unsafe(await attempt_safe(bench, only))


def _take(claim: Claim | None) -> bool:
    deadline = time.monotonic() + _LOCK_WAIT_S
    with contextlib.suppress(StationError):
        while claim and not claim.take(GUARD):
            if time.monotonic() > deadline:
                return False
            time.sleep(_SLICE_S / 5)
    return True


def _tell(rig: Rig, data: Path, run_id: str, text: str) -> None:
    line = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}Z guard of {run_id}: {text}\n"
    with contextlib.suppress(OSError), (data / "guard.log").open("a", encoding="utf-8") as file:
        file.write(line)
    with contextlib.suppress(Exception):
        from daq.store import open_store

        with open_store(data) as store:
            store.add_note(run_id, text, who="guard")
    with contextlib.suppress(OSError):
        os.write(2, line.encode())
    if (spec := rig.spec).notify:
        from daq.notify import notify_guard_acted

        about = {"simulated": spec.simulation is not None}
        threading.Thread(
            target=notify_guard_acted, args=(spec.notify, spec.station, run_id, text), kwargs=about
        ).start()


def _rescue(
    rig: Rig, identities: dict[str, Identity], claim: Claim | None, data: Path, run_id: str, what: str
) -> None:
    give_up = time.monotonic() + rig.spec.safe.retry_for
    failed = None
    while failed is None or (failed and time.monotonic() < give_up):
        # The first go waits for nobody. After it, a new run that holds the rig is left alone.
        if _take(claim) or failed is None:
            before = None if failed is None else [step.name for step in failed]
            failed = asyncio.run(_attempt(rig, identities, before))
            if claim:
                claim.release()
            if before != [step.name for step in failed]:
                outcome = not_safe(failed) if failed else "The rig is now safe."
                _tell(rig, data, run_id, f"the runner {what}. {outcome}")
                # Whoever reads the runner's output is not kept waiting.
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        if failed:
            time.sleep(_RETRY_S)


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)  # a service manager signals every process
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_read_lines, args=(lines,), daemon=True).start()
    if (first := lines.get()) in (None, DISMISS, TAKE_OVER):
        return
    orders = json.loads(first)
    rig = rig_from(Source.parse(orders["rig_text"], orders["rig_name"]))
    # Loaded now, so that a rescue starts at once.
    for name, wired in rig.instruments.items():
        wired.driver.build(name, wired.settings, Links())
    claim = None
    with contextlib.suppress(StationError):
        claim = Claim(rig)
    runner = psutil.Process(orders["pid"])
    sys.stdout.buffer.write(READY + b"\n")
    sys.stdout.flush()
    identities: dict[str, Identity] = {}
    if found := _watch(lines, runner, rig.spec.safe.heartbeat, identities):
        _rescue(rig, identities, claim, Path(orders["data"]), *found)


if __name__ == "__main__":
    main()
