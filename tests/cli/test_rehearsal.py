"""A user's own rig file on the simulator."""

import socket
import sys

import pytest

import daq
from daq.errors import InputError
from tests.drivers.test_catalog import OVEN, SUPPLY

PROFILE = """
name: bake
steps:
  - {temperature: 50 C, voltage: 12 V, power: on, outputs: {fan: on}, dwell: 3 min, test: boot}
measure: {rail: {min: 11 V, max: 13 V, every: 1 min}}
"""
RIG = """
station: bay
tick: 30 s
limits: {{temperature: [5 C, 95 C], voltage: 20 V}}
instruments:
  chamber: {{driver: {chamber}, address: "tcp://{place}", outputs: {{fan: {signal}}}}}
  supply: {{driver: {supply}, address: "TCPIP0::{visa}::SOCKET", current_limit: 3 A}}
  meter: {{driver: keysight-34970a, address: "tcp://{other}"}}
channels: {{rail: {{quantity: voltage, instrument: meter, channels: 101-102, range: 100 V}}}}
tests: {{boot: {{command: ['{python}', -c, "open('ran', 'w')"]}}}}
notify: {{webhook: {{url_env: BAY_HOOK}}}}
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes a rig whose addresses are our own listeners, which nobody may call."""
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(3)]
    place, second, other = (f"127.0.0.1:{one.getsockname()[1]}" for one in listeners)
    monkeypatch.setenv("BAY_HOOK", f"http://{other}/")

    def write(chamber="oven.yaml", signal="relay-1", supply="psu.yaml", profile=PROFILE):
        places = {"place": place, "visa": second.replace(":", "::"), "other": other}
        rig = RIG.format(chamber=chamber, signal=signal, supply=supply, python=sys.executable, **places)
        for name, text in {"oven": OVEN, "psu": SUPPLY, "bake": profile, "rig": rig}.items():
            (tmp_path / f"{name}.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "bake.yaml", tmp_path / "rig.yaml"

    yield write
    assert not (tmp_path / "ran").exists()
    for listener in listeners:
        with listener, pytest.raises(BlockingIOError):
            listener.setblocking(False)
            listener.accept()


def test_own_maps_are_rehearsed_and_said_to_be_unproven(cli, files, tmp_path):
    profile, rig = files()
    done = cli(
        "run",
        profile,
        "--sim",
        "--rig",
        rig,
        "--data",
        tmp_path / "data",
        "--report",
        tmp_path / "report.html",
    )
    words = "proves the profile, and not the map oven.yaml, the map psu.yaml or the test boot"
    assert done.status == 0 and words in done.out.partition("PASSED (SIMULATED)")[2]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert words in page.partition('class="banner warning"')[2].partition("</p>")[0]


@pytest.mark.parametrize(
    ("chamber", "unproven"),
    [
        ("watlow-f4t", ["the test boot"]),
        (
            "watlow-f4t, registers: {air: {address: 27586, type: f32}}",
            ["the registers given for chamber", "the test boot"],
        ),
    ],
)
def test_a_built_in_driver_meets_its_own_twin_unless_its_map_is_changed(files, tmp_path, chamber, unproven):
    profile, rig = files(chamber, "event-2", "keysight-n5700")
    run = daq.run(profile, rig=rig, sim=True, data=tmp_path / "data")
    assert (run.outcome, run.simulated) == ("passed", True)
    assert any(f"and not {' or '.join(unproven)}," in message for message in run.events()["message"])


def test_a_stand_in_hides_no_misfit(files, tmp_path):
    profile, rig = files(profile=PROFILE.replace("power: on", "power: on, humidity: 50 %RH"))
    with pytest.raises(InputError, match="humidity"):
        daq.run(profile, rig=rig, sim=True, data=tmp_path / "data")


def test_a_rack_with_a_product_sensor_and_a_door_has_its_stand_ins(cli, tmp_path):
    load = SUPPLY.replace("role: supply", "role: load").replace("protect: [", "# [")
    profile = "name: x\nsteps: [{temperature: 40 C, voltage: 5 V, load: 1 A, power: on, dwell: 10 min}]"
    rig = """
station: bay
tick: 10 s
limits: {temperature: [5 C, 95 C], voltage: 20 V, load: 2 A}
instruments:
  chamber: {driver: oven.yaml, address: "serial://COM3", registers: {product: {address: 7}},
            inputs: {door: {address: 9, bit: 2}}}
  supply: {driver: psu.yaml, address: "GPIB0::5::INSTR", channels: [1, 3], slots: [a, b]}
  load: {driver: load.yaml, address: "GPIB0::6::INSTR"}
interlocks: [{watch: input, name: door}]
simulation: {faults: [{fault: door, at: 5 min}]}
"""
    for name, text in {"oven": OVEN, "psu": SUPPLY, "load": load, "x": profile, "rig": rig}.items():
        (tmp_path / f"{name}.yaml").write_text(text, encoding="utf-8")
    options = ("--sim", "--rig", tmp_path / "rig.yaml", "--data", tmp_path / "data", "--json")
    result = cli("run", tmp_path / "x.yaml", *options).json
    assert (result["ended_by"], result["safe"], len(result["unproven"])) == ("interlock", True, 3)
