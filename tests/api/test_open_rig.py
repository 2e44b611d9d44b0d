"""Runs by hand from Python, from a user's pytest suite and from the command line."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest

import daq
from daq.cli import typing_steps
from daq.store import open_store
from tests.support.processes import wait_for
from tests.support.served_rig import Floor

ON = {"voltage": "24 V", "power": True}


def test_steps_return_after_their_dwell_and_the_block_ends_the_run(tmp_path):
    with daq.open_rig(sim=True, data=tmp_path, units={1: "A", 2: "B"}) as rig:
        rig.step(temperature="60 C", dwell="2 min", **ON)
        assert (rig.conditions.air_c, rig.conditions.power_on) == (pytest.approx(60, abs=2), True)
        readings = rig.scan("output")
        assert [one.serial for one in readings[:3]] == ["A", "B", None]
        assert readings[0].value == pytest.approx(12, abs=0.6)
        with pytest.raises(daq.InputError, match="unit"):
            rig.step(temperature=85)
        rig.stopped("b")
    assert (rig.run.outcome, rig.run.safe, rig.run.verdicts["fail"]) == ("failed", True, 1)
    rig.save(tmp_path / "again.yaml")
    assert daq.run(tmp_path / "again.yaml", sim=True, data=tmp_path).outcome == "passed"
    with pytest.raises(daq.StationError, match="has ended"):
        rig.step(**ON)


def test_an_exception_aborts_the_run(tmp_path):
    with pytest.raises(ZeroDivisionError), daq.open_rig(sim=True, data=tmp_path) as rig:
        rig.step(**ON)
        raise ZeroDivisionError
    assert (rig.run.outcome, rig.run.safe, rig.run.verdicts["pass"]) == ("aborted", True, 0)


def test_a_run_that_ended_unnoticed_is_raised_at_the_end_of_the_block(tmp_path):
    with (
        pytest.raises(daq.StationError, match="left alone"),
        daq.open_rig(sim=True, data=tmp_path, left_alone="1 s", speed=60) as rig,
    ):
        wait_for(lambda: rig.run.ended)
    assert rig.run.safe


def manual(folder, lines, *options):
    command = [sys.executable, "-m", "daq", "manual", "--json", "--data", folder, *options]
    return subprocess.run(command, input=lines, capture_output=True, text=True, timeout=120)


def test_piped_lines_each_wait_their_turn(tmp_path):
    lines = "# a remark\nvoltage: 24 V, power: on\n\n"
    lines += "temperature: 40 C, dwell: 10 min\nvibration: 3 Grms, dwell: 1 min"
    done = manual(tmp_path, lines, "--sim", "--save", tmp_path / "saved.yaml")
    result = json.loads(done.stdout)
    assert (done.returncode, result["outcome"]) == (0, "passed"), done.stderr
    assert result["duration_h"] * 60 > 11
    assert "{temperature: 40 C, dwell: 10 min}" in (tmp_path / "saved.yaml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_steps_as_windows_saves_them(tmp_path, monkeypatch, encoding):
    (tmp_path / "steps.txt").write_bytes("temperature: 40 °C\r\nfinish".encode(encoding))
    with (tmp_path / "steps.txt").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert list(typing_steps._lines()) == ["temperature: 40 °C", "finish"]


def test_a_bad_piped_line_ends_the_run_safely(tmp_path):
    done = manual(tmp_path, "voltage: 24 V, power: on\ntemperature: 900 C\ndwell: 1 h\n", "--sim")
    assert (done.returncode, json.loads(done.stdout)["safe"]) == (3, True)
    assert "line 2: temperature 900" in done.stderr and "Traceback" not in done.stderr


def test_the_guard_makes_the_rig_safe_when_the_program_dies(tmp_path):
    script = "import daq, sys\nwith daq.open_rig(sys.argv[1]) as rig:\n"
    script += " rig.step(voltage='12 V', power=True)\n input()"
    with contextlib.closing(Floor(tmp_path)) as floor:
        floor.open()
        with subprocess.Popen([sys.executable, "-c", script, floor.rig], stdin=subprocess.PIPE) as program:
            wait_for(floor.supply_is_on)
            program.send_signal(signal.SIGKILL)
            wait_for(lambda: not floor.supply_is_on())


FORKS = "with opened:\n child = os.fork() or sys.exit()\n os.waitpid(child, 0)"


@pytest.mark.parametrize("ending", ["opened.__enter__()", FORKS], ids=["open", "fork"])
def test_a_script_that_ends_with_the_rig_open_does_not_hang(tmp_path, ending):
    if ending == FORKS and not hasattr(os, "fork"):
        pytest.skip("forks")
    script = "import daq, os, sys\nopened = daq.open_rig(sim=True, data=sys.argv[1])\n"
    assert subprocess.run([sys.executable, "-c", script + ending, tmp_path], timeout=60).returncode == 0


SUITE = """
import sys

def test_nothing_is_loaded():
    assert not {"numpy", "daq.runner", "pydantic"} & set(sys.modules)

def test_cold(rig):
    rig.step(temperature="0 C", voltage="24 V", power=True)
    assert all(11.4 < reading.value < 12.6 for reading in rig.scan("output"))
"""


@pytest.mark.parametrize(("options", "told"), [(["--stressrig-sim"], "2 passed"), ([], "say which rig")])
def test_the_fixture_in_a_suite_of_its_own(tmp_path, monkeypatch, options, told):
    (tmp_path / "test_mine.py").write_text(SUITE)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    command = [sys.executable, "-m", "pytest", "-p", "daq.pytest_plugin", "--basetemp=temp", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert told in done.stdout and done.returncode == (not options)


DISAGREEING = """
def test_blind(rig):
    rig.step(temperature="-70 C", voltage="24 V", power=True, dwell="5 min")

def test_refuted(rig):
    rig.step(voltage="24 V", power=True)
    assert False

def test_marking(rig):
    rig.step(voltage="24 V", power=True)
    rig.stopped(1)
"""


def test_neither_a_test_nor_its_run_passes_when_the_other_fails(tmp_path, monkeypatch):
    (tmp_path / "test_mine.py").write_text(DISAGREEING)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    options = ["--stressrig-sim", "--stressrig-profile=halt", "--stressrig-data=runs"]
    command = [sys.executable, "-m", "pytest", "-p", "daq.pytest_plugin", *options]
    told = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120).stdout
    assert "1 failed, 2 passed, 1 error" in told and "ERROR at teardown of test_blind" in told
    with open_store(tmp_path / "runs") as store:
        assert sorted(run.status for run in store.runs()) == ["aborted", "failed", "failed"]
