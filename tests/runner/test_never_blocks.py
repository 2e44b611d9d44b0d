"""The control loop's thread touches no disk, console or name server, whatever happens in a run."""

import contextlib
import json
import os
import sqlite3
import subprocess
import sys
import threading
import time
import urllib.request

import psutil
import pytest

from daq.store import open_store
from tests.support.mosquitto import mosquitto
from tests.support.needs import ROOT, free_port
from tests.support.processes import end_with_children, hear_signals, wait_for
from tests.support.watched_loop import Watch

__all__ = ["mosquitto"]

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

PROFILE = """
name: p
simulated_rig: bench.yaml
use: {temperature: 25 C, swing: 20 K, cycles_per_day: 4}
models: {a: {model: arrhenius, activation_energy: 0.6 eV}, n: {model: norris-landzberg}}
measure: {output: {every: 0.5 s, min: 11 V, drop: 10 %, settle: 0.2 s}}
steps:
  - {temperature: 23 C, voltage: 48 V, power: on, dwell: 1 s, test: quick}
  - {temperature: 24 C, dwell: 1 s, test: endless}
"""
RIG = """
station: bench
tick: 0.25 s
limits: {temperature: [-60 C, 100 C], voltage: 60 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", timeout: 10 s}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", timeout: 10 s}
  scanner: {driver: keysight-34970a, address: "TCPIP0::127.0.0.1::5026::SOCKET", timeout: 10 s}
channels: {output: {quantity: voltage, instrument: scanner, channels: 101-106}}
tests:
  quick: {command: [PYTHON, -c, 'print(''{"units": {"slot-1": false, "slot-2": false, "slot-3": false}}'')'], result: json}
  endless: {command: [PYTHON, -c, "import time; time.sleep(600)"], timeout: 10 min}
notify: {webhook: {url_env: STRESSRIG_WEBHOOK}}
simulation: {groups: {output: {nominal: 12 V}}}
"""  # noqa: E501


@pytest.fixture
def start(tmp_path):
    started = []

    def start(module, *arguments):
        quiet = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
        environment = os.environ | {"PYTHONPATH": str(ROOT), "STRESSRIG_TOKEN": "a-token-for-this-test"}
        environment["STRESSRIG_WEBHOOK"] = f"http://localhost:{free_port()}/"
        command = [sys.executable, "-m", module, *map(str, arguments)]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, env=environment, preexec_fn=hear_signals, **quiet)
        )
        return started[-1]

    (tmp_path / "bench.yaml").write_text(RIG.replace("PYTHON", sys.executable))
    (tmp_path / "p.yaml").write_text(PROFILE)
    start("daq", "sim", "p.yaml", "--write-rig", "served.yaml")
    wait_for((tmp_path / "served.yaml").exists)
    yield start
    end_with_children([psutil.Process(one.pid) for one in started if one.poll() is None])
    for process in started:
        process.wait(60)


def has_said(folder, kind):
    with contextlib.suppress(Exception), open_store(folder / "data") as store:
        return any(record.body.kind == kind for record in store.events("last"))
    return False


def ask(port, path, body=None):
    headers = {"authorization": "Bearer a-token-for-this-test", "content-type": "application/json"}
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}{path}", body and json.dumps(body).encode(), headers
    )
    with (
        contextlib.suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request),
    ):
        return True
    return False


@pytest.mark.parametrize("command", ["run", "serve"])
def test_a_run_full_of_incidents(tmp_path, start, cli, mosquitto, command):
    port, found = free_port(), tmp_path / "found.json"
    how = ["run", "p.yaml"] if command == "run" else ["serve", "--profiles", ".", "--port", port]
    broker = f"mqtt://localhost:{mosquitto.port}"
    process = start("tests.support.watched_loop", found, *how, "--rig", "served.yaml", "--mqtt", broker)
    if command == "serve":
        wait_for(lambda: ask(port, "/api/queue", {"who": "Ada", "profile": "p"}))
    wait_for(lambda: has_said(tmp_path, "unit-failed"))
    mosquitto.kill()
    for path in (
        "/",
        "/static/main.js",
        "/api/station",
        "/api/runs/last",
        "/api/profiles",
        "/api/runs/last/export",
        "/openapi.json",
        "/nothing",
    ):
        ask(port, path)
    assert (cli("pause").status, cli("continue").status) == (0, 0)
    children = psutil.Process(process.pid).children
    next(child for child in children() if "daq.runner.safety.guard_process" in child.cmdline()).kill()
    wait_for(lambda: has_said(tmp_path, "guard"))
    wait_for(lambda: any("time.sleep(600)" in " ".join(child.cmdline()) for child in children()))
    process.terminate()
    process.wait(60)
    watch = json.loads(found.read_text())
    assert watch["blocking"] == []
    assert watch["calls"] > 10_000


@pytest.mark.parametrize(
    "blunder",
    [
        lambda folder: folder.exists(),
        lambda folder: (folder / "a").write_text(""),
        lambda folder: print(file=sys.__stderr__, end=""),
        lambda folder: time.sleep(0),
        lambda folder: threading.Event().wait(0),
        lambda folder: sqlite3.connect(":memory:").close(),
    ],
)
def test_the_watch_sees_a_blocking_call(tmp_path, blunder):
    sys.setprofile(watch := Watch())
    try:
        blunder(tmp_path)
    finally:
        sys.setprofile(None)
    assert watch.blocking
