"""The safe state and the guard, each from a run that has on all that was proven."""

import asyncio
import contextlib
import json
import math
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

import psutil

from daq.commission.comparing import Step, Work, closed_relays, is_on
from daq.commission.drive import GLANCE_S, Drive, Seen
from daq.commission.moves import temperature_range
from daq.commission.person import CELSIUS, GRMS, VOLTS, Failed, Skipped
from daq.errors import InputError, StationError
from daq.profile.rig import Rig
from daq.records import Json
from daq.result import not_safe
from daq.runner.safety.rescue import InUse, make_rig_safe
from daq.runner.safety.safe_state import unsafe
from daq.words import span

_AWAY_K = 4.0
_GUARD_SLACK_S = 30.0


def _levels(work: Work) -> tuple[Json, str]:
    """Away from the safe state, and that in words."""
    levels, words = dict(work.proven), []
    if "temperature" in levels:
        (low, high), safe = temperature_range(work), work.rig.safe_temperature
        levels["temperature"] = (
            min(safe + _AWAY_K, high) if high - safe >= min(_AWAY_K, safe - low) else max(safe - _AWAY_K, low)
        )
        words.append(f"the chamber at {levels['temperature']:g} °C")
    words += [f"the table at {levels['vibration']:g} Grms"] if "vibration" in levels else []
    words += [f"{name} at {volts:g} V" for name, volts in levels.get("voltage", {}).items()]
    words += [f"{name} on" for name in levels.get("load", {})]
    if not levels:
        raise Skipped("no move was proven, so there is nothing to take back")
    return levels, ", ".join(words)


def bring_to(drive: Drive, levels: Json) -> None:
    """Until the instruments themselves read so."""
    step: Json = {}
    for key, unit in (("temperature", "C"), ("vibration", "Grms")):
        step |= {key: f"{levels[key]:g} {unit}"} if key in levels else {}
    for key, unit in (("voltage", "V"), ("load", "A")):
        step |= {key: {name: f"{one:g} {unit}" for name, one in levels[key].items()}} if key in levels else {}
    step |= {"power": dict.fromkeys(levels["voltage"], "on")} if "voltage" in levels else {}
    outputs = [*levels.get("voltage", ()), *levels.get("load", ())]

    def is_live(seen: Seen) -> bool:
        setpoint, grms = seen.chamber.setpoint, seen.table.grms if seen.table else None
        return (
            seen.is_waiting
            and (
                "temperature" not in levels
                or (setpoint is not None and CELSIUS.agrees(levels["temperature"], setpoint))
            )
            and ("vibration" not in levels or GRMS.agrees(levels["vibration"], grms or 0.0))
            and all(any(one.on for one in seen.outputs[name]) for name in outputs)
        )

    air, fastest = drive.see().chamber.air or 0.0, drive.rig.spec.limits.rate or math.inf
    drive.give(**step)
    ramp_s = abs(levels.get("temperature", air) - air) / fastest
    drive.require(is_live, "the outputs did not all come on", drive.patience_s + ramp_s)


def _see_it_safe(work: Work, levels: Json) -> None:
    """By the panels, as the safe state has been confirmed by our own readings already."""
    rig, person = work.rig, work.person
    if "temperature" in levels:
        shown = person.value("What temperature setpoint does the chamber show?", CELSIUS)
        if not CELSIUS.agrees(shown, rig.safe_temperature):
            raise Failed(f"the chamber shows {CELSIUS.spell(shown)}, not {rig.safe_temperature:g} °C")
        if rig.spec.safe.chamber == "stop" and person.choose("Is the chamber running?", "yes", "no"):
            raise Failed("the chamber is still running; check run_switch")
    if "vibration" in levels and is_on(work, "the table"):
        raise Failed("the table is still on")
    for name, volts in levels.get("voltage", {}).items():
        if abs(shown := person.value(f"What voltage does {name} measure?", VOLTS)) > volts / 2:
            raise Failed(f"{name} still measures {VOLTS.spell(shown)}")
    for name in levels.get("load", {}):
        if is_on(work, f"any channel of {name}" if rig.rack.outputs[name].channels else name):
            raise Failed(f"{name} is still on")
    for board in rig.rack.relays:
        if levels.get("voltage", {}).keys() & board.switches and (closed := closed_relays(work, board)):
            raise Failed(f"{closed} of the relays of {board.name} are still closed")


def _safe_state(work: Work) -> str:
    levels, words = _levels(work)
    work.person.allow(f"Run with {words}, and then abort?")
    bring_to(work.drive, levels)
    work.drive.end("aborted to prove the safe state")
    work.drive.hold()
    _see_it_safe(work, levels)
    return f"from {words}"


@contextlib.contextmanager
def _doomed_run(drive: Drive, levels: Json) -> Iterator[Json]:
    """In a process of its own, which aborts its run once its input ends: so also if this one dies."""
    trace, rig = next(drive.traces), drive.rig.source
    orders = {
        "rig_name": str(Path(rig.name).absolute()),
        "rig_text": rig.text,
        "data": str(drive.store.own_folder()),
        "who": drive.who,
        "patience_s": drive.patience_s,
        "trace": trace and str(trace),
        "levels": levels,
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "daq.commission.doomed"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is ours to handle
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as child:
        assert child.stdin is not None and child.stdout is not None
        try:
            child.stdin.write(json.dumps(orders).encode() + b"\n")
            child.stdin.flush()
            yield json.loads(child.stdout.readline() or '{"error": "its process ended"}')
        finally:
            with contextlib.suppress(OSError):
                child.stdin.close()
            while child.poll() is None:
                with contextlib.suppress(KeyboardInterrupt):
                    time.sleep(GLANCE_S)


def _word_of_guard(drive: Drive, run_id: str) -> str:
    """Once it has given the rig up."""
    safe = drive.rig.spec.safe
    deadline = (
        time.monotonic() + safe.heartbeat + 3 * safe.timeout + 2 * drive.rig.rack.rise_s + _GUARD_SLACK_S
    )
    while time.monotonic() < deadline:
        if notes := [note.text for note in drive.store.notes(run_id) if note.who == "guard"]:
            return notes[-1]
        time.sleep(GLANCE_S)
    return "nothing"


def _rescue(rig: Rig, said: str) -> NoReturn:
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner, contextlib.suppress(InUse):
        if failed := unsafe(runner.run(make_rig_safe(rig, rig.spec.safe.timeout, unless_running=True))):
            raise StationError(not_safe(failed))
    raise Failed(f"the guard did not make the rig safe; it said: {said}")


def _guard(work: Work) -> str:
    drive, (levels, words) = work.drive, _levels(work)
    work.person.allow(f"Run with {words} in another process, and then kill that?")
    drive.let_go()
    with _doomed_run(drive, levels) as told:
        if "error" in told:
            raise Failed(f"the run did not start: {told['error']}")
        drive.runs.append(told["run"])
        killed_at = time.monotonic()
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(told["pid"]).kill()  # on Windows the process that we started is only its launcher
        said = _word_of_guard(drive, told["run"])
    if not said.endswith("The rig is now safe."):
        _rescue(work.rig, said)
    took_s = time.monotonic() - killed_at
    with contextlib.suppress(InputError):
        drive.hold()
    _see_it_safe(work, levels)
    work.record.guard_s = round(took_s, 2)
    return f"safe {span(took_s)} after the kill, from {words}"


def ending_steps(rig: Rig) -> Iterator[Step]:
    if (
        ("chamber" in rig.instruments and not rig.is_watched)
        or "table" in rig.instruments
        or rig.rack.outputs
    ):
        yield Step("safe state", _safe_state, moves=True)
        yield Step("guard", _guard, moves=True, needs=("safe state",))
