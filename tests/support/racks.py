"""Racks for whole runs on the virtual clock, and checks on what the simulator saw reach each slot."""

import contextlib

from daq.runner.job import prepare
from tests.support.running import trial

CHAMBER = 'chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", inputs: {door: alarm-1}}'
SCANNER = 'scanner: {driver: keysight-daq970a, address: "TCPIP0::127.0.0.1::5030::SOCKET"}'
HEAD = """
name: rack
use: {temperature: 45 C}
models: {chemical: {model: arrhenius, activation_energy: 0.6 eV}}
measure: {output: {every: 30 s, min: 11.4 V, max: 12.6 V}}
"""
SOAK = "steps: [{temperature: 50 C, rate: 20 C/min, dwell: 10 min, voltage: 48 V, power: on}]"


def n5700(name="supply", port=5025, more=""):
    address = f"TCPIP0::127.0.0.1::{port}::SOCKET"
    return f'{name}: {{driver: keysight-n5700, address: "{address}", current_limit: 8 A, {more}}}'


def relays(count=4, name="relays", port=5040, more=""):
    wiring = f"channels: 1-{count}, slots: 1-{count}, {more}"
    return f'{name}: {{driver: modbus-relays, address: "tcp://127.0.0.1:{port}", {wiring}}}'


def own_channels(name="supply", more=""):
    wiring = f"channels: 1-3, slots: 1-3, current_limit: 1 A, {more}"
    return f'{name}: {{driver: rigol-dp800, address: "TCPIP0::127.0.0.1::5555::SOCKET", {wiring}}}'


def loads(count=4):
    wiring = f"channels: {list(range(1, 2 * count, 2))}, slots: 1-{count}"
    return f'loads: {{driver: chroma-63600, address: "GPIB0::7::INSTR", {wiring}}}'


def rig_text(*instruments, count=4, groups="", extra=""):
    cards = [(100 * (1 + at // 20), min(20, count - at)) for at in range(0, count, 20)]
    channels = ", ".join(f"{card + 1}-{card + many}" for card, many in cards)
    return "\n".join(
        [
            "station: rack\ntick: 5 s\nlimits: {temperature: [-60 C, 100 C], voltage: 60 V, load: 10 A}",
            "instruments:",
            *(f"  {entry}" for entry in (CHAMBER, SCANNER, *instruments)),
            "channels:",
            f"  output: {{quantity: voltage, instrument: scanner, channels: [{channels}], range: 100 V}}",
            f"  {groups}\n{extra}",
        ]
    )


def physics(units="current: 0.1 A", timing="instant", product=""):
    return f"""
simulation:
  timing: {timing}
  chamber: {{heating: 30 C/min, cooling: 30 C/min, lag: 5 s}}
  product: {{lag: 30 s, start_up: 0.5 s, {product}}}
  units: {{{units}}}
  groups: {{output: {{nominal: 12 V, spread: 3 %, noise: 0.001 %, failed: 0.4 V}}}}
"""


@contextlib.asynccontextmanager
async def rack(folder, rig, steps=SOAK, *, head=HEAD, filled=None, world=None, **more):
    async with trial(folder, steps, head=head, rig=rig, physics=world or physics(), **more) as made:
        if filled:
            units = {slot: f"SN{slot}" for slot in filled}
            made.job = prepare(made.job.profile, made.job.rig, units, attended=True)
        yield made


def verdicts(result):
    return "".join(unit.verdict[0] for unit in result.units)


def spells(world, slot, output):
    """From when to when that output reached that slot. One that has not ended goes on to infinity."""
    times = [edge.time for edge in world.edges(slot) if edge.output == output]
    return list(zip(times[::2], [*times[1::2], float("inf")], strict=False))


def check_order(world, slot, first, second, delay_s):
    for on, off in spells(world, slot, second):
        assert any(
            before + delay_s - 1e-6 <= on and off + delay_s - 1e-6 <= after
            for before, after in spells(world, slot, first)
        ), (slot, on, off, spells(world, slot, first))
