"""`stressrig commission` against twins whose true wiring may differ from the rig file."""

import asyncio
import hashlib
import io
import json
import signal
import subprocess
import sys

import psutil
import pytest

from daq.commission import commission, endings
from daq.commission.person import Person
from daq.profile.rig import load_rig
from daq.store import open_store
from drivers import replay_trace
from tests.support.beside_a_rig import Operator, note_writes, served
from tests.support.processes import hear_signals, is_alive, wait_for

SPEED = 30
HEAD = """
station: bay-1
tick: 0.1 s
limits: {temperature: [-60 C, 150 C], voltage: 24 V, load: 2 A, vibration: 20 Grms}
simulation:
  chamber: {heating: 20 C/min, cooling: 10 C/min, lag: 1 s, humidity_lag: 10 s}
  product: {lag: 1 s}
"""
SENSOR = "{watch: sensor, action: hold}"
AT = 'address: "tcp://127.0.0.1:5020"'
F4T = f"driver: watlow-f4t, {AT}"
SUPPLY = 'supply: {driver: keysight-n5700, address: "tcp://127.0.0.1:5025"}'
SCANNER = 'scanner: {driver: keysight-daq970a, address: "tcp://127.0.0.1:5026"}'
WHOLE = f"""{HEAD}
safe: {{chamber: stop}}
interlocks: [{SENSOR}, {{watch: input, name: alarm}}]
instruments:
  chamber:
    {{{F4T}, humidity: on, run_switch: event-1, outputs: {{purge: event-2}},
     inputs: {{door: alarm-1, alarm: alarm-2}}}}
  table:
    {{driver: modbus-table, address: "tcp://127.0.0.1:5021", setpoint: {{address: 0, scale: 0.1}},
     enable: {{address: 1}}, measured: {{address: 2, scale: 0.01}}, fault: {{address: 3}}}}
  {SUPPLY}
  relays: {{driver: modbus-relays, address: "tcp://127.0.0.1:5022", channels: 1-2, slots: 1-2}}
  load: {{driver: chroma-63600, address: "tcp://127.0.0.1:5023", channels: 1-2, slots: 1-2}}
  {SCANNER}
sensors: {{product: {{instrument: scanner, channel: 120}}}}
channels: {{output: {{quantity: voltage, instrument: scanner, channels: 101-102}}}}
"""


def small(*entries, more=""):
    return f"{HEAD}interlocks: [{SENSOR}]\ninstruments: {{{', '.join(entries)}}}\n{more}"


def rig_file(tmp_path, simulation, *mistake):
    text = simulation.rig.source.text
    assert not mistake or mistake[0] in text
    (path := tmp_path / "rig.yaml").write_text(text.replace(*mistake) if mistake else text, "utf-8")
    return path


def prove(path, operator, patience_s=20.0, trace=None):
    with open_store(create=True) as store:
        person = Person(operator.read, operator.hear, is_at_terminal=False)
        finished = commission(load_rig(path), store, person, "A <b>", patience_s, trace)
    assert finished.error is None
    assert json.loads(finished.file.read_text()) == finished.record.to_json()
    return finished.record, {step.name: step for step in finished.record.steps}


def having(steps, status):
    return [name for name, step in steps.items() if step.status == status]


def is_safe(world):
    left = world.outputs()
    is_off = not any(left[key] for key in ("supply", "load", "relays", "vibration", "humidity"))
    return is_off and left["temperature"] == pytest.approx(25, abs=0.1)


def test_a_right_rig_passes_and_later_runs_cite_it(tmp_path, cli):
    # Moves of some seconds, which a busy machine can still time.
    slow = WHOLE.replace("heating: 20 C/min, cooling: 10 C/min", "heating: 6 C/min, cooling: 3 C/min")
    with served(slow, SPEED) as simulation:
        path = rig_file(tmp_path, simulation)
        record, steps = prove(path, Operator(simulation), trace=tmp_path / "t.jsonl")
        assert record.outcome == "passed", [step for step in record.steps if step.status != "passed"]
        assert is_safe(simulation.world)
        history = simulation.world.history()
        assert 30 < max(one.air for one in history) < 34 and max(one.voltage for one in history) == 5
        assert {"guard", "input door", "table fault", "relays closed", "load on"} < steps.keys()
        assert "held" in steps["input door"].detail and "ended safe" in steps["input alarm"].detail
        truth = {"heating": 6 * SPEED, "cooling": 3 * SPEED}
        assert record.rates_k_per_min == pytest.approx(truth, rel=0.4)
        assert record.scan_s["output"] > 0
        assert record.rig_sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
        with open_store() as store:
            assert store.run(record.runs[-1]).status == "interrupted"
            assert [note.who for note in store.notes(record.runs[-1])] == ["guard"]

        (profile := tmp_path / "p.yaml").write_text(
            "name: p\nsteps: [{dwell: 0.2 s, scan: on}]\nmeasure: {output: {every: 1 s}}"
        )
        cli("run", profile, "--rig", path, "--report", tmp_path / "r.html")
    cli("report", "last", "--serial", "slot-1", "--out", tmp_path / "c.html")
    for page in ("r.html", "c.html"):
        cited = f" commissioned on {record.time:%Y-%m-%d} by A &lt;b&gt;, on a simulator"
        assert cited in (tmp_path / page).read_text("utf-8")
    assert (tmp_path / "t-2.jsonl").exists()


@pytest.mark.parametrize(
    ("chamber", "mistake", "step", "words"),
    [
        (
            f"driver: eurotherm-3500, {AT}, wire_units: F",
            ("units: F", "units: C"),
            "air reading",
            "wire_units",
        ),
        (
            f"driver: eurotherm-3500, {AT}, wire_units: C",
            ("units: C", "units: F"),
            "air reading",
            "wire_units",
        ),
        (f"{F4T}, word_order: high-first", ("high-first", "low-first"), "instruments", "word_order"),
    ],
)
def test_wrong_units_or_word_order_are_caught_with_nothing_written(tmp_path, chamber, mistake, step, words):
    with served(small(f"chamber: {{{chamber}}}", SUPPLY)) as simulation:
        writes = note_writes(simulation.twins["chamber"])
        record, steps = prove(rig_file(tmp_path, simulation, *mistake), operator := Operator(simulation))
    assert having(steps, "failed")[0] == step and words in steps[step].detail
    assert (writes, record.runs, record.outcome) == ([], [], "failed")
    assert {"chamber moves", "supply on", "safe state", "guard"} <= {*having(steps, "skipped")}
    assert not any("[yes/no]" in line for line in operator.heard)


@pytest.mark.parametrize(
    ("closed", "step"),
    [((), "chamber moves"), (("event-2",), "chamber moves"), (("event-1", "event-2"), "run switch reading")],
)
def test_a_wrong_run_switch_is_caught_however_the_chamber_was_left(tmp_path, closed, step):
    with served(small(f"chamber: {{{F4T}, run_switch: event-2}}", SUPPLY), SPEED) as simulation:
        simulation.twins["chamber"].panel.events |= dict.fromkeys(closed, True)
        _, steps = prove(rig_file(tmp_path, simulation, "event-2", "event-1"), Operator(simulation), 1.5)
        assert simulation.world.outputs()["temperature"] < 26
    assert having(steps, "failed") == [step] and "run_switch" in steps[step].detail
    assert "supply on" in having(steps, "skipped")


def test_a_door_input_that_does_nothing_is_caught_and_so_is_a_sensor_that_looks_healthy(tmp_path):
    with served(small(f"chamber: {{{F4T}, inputs: {{door: alarm-2}}}}"), SPEED) as simulation:
        operator = Operator(simulation, {"Run the chamber": "no\n", "plug the air|Plug": "done\n"})
        _, steps = prove(rig_file(tmp_path, simulation, "alarm-2", "alarm-1"), operator, 1.0)
    assert having(steps, "failed") == ["input door", "air sensor pulled"]
    assert "did not change" in steps["input door"].detail


def test_a_skipped_comparison_allows_no_write(tmp_path):
    with served(small(f"chamber: {{{F4T}}}")) as simulation:
        writes = note_writes(simulation.twins["chamber"])
        record, steps = prove(rig_file(tmp_path, simulation), Operator(simulation, {"air temp": "skip\n"}))
    assert (writes, record.outcome, steps["chamber moves"].status) == ([], "incomplete", "skipped")


def test_a_watched_chamber_gets_no_write_even_from_the_guard(tmp_path):
    with served(small(f"chamber: {{{F4T}, read_only: on, inputs: {{door: alarm-1}}}}", SUPPLY)) as simulation:
        writes = note_writes(simulation.twins["chamber"])
        record, steps = prove(rig_file(tmp_path, simulation), Operator(simulation))
        assert not simulation.world.outputs()["supply"]
    assert (record.outcome, writes, record.rates_k_per_min) == ("passed", [], {})
    assert "guard" in steps and "chamber moves" not in steps


def test_a_guard_that_does_nothing_fails_and_the_rig_is_made_safe_all_the_same(tmp_path, monkeypatch):
    kill = psutil.Process.kill
    monkeypatch.setattr(psutil.Process, "kill", lambda one: list(map(kill, [*one.children(), one])))
    monkeypatch.setattr(endings, "_GUARD_SLACK_S", -44.0)  # which leaves it 1 s
    with served(f"{HEAD}instruments: {{{SUPPLY}}}") as simulation:
        record, steps = prove(rig_file(tmp_path, simulation), Operator(simulation))
        assert not simulation.world.outputs()["supply"]
    assert (having(steps, "failed"), record.guard_s) == (["guard"], None)


async def test_a_chamber_with_only_an_air_sensor_and_its_trace(tmp_path):
    with served(small(SCANNER, more="sensors: {air: {instrument: scanner, channel: 120}}")) as simulation:
        path, trace = rig_file(tmp_path, simulation), tmp_path / "t.jsonl"
        record, steps = await asyncio.to_thread(prove, path, Operator(simulation), trace=trace)
    assert record.outcome == "passed" and "air sensor pulled" in steps and "guard" not in steps
    await replay_trace(trace)


@pytest.mark.parametrize(
    ("typed", "status", "words"),
    [("", 3, "the input ended"), ("quit\n", 3, "quit"), ("yes\n", 2, "'yes'"), ("23\n", 2, "'23'")],
)
def test_only_a_value_with_its_unit_answers_a_comparison(tmp_path, cli, monkeypatch, typed, status, words):
    with served(small(f"chamber: {{{F4T}}}")) as simulation:
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        done = cli("commission", "--rig", rig_file(tmp_path, simulation), "--json")
    assert (done.status, done.json["outcome"]) == (status, "incomplete") and words in done.err
    assert [step["name"] for step in done.json["steps"] if step["status"] == "passed"] == ["instruments"]
    assert "23." not in done.err.partition("? What air")[0]


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL", "end of input", "SIGKILL in the guard's step"])
def test_however_it_is_ended_the_rig_is_left_safe(tmp_path, ending):
    text = small(f"chamber: {{{F4T}}}", SUPPLY)
    with served(text, SPEED) as simulation:
        world, is_late = simulation.world, "guard" in ending
        operator = Operator(simulation, {"Unplug|Run the chamber": "no\n"})
        command = [sys.executable, "-m", "daq", "commission", "--rig", rig_file(tmp_path, simulation)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        with subprocess.Popen(command, **pipes, preexec_fn=hear_signals) as child:
            for line in child.stdout:
                operator.hear(line.strip())
                if "What voltage" in line and not is_late:
                    break
                if line.startswith("?"):
                    print(operator.read(), end="", file=child.stdin, flush=True)
                if "kill that" in line:
                    # It is frozen, so that it cannot kill the other process first.
                    wait_for(lambda: psutil.Process(child.pid).children())
                    wait_for(lambda: psutil.Process(child.pid).children()[0].children())
                    child.send_signal(signal.SIGSTOP)
                    break
            wait_for(lambda: world.outputs()["supply"])
            family = psutil.Process(child.pid).children(recursive=True)
            if ending.startswith("SIG"):
                child.send_signal(getattr(signal, ending.split()[0]))
            else:
                child.stdin.close()
            assert child.wait(60) == (-signal.SIGKILL if "KILL" in ending else 3)
            assert "KILL" in ending or is_safe(world)
            wait_for(lambda: is_safe(world))
            # A guard whose rig goes away before it has read the safe state back keeps trying.
            wait_for(lambda: not any(map(is_alive, family)), "the guard to end")
