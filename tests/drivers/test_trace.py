"""Traces, and their replay. The conformance tests replay one of every driver."""

import json
import re
from pathlib import Path

import pytest

import daq
from drivers import InputError, InstrumentError, replay_trace
from drivers.roles import ChannelSet
from tests.support.twins import twins

KEPT = sorted((Path(__file__).parent / "traces").glob("*.jsonl"))
BENCH = {
    "chamber": 'driver: watlow-f4t, address: "tcp://127.0.0.1:1", timeout: 0.5 s',
    "supply": 'driver: keysight-n5700, address: "TCPIP0::127.0.0.1::2::SOCKET", timeout: 0.5 s',
    "scanner": 'driver: keysight-34970a, address: "GPIB0::9::INSTR"',
}


@pytest.fixture
async def trace(tmp_path):
    """Over real sockets, with a cable that comes out."""
    groups = "channels: {output: {quantity: voltage, instrument: scanner, channels: 101-102}}"
    async with twins(groups, over_tcp=True, trace=tmp_path / "trace.jsonl", **BENCH) as rig:
        await rig["chamber"].set_temperature(41.5)
        await rig["supply"].set_level(12)
        await rig["scanner"].measure(ChannelSet("voltage", (101, 102)))
        for name, read in (("chamber", rig["chamber"].read_chamber), ("supply", rig["supply"].read_power)):
            fault = rig.world.inject("dead", name)
            with pytest.raises(InstrumentError):
                await read()
            rig.world.clear(fault)
            await read()
    return tmp_path / "trace.jsonl"


async def test_it_has_each_byte_with_its_time_and_replays_with_no_instrument(trace):
    about, *lines = map(json.loads, trace.read_text("ascii").splitlines())
    assert about["instruments"]["chamber"]["driver"] == "watlow-f4t"
    sent = [(line["at"], line["sent"]) for line in lines if "sent" in line]
    assert ("supply", "*IDN?\n") in sent
    assert any(name == "chamber" and "0a de 00 02 04" in frame for name, frame in sent)  # 2782, two registers
    assert lines[0]["t"] < lines[-1]["t"]
    assert await replay_trace(trace) == sum("method" in line for line in lines)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (r'"sent": "VOLT ', '"sent": "VOLTAGE ', r"supply.set_level: it sent 'VOLT 12"),
        (r"0a de 00 02 04", "0a e0 00 02 04", "chamber.set_temperature: it sent"),
        (r'"arguments": \[41.5\]', '"arguments": [42.5]', "chamber.set_temperature: it sent"),
        (r'"returned": \{"air": \d+', '"returned": {"air": 99', "chamber.read_chamber: it gives"),
    ],
)
async def test_a_changed_command_or_reading_fails_the_replay(trace, old, new, complaint):
    text, changes = re.subn(old, new, trace.read_text("ascii"))
    trace.write_text(text, "ascii")
    assert changes
    with pytest.raises(AssertionError, match=complaint):
        await replay_trace(trace)


async def test_a_whole_run_replays(tmp_path):
    (profile := tmp_path / "short.yaml").write_text(
        "name: short\nmeasure: {output: {every: 30 s, min: 1 V}}\n"
        "steps: [{temperature: 30 C, voltage: 12 V, power: on, load: 1 A, vibration: 2 Grms, dwell: 1 min}]"
    )
    daq.run(profile, sim=True, data=tmp_path / "data", trace=tmp_path / "run.jsonl")
    assert await replay_trace(tmp_path / "run.jsonl") > 50


async def test_a_file_that_is_no_trace_is_neither_replaced_nor_replayed(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine\n")
    with pytest.raises(InputError, match="not an earlier trace"):
        daq.run("halt", sim=True, data=tmp_path / "data", trace=notes)
    with pytest.raises(InputError, match="is not a trace"):
        await replay_trace(notes)
    assert notes.read_text() == "mine\n"


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
async def test_the_kept_traces(path):
    assert await replay_trace(path)
