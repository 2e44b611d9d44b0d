"""Whole commands as a user types them, the resume of a 1000 h run, and how soon the guard acts."""

import asyncio
import contextlib
import json
import os
import signal
import sqlite3
import statistics
import subprocess
import tempfile
import time
from operator import itemgetter
from pathlib import Path

import daq
from daq.profile.profile import load_profile
from daq.runner.simulated import rig_for
from tests.benchmarks.__main__ import FIRST_RELEASE
from tests.benchmarks.measured import STRESSRIG, command
from tests.support.running import trial_of
from tests.support.served_rig import Floor


def first_rig(folder, name):
    """As release 1.0 had it, so that both do the same work."""
    shown = subprocess.run(
        ["git", "show", f"{FIRST_RELEASE}:profiles/rigs/{name}.yaml"], check=True, capture_output=True
    )
    (path := folder / f"{name}.yaml").write_bytes(shown.stdout)
    return path


def one_run(program, name, data, *more):
    figures, out = command("run", name, *more, "--sim", "--json", "--data", data, program=program)
    result = json.loads(out)
    assert (result["ended_by"], result["ticks"]["missed"]) == ("completion", 0)
    with contextlib.closing(sqlite3.connect(data / "stressrig.db")) as store:
        (scans,) = store.execute("SELECT count(*) FROM run_scan").fetchone()
    return figures | {"hours": round(result["duration_h"], 2), "scans": scans}


def simulated(folder, name, times):
    """Medians, in turn with release 1.0. Neither misses a tick, so equal hours are equal ticks."""
    programs = {"now": STRESSRIG, "baseline": [os.environ["STRESSRIG_BASELINE"]]}
    rig = {"now": ("--rig", first_rig(folder, name)), "baseline": ()}
    rounds = [
        {
            which: one_run(program, name, folder / f"{name}-{which}{n}", *rig[which])
            for which, program in programs.items()
        }
        for n in range(times)
    ]
    found = {one: sorted((each[one] for each in rounds), key=itemgetter("s"))[times // 2] for one in programs}
    return found | {"times as fast": round(found["baseline"]["s"] / found["now"]["s"], 2)}


def frames(data):
    """From the stored run to a DataFrame of all its readings, with pandas already imported."""
    run = daq.open_run(data=data)
    run.units()
    began = time.perf_counter()
    rows = len(run.readings())
    return {"rows": rows, "s": round(time.perf_counter() - began, 3)}


async def resume(folder):
    """From opening the interrupted run to being ready to control: files, 22 connections, state and replay."""
    profile = load_profile("thb-att")
    async with trial_of(folder, profile, rig_for(profile)) as t:
        await t.crash(at_s=999 * 3600)
        began = time.perf_counter()
        async with t.opened() as run:
            took = time.perf_counter() - began
            assert run.progress.failures() > 100
        began = time.perf_counter()
        assert len(t.store.history("last", "insulation", 1234).values) >= 249
        return {"resume_s": round(took, 2), "history_ms": round((time.perf_counter() - began) * 1e3, 1)}


def supply_off_after(floor, number):
    runner = floor.run()
    began = time.perf_counter()
    runner.send_signal(number)
    while floor.supply_is_on():
        time.sleep(0.005)
    took = time.perf_counter() - began
    runner.communicate()
    return took


def guard(folder):
    """The worst of five. The test rig's heartbeat is 4 s."""
    os.environ["STRESSRIG_DATA"] = str(folder / "data")
    with contextlib.closing(Floor(folder)) as floor:
        floor.open()
        numbers = (signal.SIGTERM, signal.SIGKILL, signal.SIGSTOP)
        return {
            number.name: round(max(supply_off_after(floor, number) for _ in range(5)), 2)
            for number in numbers
        }


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return {
            "help_s": statistics.median(command("--help")[0]["s"] for _ in range(9)),
            "hass-psu": simulated(folder, "hass-psu", 5),
            "hass-psu on its rack": one_run(STRESSRIG, "hass-psu", folder / "rack"),
            "thb-att": simulated(folder, "thb-att", 1),
            "its readings as a DataFrame": frames(folder / "thb-att-now0"),
            "a 1000 h run": asyncio.run(resume(folder / "resume")),
            "seconds until the supply is off": guard(folder),
        }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
