"""The service under load, in real time: how late control ticks come, and how fast a 1000 h history draws.

The rig is thb-att's, served by `stressrig sim` in another process, with 2160 points scanned every 5 s and
the hazard refitted every second. Five Chromium pages watch, and a 1000 h run is exported again and again.
Run it from the project's root: python -m tests.benchmarks.bench_station
"""

import asyncio
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import httpx
import numpy as np

from daq.records import Conditions
from daq.result import Ending
from daq.station.requests import Wish
from daq.station.settings import Settings
from daq.store import open_store
from daq.web.server import open_server
from tests.support.browser import chromium, open_page
from tests.support.mosquitto import until
from tests.support.processes import wait_for
from tests.support.runs import add, header

SECONDS = 60
BROWSERS = 5
PROFILE = """
name: bench
measure: {insulation: {every: 5 s, drop: 1 %}}
steps: [{temperature: 25 C, voltage: 200 V, power: on, dwell: 5 min}]
"""


async def _long_run(store):
    writer = store.create_run(header(station="earlier"))
    for _ in range(100):
        add(writer, *(Conditions(air_c=85 + n % 7 / 10, humidity_pct=85.0) for n in range(3600)))
        await writer.flush()
    await writer.finish("passed", {})
    await writer.close()
    return writer.run_id


def _clients(url, long_run):
    """In a process of their own, as they would be on other PCs."""
    exports, over = [], threading.Event()

    def export():
        while not over.is_set():
            answer = httpx.get(f"{url}/api/runs/{long_run}/export", timeout=300, trust_env=False)
            exports.append(answer.raise_for_status())

    with chromium() as browser:
        pages = [open_page(browser, url) for _ in range(BROWSERS)]
        for page in pages:
            page.wait_for_selector(".dense")
        began = time.perf_counter()
        pages[0].goto(f"{url}/#/runs/{long_run}")
        pages[0].wait_for_selector(".run:not(:has(.dense)) .trend canvas")
        drawn_s = time.perf_counter() - began
        pages[0].goto(f"{url}/#/")
        threading.Thread(target=export, daemon=True).start()
        print("ready", flush=True)
        pages[0].wait_for_timeout(1000 * SECONDS)
        over.set()
        print(json.dumps({"history_1000h_drawn_s": drawn_s, "exports_finished": len(exports)}), flush=True)


async def _measure(folder, rig):
    with open_store(folder / "data", create=True) as store:
        long_run = await _long_run(store)
        async with open_server(Settings(rig=rig, profiles=folder / "profiles"), store) as served:
            station, working = served.station, asyncio.create_task(served.station.work())
            await station.add(Wish(who="bench", profile="bench"))
            await until(lambda: station.live or station.queue.hold, 120)
            assert station.live, station.queue.hold
            run = station.live.run
            clients = await asyncio.create_subprocess_exec(
                sys.executable, "-m", __spec__.name, served.url, long_run, stdout=subprocess.PIPE
            )
            await clients.stdout.readline()
            run.lateness_s.clear()
            figures = json.loads(await clients.stdout.readline())
            late_ms = 1000 * np.array(run.lateness_s)
            await clients.wait()
            station.stop(Ending("operator", "measured"))
            await working
            hazard = store.run(run.writer.run_id).summary["hazard"]
    return figures | {
        "ticks": len(late_ms),
        **{f"late_p{share}_ms": float(np.percentile(late_ms, share)) for share in (50, 99, 100)},
        "share_under_50_ms": float(np.mean(late_ms < 50)),
        "hazard_was_fitted": hazard["fitted"],
    }


def run() -> dict:
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, rig = Path(name), Path(name) / "rig.yaml"
        (folder / "profiles").mkdir()
        (folder / "profiles/bench.yaml").write_text(PROFILE)
        command = [sys.executable, "-m", "daq", "sim", "thb-att", "--write-rig", rig]
        stack.callback(subprocess.Popen(command, stdout=subprocess.DEVNULL).terminate)
        wait_for(rig.exists)
        rig.write_text(re.sub(r"(?m)^tick:.*", "tick: 0.2 s", rig.read_text()))
        return asyncio.run(_measure(folder, rig))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _clients(*sys.argv[1:])
        os._exit(0)  # an export may still be under way
    print(json.dumps(run(), indent=2))
