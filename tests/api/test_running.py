import asyncio
import json
import logging
import signal
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from junitparser import JUnitXml

import daq
from tests.support.processes import wait_for
from tests.support.running import HEAD, PHYSICS, RIG, SOAK
from tests.support.served_rig import last_run

DEFECT = "defects: {fraction: 25 %, intermittent: 0 %, life: 6 min, shape: 10}"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def profile(tmp_path):
    def write(steps=SOAK, more=""):
        (tmp_path / "rig.yaml").write_text(f"{RIG}{PHYSICS}  {more}")
        (tmp_path / "p.yaml").write_text(f"simulated_rig: rig.yaml{HEAD}{steps}")
        return tmp_path / "p.yaml"

    return write


def test_a_run_comes_to_what_the_command_does(cli, profile, tmp_path):
    file = profile(more=DEFECT)
    said = cli("run", file, "--sim", "--seed", 4, "--lot", "L7", "--json", "--data", tmp_path / "other").json
    run = daq.run(file, sim=True, seed=np.int64(4), lot="L7")
    assert (run.outcome, run.reason, run.safe, run.simulated) == ("failed", "1 of 4 units failed", True, True)
    assert (run.equivalent_hours, run.hazard) == (said["equivalent_hours"], said["hazard"])
    assert dict(run.verdicts) == {"pass": 3, "fail": 1, "incomplete": 0}
    assert [run] == [daq.open_run(), *daq.list_runs(lot="L8")] == daq.list_runs(lot="L7")


def test_it_works_inside_a_running_event_loop_and_off_the_main_thread(profile):
    async def cell():
        return daq.run(profile(), sim=True), await asyncio.to_thread(daq.run, profile(), sim=True)

    assert [run.outcome for run in asyncio.run(cell())] == ["passed", "passed"]


def test_it_leaves_no_handler_thread_or_open_file_behind(profile):
    def held():
        numbers = (signal.SIGINT, signal.SIGTERM)
        return [*map(signal.getsignal, numbers)], [*logging.getLogger().handlers], set(threading.enumerate())

    before = held()
    daq.run(profile(), sim=True)
    wait_for(lambda: held()[2] <= before[2], "its threads to end")
    assert held()[:2] == before[:2]


def test_importing_loads_no_library_and_sets_no_handler():
    script = (
        "import json, signal, sys; numbers = signal.SIGINT, signal.SIGTERM;"
        "before = [*map(signal.getsignal, numbers)]; loaded = set(sys.modules); import daq;"
        "added = sorted(set(sys.modules) - loaded - sys.stdlib_module_names); daq.run, daq.open_run;"
        "print(json.dumps([added, 'pandas' in sys.modules, before == [*map(signal.getsignal, numbers)]]))"
    )
    added, *rest = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert [name for name in added if name.partition(".")[0] not in sys.stdlib_module_names] == ["daq"]
    assert rest == [False, True]


def test_units_come_from_a_mapping_or_a_file(profile, tmp_path):
    (tmp_path / "units.csv").write_text("slot,board,tag\n1,B1,007\n3,B3,008\n")
    by_file = daq.run(profile(), sim=True, units=tmp_path / "units.csv", column={"serial": "tag"})
    by_mapping = daq.run(profile(), sim=True, units={1: "007", "3": "008", 4: "empty"})
    for run in (by_file, by_mapping):
        assert run.units()[["slot", "serial"]].to_numpy().tolist() == [["1", "007"], ["3", "008"]]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"sim": False}, "give either"),
        ({"sim": "no"}, "give either"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"proof": 0}, "proof must be a whole number"),
        ({"speed": float("nan")}, "speed must be above zero"),
        ({"lot": "a\nb"}, "lot must be one line"),
        ({"lot": 7}, "lot must be one line"),
        ({"units": {1: 7}}, "slot 1 is 7; give it as text"),
        ({"units": {1: "A", "1": "B"}}, "names a slot twice"),
        ({"units": {9: "A"}}, "slot"),
        ({"units": {}}, "no slot has a serial number"),
        ({"units": {1: "A"}, "scheduled": True}, "give the units as a file"),
        ({"units": ["A", "B"]}, "units is of type list; give a file's path, or serial numbers by slot"),
        ({"report": True}, "report is of type bool"),
        ({"column": "serial"}, "column is of type str; give a mapping"),
        ({"mqtt": "broker"}, "must start with mqtt://"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(profile, tmp_path, options, complaint):
    with pytest.raises(daq.InputError, match=complaint):
        daq.run(profile(), **{"sim": True} | options)
    assert daq.list_runs() == []


def test_a_misspelt_keyword_is_not_ignored(profile):
    with pytest.raises(TypeError, match="'sead'"):
        daq.run(profile(), sim=True, sead=3)


def test_no_earlier_pass_outlives_a_run_that_is_refused(profile, tmp_path):
    files = {"junit": tmp_path / "junit.xml", "report": tmp_path / "report.html"}
    run = daq.run(profile(), sim=True, **files)
    assert run.id in files["report"].read_text("utf-8")
    assert JUnitXml.fromfile(files["junit"]).errors == 0
    with pytest.raises(daq.InputError):
        daq.run(profile("steps: [{dwell: soon}]"), sim=True, **files)
    assert not files["report"].exists() and JUnitXml.fromfile(files["junit"]).errors > 0


def test_events_are_logged_on_the_callers_thread(profile, caplog):
    daq.run(profile(more=DEFECT), sim=True)
    (failure,) = (record for record in caplog.records if "slot 3 failed" in record.message)
    assert (failure.name, failure.levelname, failure.thread) == ("daq.run", "WARNING", threading.get_ident())


def test_an_error_in_the_callers_thread_ends_the_run_safe(profile, caplog):
    class Broken(logging.Handler):
        def emit(self, record):
            raise TimeoutError

    caplog.set_level(logging.INFO, "daq.run")
    logging.getLogger("daq.run").addHandler(handler := Broken())
    try:
        with pytest.raises(TimeoutError):
            daq.run(profile(), sim=True, speed=1)
    finally:
        logging.getLogger("daq.run").removeHandler(handler)
    run = daq.open_run()
    assert (run.outcome, run.reason, run.safe) == ("aborted", "stopped by TimeoutError", True)


def test_a_rig_that_is_left_unsafe_is_an_error(profile):
    with pytest.raises(daq.StationError, match=r"THE RIG IS NOT SAFE.*supply off"):
        daq.run(profile(more="faults: [{fault: dead, instrument: supply, at: 2 min}]"), sim=True)
    assert (daq.open_run().outcome, daq.open_run().safe) == ("error", False)


CALLS = {
    "script": "daq.run('long.yaml', rig=sys.argv[1])",
    "event loop": "asyncio.run(cell())",
    "own handler": "signal.signal(signal.SIGTERM, print); daq.run('long.yaml', rig=sys.argv[1])",
    "forking": "signal.signal(signal.SIGUSR1, fork); daq.run('long.yaml', rig=sys.argv[1])",
    "last thread": "threading.Thread(target=after_the_main_thread).start(); sys.exit()",
    "thread": "ThreadPoolExecutor().submit(daq.run, 'long.yaml', rig=sys.argv[1]).result()",
}
SCRIPT = """
import asyncio, os, signal, sys, threading, time, daq
from concurrent.futures import ThreadPoolExecutor
async def cell():
    daq.run('long.yaml', rig=sys.argv[1])
    print('went on to the next lot')
def fork(*_):
    if not os.fork():
        print(os.getpid(), flush=True)
        time.sleep(600)
def after_the_main_thread():
    threading.main_thread().join()
    print(daq.run('short.yaml', rig=sys.argv[1]).outcome)
{}
print('went on to the next lot')
"""


def script_on(floor, way):
    return floor.under_way(floor.start("-c", SCRIPT.format(CALLS[way]), floor.rig, program=[sys.executable]))


@posix_only
@pytest.mark.parametrize(
    ("way", "name", "status"),
    [("script", "SIGTERM", -15), ("event loop", "SIGINT", -2), ("own handler", "SIGTERM", 143)],
)
def test_a_signal_takes_effect_once_the_rig_is_safe(floor, way, name, status):
    script = script_on(floor, way)
    script.send_signal(getattr(signal, name))
    out, _ = script.communicate(timeout=60)
    run, notes = last_run()
    assert (script.returncode, "next lot" in out, floor.supply_is_on()) == (status, False, False)
    assert (run.status, run.resumable, run.result.safe, notes) == ("aborted", True, True, [])


@posix_only
@pytest.mark.parametrize(("way", "name"), [("script", "SIGKILL"), ("thread", "SIGTERM")])
def test_the_guard_answers_for_a_python_that_dies(floor, way, name):
    script = script_on(floor, way)
    assert daq.open_run().outcome == "running"
    script.send_signal(getattr(signal, name))
    script.communicate(timeout=60)
    assert not floor.supply_is_on()
    run = daq.open_run()
    assert (run.outcome, run.safe, set(run.units().verdict)) == ("interrupted", False, {"incomplete"})


@posix_only
def test_a_forked_child_keeps_the_guard_from_nothing(floor):
    script = script_on(floor, "forking")
    script.send_signal(signal.SIGUSR1)
    child = psutil.Process(int(script.stdout.readline()))
    try:
        script.kill()
        wait_for(lambda: last_run()[1], "the guard's note")
    finally:
        child.terminate()
    assert script.communicate(timeout=60)  # which waits for the child to end too
    assert "ended without making the rig safe. The rig is now safe" in last_run()[1][0].text
    assert not floor.supply_is_on()


@posix_only
def test_a_run_may_outlast_the_main_thread(floor):
    script = floor.start("-c", SCRIPT.format(CALLS["last thread"]), floor.rig, program=[sys.executable])
    assert script.communicate(timeout=120) == ("passed\n", "")


class OnAlarm(logging.Handler):
    def __init__(self, *signals):
        super().__init__(logging.WARNING)
        self._signals = list(signals)

    def emit(self, record):
        while self._signals:
            signal.raise_signal(self._signals.pop(0))


def test_ctrl_c_never_hides_a_rig_that_is_not_safe(profile, monkeypatch):
    monkeypatch.setattr(logging.getLogger("daq.run"), "handlers", [OnAlarm(signal.SIGINT)])
    with pytest.raises(daq.StationError, match="THE RIG IS NOT SAFE"):
        daq.run(profile(more="faults: [{fault: dead, instrument: supply, at: 2 min}]"), sim=True)


def test_sigterm_is_not_lost_behind_ctrl_c(profile, monkeypatch):
    monkeypatch.setattr(logging.getLogger("daq.run"), "handlers", [OnAlarm(signal.SIGINT, signal.SIGTERM)])
    heard = []
    before = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        with pytest.raises(SystemExit):
            daq.run(profile(more=DEFECT), sim=True)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert heard == [signal.SIGTERM]


def test_a_run_that_can_no_longer_hear_an_abort_ends(profile, monkeypatch):
    monkeypatch.setattr("daq.runner.mailbox.Mailbox._take", lambda _: 1 / 0)
    run = daq.run(profile(), sim=True, speed=1)
    assert (run.outcome, run.safe) == ("error", True) and "ZeroDivisionError" in run.reason


def test_a_retest_shows_as_one(profile):
    first = daq.run(profile(more=DEFECT), sim=True, units={1: "A", 3: "C"})
    again = daq.run(profile(), sim=True, seed=2, units={2: "B", 3: "C"})
    assert first.units()[["verdict", "retest"]].to_numpy().tolist() == [["pass", False], ["fail", False]]
    assert again.units()[["verdict", "retest"]].to_numpy().tolist() == [["pass", False], ["pass", True]]
    with pytest.warns(UserWarning, match=r"1 serial number \(C\)"):
        again.life_data()
