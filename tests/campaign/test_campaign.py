"""Proof that the campaign can fail, and that it shows why."""

import ast
from dataclasses import replace
from pathlib import Path

import pytest

from daq.records import Scan
from daq.runner.safety import safe_state as safe
from daq.store import RunWriter, Store
from tests.campaign.__main__ import main
from tests.campaign.generate import generate
from tests.campaign.ordeal import ordeal
from tests.campaign.play import play
from tests.campaign.scenario import Act, Group, Scenario
from tests.campaign.shrink import shrink
from tests.campaign.statements import findings


def screen(*script):
    steps = [
        {"name": "s1", "temperature": 25, "dwell": 10},
        {"name": "s2", "temperature": 55, "dwell": 400, "power": True, "until": {"failure_free": 200}},
        {"name": "s3", "temperature": 70, "dwell": 200},
    ]
    group = Group("voltage", 1, {"every": 30, "min": 11, "max": 13})
    return Scenario(1, 20, 2, [group], steps, ["arrhenius", "coffin-manson"], script=list(script))


def broken(found):
    return {finding.statement for finding in found}


@pytest.fixture
def broken_teardown(monkeypatch):
    async def forget(*_):
        return None

    monkeypatch.setattr(safe, "_output_off", forget)


def test_it_catches_a_broken_teardown(broken_teardown):
    assert "the_rig_ends_safe" in broken(ordeal(screen())[0])


def test_it_catches_a_dropped_commit(monkeypatch):
    write, dropped = RunWriter._write, []

    def drop_one(writer, batch):
        if dropped or not any(isinstance(record.body, Scan) for record in batch.records):
            return write(writer, batch)
        return dropped.append(batch)

    monkeypatch.setattr(RunWriter, "_write", drop_one)
    found, _ = ordeal(screen(Act(100, "look")))
    assert "the published scans are not the stored ones, once each" in [one.detail for one in found]


def test_it_reports_an_exception(monkeypatch):
    monkeypatch.setattr(Store, "lives", lambda *_, **__: 1 / 0)
    assert broken(ordeal(screen())[0]) == {"nothing_raises"}


def every_verdict(verdict):
    def falsify(run):
        run.result = replace(run.result, units=[replace(unit, verdict=verdict) for unit in run.result.units])

    return falsify


def lives_times(factor):
    def falsify(run):
        look = run.looks[-1]
        look.lives = [replace(life, time_h=life.time_h * factor) for life in look.lives if factor]

    return falsify


def hours_of(model):
    def falsify(run):
        run.result.summary["equivalent_hours"][model] *= 1.5

    return falsify


def dated_late(run):
    good, dead = run.result.units
    late = replace(dead.failure, last_good_s=dead.failure.elapsed_s)
    run.result = replace(run.result, units=[good, replace(dead, failure=late)])


def swapped_channels(run):
    for record in (*run.records, *run.published):
        if isinstance(record.body, Scan):
            object.__setattr__(record.body, "values", record.body.values[::-1])


@pytest.mark.parametrize(
    ("falsify", "statement"),
    [
        (every_verdict("pass"), "a_unit_that_stays_broken_does_not_pass"),
        (every_verdict("pass"), "a_unit_read_as_bad_does_not_pass"),
        (every_verdict("incomplete"), "a_good_unit_passes_a_quiet_run"),
        (every_verdict("fail"), "a_good_unit_does_not_fail"),
        (lives_times(0), "life_data_hold_every_unit_read"),
        (lives_times(0.5), "a_passed_unit_has_its_life"),
        (hours_of("arrhenius"), "no_model_earns_more_than_the_truth"),
        (hours_of("coffin-manson"), "no_model_earns_more_than_the_truth"),
        (dated_late, "a_failure_is_dated_around_its_true_time"),
        (swapped_channels, "a_reading_is_filed_under_its_channel"),
        (every_verdict("pass"), "python_gives_what_the_run_said"),
        (swapped_channels, "python_gives_what_the_run_said"),
        (lambda run: run.skips.append(300), "a_pass_needs_the_whole_profile"),
        (lambda run: setattr(run, "on_other_hardware", True), "a_serial_never_passes_on_other_hardware"),
    ],
)
async def test_a_falsified_result_breaks_its_statement(tmp_path, falsify, statement):
    evidence = await play(screen(Act(400, "unit-dies", {"slot": "2"})), tmp_path)
    assert statement not in broken(findings(evidence))
    falsify(evidence.runs[0])
    assert statement in broken(findings(evidence))


def test_a_failure_is_shrunk_to_what_causes_it(broken_teardown):
    scenario = screen(Act(50, "pause", {"lasts": 20}), Act(300, "unit-dies", {"slot": "2"}))
    small = shrink(scenario, "the_rig_ends_safe")
    assert (small.steps, small.groups, small.script) == ([{"name": "s2", "power": True}], [], [])


def test_a_seed_is_printed_and_played(broken_teardown, capsys):
    quiet = (one for one in map(generate, range(100)) if not one.faults and "used" not in one.options)
    seed = next(one.seed for one in quiet if one.steps[-1].get("power") is True)
    assert main(["--seed", str(seed), "--only", "safe", "--no-shrink"]) == 1
    out = capsys.readouterr().out
    assert str(generate(seed)) in out
    assert f"seed {seed}: the_rig_ends_safe" in out


def test_the_oracle_shares_no_code_with_the_judge():
    for path in Path(__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")
                    assert not name.startswith(("daq.measure", "daq.reliability", "daq.control")), path


@pytest.mark.parametrize("seed", [370, 960, 1566])
def test_seeds_that_once_broke_a_statement(seed):
    assert main(["--seed", str(seed), "--no-shrink"]) == 0
