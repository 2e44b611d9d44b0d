"""The processor time of a tick with 12 slots and with 256, store included, on instruments that cost nothing.

Each slot has a relay, a thermocouple read at every tick, and an output scanned at every sixth.
"""

import asyncio
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.runner.bench.connection import Bench
from daq.runner.clock import RehearsalClock
from daq.runner.closing import execute
from daq.runner.job import prepare
from daq.runner.opening import start_run
from daq.store import open_store
from drivers.roles import ChamberReading, Diagnosis, Identity, PowerReading, Readings, RelayReading
from tests.support.running import profile_of, rig_of

TICKS = 1500
PROFILE = f"""
name: rack
use: {{temperature: 45 C, swing: 20 K, cycles_per_day: 4}}
models: {{chemical: {{model: arrhenius}}, solder: {{model: norris-landzberg}}}}
measure: {{output: {{every: 60 s, min: 11.4 V, max: 12.6 V}}}}
steps: [{{temperature: 50 C, voltage: 48 V, power: on, load: LOAD, dwell: {TICKS * 10} s}}]
"""
NOISE = np.random.default_rng(1).normal(0, 0.05, (97, 300))


class Anything:
    """Every role at once, with answers that are ready made."""

    def __init__(self, count):
        self.setpoint, self.closed, self.turn = 25.0, 0, 0
        self.powers, self.good = [PowerReading(False, 0.0, 0.0, 0.0)] * count, np.zeros(300, np.uint8)
        self.values = {"voltage": 12 + NOISE / 100, "temperature": 55 + NOISE}

    async def connect(self):
        return Identity("nobody", "nothing")

    async def diagnose(self):
        return Diagnosis()

    async def read_chamber(self):
        return ChamberReading(self.setpoint, self.setpoint)

    async def set_temperature(self, celsius):
        self.setpoint = celsius

    async def set_running(self, on):
        pass

    set_humidity = set_product_control = set_running

    async def read_powers(self):
        return self.powers

    async def read_power(self):
        return self.powers[0]

    async def set_level_of(self, index, level):
        self.powers[index] = PowerReading(self.powers[index].on, level, level, level)

    async def set_enabled_of(self, index, on):
        level = self.powers[index].setpoint
        self.powers[index] = PowerReading(on, level * on, level * on, level)

    async def set_all_off(self):
        self.powers = [PowerReading(False, 0.0, 0.0, 0.0)] * len(self.powers)

    async def set_level(self, level):
        await self.set_level_of(0, level)

    async def set_enabled(self, on):
        await self.set_enabled_of(0, on)

    async def read_relays(self):
        return RelayReading(self.closed)

    async def set_relays(self, which, closed):
        self.closed = self.closed | which if closed else self.closed & ~which

    async def measure(self, asked):
        self.turn, count = (self.turn + 1) % len(NOISE), len(asked.channels)
        return Readings(self.values[asked.function][self.turn, :count], self.good[:count])


def rig_text(slots, with_loads):
    """A DAQ970A holds 120 one-wire channels, and a 63600 ten."""

    def banks(meter):
        for first in range(0, slots, 120):
            cards = [(at, min(40, slots - first - at)) for at in range(0, min(120, slots - first), 40)]
            channels = ", ".join(
                f"{101 + at // 40 * 100}-{100 + at // 40 * 100 + many}" for at, many in cards
            )
            yield f"{{instrument: {meter}{first}, channels: [{channels}]}}"

    each = f"channels: 1-{slots}, slots: 1-{slots}"
    entries = [
        'chamber: {driver: watlow-f4, address: "tcp://127.0.0.1:1"}',
        'supply: {driver: keysight-n5700, address: "GPIB0::1::INSTR"}',
        f'relays: {{driver: modbus-relays, address: "tcp://127.0.0.1:2", {each}}}',
    ]
    for first in range(0, slots, 120):
        for board, meter in enumerate(("volts", "heat"), 1):
            address = f"GPIB{board}::{first // 120 + 1}::INSTR"
            entries.append(f'{meter}{first}: {{driver: keysight-daq970a, address: "{address}"}}')
    for first in range(0, slots if with_loads else 0, 10):
        last = min(first + 10, slots)
        wiring = f"channels: 1-{last - first}, slots: {first + 1}-{last}"
        entries.append(
            f'load{first}: {{driver: chroma-63600, address: "GPIB3::{first // 10 + 1}::INSTR", {wiring}}}'
        )
    return f"""
station: bench
tick: 10 s
limits: {{temperature: [0 C, 100 C]}}
instruments: {{{", ".join(entries)}}}
sensors: {{product: {{group: case}}}}
interlocks: [{{watch: product, above: 90 C}}]
channels:
  output: {{quantity: voltage, banks: [{", ".join(banks("volts"))}]}}
  case: {{quantity: temperature, banks: [{", ".join(banks("heat"))}]}}
"""


async def microseconds_a_tick(slots, with_loads):
    rig = rig_of(rig_text(slots, with_loads))
    job = prepare(profile_of(PROFILE.replace("LOAD", "1 A" if with_loads else "0 A")), rig)
    instruments = {name: Anything(len(one.abilities.channels) or 1) for name, one in rig.instruments.items()}
    with tempfile.TemporaryDirectory() as name, open_store(Path(name), create=True) as store:
        run = await start_run(job, Bench(rig, RehearsalClock(), instruments), store)
        began = time.process_time()
        result = await execute(run, 0)
        await run.writer.close()
        took = time.process_time() - began
    assert (result.outcome, len(result.units)) == ("passed", slots), result.reason
    return round(took / len(run.lateness_s) * 1e6)


def compare(with_loads):
    """The least of three, in turn."""
    rounds = [[asyncio.run(microseconds_a_tick(slots, with_loads)) for slots in (12, 256)] for _ in range(3)]
    few, many = map(min, zip(*rounds, strict=True))
    return {"12 slots, µs": few, "256 slots, µs": many, "ratio": round(many / few, 2)}


def run():
    return {"relays and thermocouples": compare(False), "and a load channel each": compare(True)}


if __name__ == "__main__":
    print(json.dumps(run(), indent=2, ensure_ascii=False))
