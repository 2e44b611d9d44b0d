"""Read points and amendments from the command line and from Python, with real processes."""

import json

import pytest
from rich.console import Console

import daq
from daq.cli.board import Board
from daq.cli.panel import panel
from daq.profile.rig import ROOM_C
from daq.store import open_store
from tests.support.processes import wait_for
from tests.support.served_rig import PROFILE, floor, simulator  # noqa: F401

DAMP = """
name: damp
simulated_rig: hass-psu
measure: {output: {every: 2 min, min: 11.4 V, max: 12.6 V}}
steps:
  - {temperature: 50 C, rate: 10 C/min, voltage: 48 V, power: on, dwell: 20 min, read_points: [5 min, 10 min]}
  - {repeat: 3, read_points: [2], back_within: 1 s, steps: [{dwell: 2 min}]}
"""
UNITS = {"1": "A1", "2": "A2", "3": "A3"}


@pytest.fixture
def damp(tmp_path):
    (tmp_path / "damp.yaml").write_text(DAMP)
    return tmp_path / "damp.yaml"


def at_read_point(process):
    def found():
        assert process.poll() is None, process.communicate()
        return next((run for run in daq.list_runs() if run.may_be_opened), None)

    return wait_for(found, "the read point")


def start(floor, dwell):  # noqa: F811
    (floor.folder / "opened.yaml").write_text(PROFILE.replace("DWELL", dwell))
    process = floor.start("run", "opened.yaml", "--rig", floor.rig, "--json")
    run = at_read_point(process)
    floor.guard_of(process)
    return process, run


def test_the_plan_lists_read_points(cli, damp):
    points = cli("plan", damp, "--json").json["read_points"]
    ramp_s = (50 - ROOM_C) * 6
    assert [one["at_s"] - ramp_s for one in points] == pytest.approx([300, 600, 1440])
    assert [one["back_within_s"] for one in points] == [None, None, 1]
    assert "read point after pass 2" in cli("plan", damp).out


def test_a_rehearsal_goes_through_its_read_points_by_itself(cli, damp):
    finished = cli("run", damp, "--sim")
    assert "the rehearsal ended the read point" in finished.out
    assert "Read point at 5 min of step 1: 0 of 12 units failed" in finished.out
    run = daq.open_run()
    assert (run.verdicts["incomplete"], len(run.read_points), len(run.deviations)) == (0, 3, 1)
    assert f"DEVIATION: {run.deviations[0]}" in cli("runs", "last").out


def test_an_ended_run_takes_bench_results_whole_or_not_at_all(cli, damp, tmp_path):
    run, table = daq.run(damp, sim=True, units=UNITS), tmp_path / "bench.csv"
    for text, words in (
        ("serial,Output (V)\nA1,12\nA9,12\n", "bench.csv:3: unknown unit 'A9'"),
        ("serial,output\nA1,12\n", "bench.csv:2: output: 12 has no unit"),
        ("serial,output\nA1,open\n", "bench.csv:2: output: 'open' is not a number"),
        ("serial,slot,result\nA1,2,fail\n", "bench.csv:2: A1 is the unit of slot 1, not of slot 2"),
    ):
        table.write_text(text)
        refused = cli("amend", "last", "--reason", "bench", "--rename", "A3=B3", "--results", table)
        assert refused.status == 2 and words in refused.err
    for arguments, words in (
        (["--rename", "A3=B3"], "--reason: say why"),
        (["--reason", "x"], "say what to amend"),
        (["--reason", "x", "--rename", "A3"], "needs both sides"),
        (["--reason", "x", "--extend", "1h", "--extend", "2h"], "given 2 times"),
        (["--reason", "x", "--remove", "A1"], "the run has ended"),
        (["--reason", "x", "--rename", "A3=B3", "--by", " "], "--by must be"),
    ):
        assert words in cli("amend", "last", *arguments, "--json").json["error"]
    assert run.amendments == []

    table.write_text("slot,result,Output (mV),mass\n01,pass,12000,5 g\n2,pass,900,5 g\n")
    shown = cli("amend", "last", "--reason", "bench", "--by", "QA", "--results", table).out
    assert "value: 'Output (mV)', in mV" in shown and "of which 1 failed, with no limit for mass" in shown
    made = run.amend("mistyped", by="QA", rename={"A3": "B3"})
    assert run.amendments[1:] == [made] and made.who == "QA"
    stored = cli("runs", "last", "--json").json
    assert [(one["serial"], one["verdict"]) for one in stored["units"]] == [
        ("A1", "pass"),
        ("A2", "fail"),
        ("B3", "pass"),
    ]
    assert (stored["status"], len(stored["amendments"])) == ("failed", 2)
    with pytest.raises(daq.InputError, match="no such run is running"):
        run.open()
    with pytest.raises(TypeError, match="removed"):
        run.amend("why", removed="A1")


def test_a_running_process_is_amended_continued_and_opened_again(cli, floor):  # noqa: F811
    process, run = start(floor, "1 h, read_points: [1 s], back_within: 9 h")
    assert not floor.supply_is_on()
    assert "THE CHAMBER MAY BE OPENED" in cli("runs", "last").out
    assert cli("runs", "--json").json[0]["read_point"]["stage"] == "open"
    swap = ("--remove", "slot-2", "--add", "2=NEW", "--limit", "output.max=12.8V", "--extend", "1h")
    made = cli("amend", "last", "--reason", "to cross-section", "--by", "QA", *swap, "--json").json
    assert [one["kind"] for one in made["amendment"]["changes"]] == ["remove", "add", "extend", "limit"]
    assert "the fixture is checked" in cli("continue").out
    wait_for(floor.supply_is_on)
    assert "may have power" in cli("amend", "last", "--reason", "x", "--remove", "NEW").err

    assert "Keep the chamber shut" in cli("pause", "--open", "--by", "QA").out
    at_read_point(process)
    assert not floor.supply_is_on()
    board, console = (
        Board(run_units := {"1": "slot-1", "2": "slot-2"}, set()),
        Console(width=200, record=True),
    )
    run.amend("to the bench", remove=run_units["1"])
    with open_store() as store:
        for record in store.records(run.id):
            board.take(record)
    console.print(panel(board))
    shown = console.export_text()
    assert all(words in shown for words in ("MAY BE OPENED", "left to be back", "1:removed 2:ok", "2 times"))
    run.carry_on(by="QA")
    wait_for(floor.supply_is_on)
    assert cli("abort").status == 0
    result = json.loads(process.communicate(timeout=60)[0])
    assert [(one["serial"], one["removed"]) for one in result["units"]] == [
        ("slot-1", True),
        ("slot-2", True),
        ("NEW", False),
    ]
    assert [one["planned"] for one in run.read_points] == [True, False]


def test_killed_at_a_read_point_resume_waits_and_continue_goes_on(cli, floor):  # noqa: F811
    def kill(process):
        guard = floor.guard_of(process)
        process.kill()
        process.wait()
        wait_for(lambda: not guard.is_running() or guard.status() == "zombie", "the guard to end")

    process, run = start(floor, "3 s, read_points: [1 s]")
    kill(process)
    shown = cli("runs", "last").out
    assert f"to go on: stressrig continue {run.id}" in shown and "MAY BE OPENED" not in shown
    assert not run.may_be_opened
    process = floor.start("resume", "--json")
    wait_for(lambda: "gap" in set(run.events().kind), "the resume")
    assert run.may_be_opened and not floor.supply_is_on()
    kill(process)

    assert cli("amend", "last", "--reason", "dropped", "--remove", "slot-2").status == 0
    process = floor.start("continue", "--by", "QA", "--json")
    out, err = process.communicate(timeout=90)
    assert process.returncode == 0, err
    assert "QA ended the read point" in err
    assert [one["verdict"] for one in json.loads(out)["units"]] == ["pass", "incomplete"]
    assert "no such run is running" in cli("continue").err
