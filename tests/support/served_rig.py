"""A rig served by `stressrig sim`, and runs on it as real processes. A bare socket reads the supply."""

import contextlib
import socket
import subprocess
import sys

import psutil
import pytest

from daq.store import open_store
from tests.support.processes import end_with_children, hear_signals, wait_for

STRESSRIG = [sys.executable, "-m", "daq"]
PROFILE = """
name: brief
simulated_rig: bench.yaml
measure: {output: {every: 0.5 s, min: 11 V, max: 13 V, settle: 0.2 s}}
steps: [{temperature: 23 C, voltage: 48 V, power: on, dwell: DWELL}]
"""
RIG = """
station: bench
tick: 0.25 s
limits: {temperature: [-60 C, 100 C], voltage: 60 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", timeout: 10 s}
  supply: {driver: keysight-n5700, address: "TCPIP0::127.0.0.1::5025::SOCKET", timeout: 10 s}
  scanner: {driver: keysight-34970a, address: "TCPIP0::127.0.0.1::5026::SOCKET", timeout: 10 s}
channels: {output: {quantity: voltage, instrument: scanner, channels: 101-102}}
safe: {heartbeat: 4 s, retry_for: 1 min}
simulation: {groups: {output: {nominal: 12 V}}}
"""


class Floor:
    def __init__(self, folder):
        self.folder, self.rig, self._started = folder, folder / "served.yaml", []
        self._guards = []

    def open(self):
        folder = self.folder
        (folder / "bench.yaml").write_text(RIG)
        for name, dwell in (("long", "1 h"), ("short", "3 s")):
            (folder / f"{name}.yaml").write_text(PROFILE.replace("DWELL", dwell))
        self.start("sim", "long.yaml", "--write-rig", self.rig)
        wait_for(self.rig.exists, "the simulator")
        self._port = int(self.rig.read_text().split("keysight-n5700")[1].split("::")[2])

    def start(self, *arguments, program=STRESSRIG, **streams):
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        } | streams
        process = subprocess.Popen(
            [*program, *arguments], cwd=self.folder, text=True, preexec_fn=hear_signals, **streams
        )
        self._started.append(process)
        return process

    def run(self, profile="long.yaml", **streams):
        return self.under_way(
            self.start("run", profile, "--rig", self.rig, *([] if streams else ["--json"]), **streams)
        )

    def under_way(self, process):
        wait_for(lambda: self.supply_is_on() or process.poll() is not None, "the supply to come on")
        assert process.poll() is None, process.communicate()
        self.guard_of(process)
        return process

    def guard_of(self, runner):
        """Remembered, as it outlives a runner that is killed."""
        (guard,) = psutil.Process(runner.pid).children()
        self._guards.append(guard)
        return guard

    def supply_is_on(self):
        with socket.create_connection(("127.0.0.1", self._port), timeout=30) as link:
            link.sendall(b"MEAS:VOLT?\n")
            return float(link.makefile().readline()) > 1

    def close(self, keep=0):
        ending, self._started = self._started[keep:], self._started[:keep]
        end_with_children([*(psutil.Process(one.pid) for one in ending if one.poll() is None), *self._guards])
        self._guards = []
        for process in ending:
            with process:
                process.wait(60)

    def tidy(self):
        """All but the simulator, so that one test's failure is not the next one's."""
        self.close(keep=1)
        with socket.create_connection(("127.0.0.1", self._port), timeout=30) as link:
            link.sendall(b"OUTP OFF;*OPC?\n")
            link.makefile().readline()


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    with contextlib.closing(Floor(tmp_path_factory.mktemp("floor"))) as made:
        made.open()
        yield made


@pytest.fixture
def floor(simulator):
    yield simulator
    simulator.tidy()


def last_run():
    with open_store() as store:
        return store.run("last"), store.notes("last")
