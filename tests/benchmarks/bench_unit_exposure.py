"""What each unit's own exposure adds to a tick, with 12 slots and with 256.

The worst case: every unit has its own sensor and voltage, the temperature cycles, and every tick stores
a row, asks a stop rule and saves the checkpoint.
"""

import json
import sys
import time
from types import SimpleNamespace

import numpy as np

from daq.records import Conditions, UnitStresses
from daq.runner.live_exposure import LiveExposure
from tests.support.running import profile_of, rig_of

PROFILE = """
name: trial
use: {temperature: 45 C, swing: 20 K, cycles_per_day: 4, voltage: 12 V}
models:
  chemical: {model: arrhenius}
  bias: {model: inverse-power, exponent: 2}
  solder: {model: norris-landzberg}
steps: [{temperature: 80 C, voltage: 12 V, power: on, dwell: 1 h}]
"""
RIG = """
station: bench
limits: {temperature: [-60 C, 120 C], voltage: 60 V}
instruments:
  chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020"}
  supply: {driver: keysight-n5700, address: "GPIB0::5::INSTR", current_limit: 5 A}
  scanner: {driver: keysight-34970a, address: "GPIB0::9::INSTR"}
channels: {case: {quantity: temperature, instrument: scanner, channels: 101-112}}
sensors: {product: {group: case}}
"""
TICKS, TICK_S, MOST = 1500, 5.0, 2.0


def tick_us(slots):
    chance, nobody = np.random.default_rng(1), np.zeros(slots, np.bool_)
    journal = SimpleNamespace(add=lambda body, at_s=None: at_s, save=lambda name, state: json.dumps(state))
    standing = SimpleNamespace(failed=nobody, seems_bad=nobody, surviving=~nobody, on_test=~nobody)
    exposure = LiveExposure(profile_of(PROFILE), rig_of(RIG), journal, list(map(str, range(slots))), standing)
    air = 25 + 45 * np.sin(np.arange(TICKS) * TICK_S * 2 * np.pi / 3600)
    celsius = air[:, None] + chance.uniform(0, 8, slots) + chance.normal(0, 0.03, (TICKS, slots))
    volts = chance.normal(12, 0.002, (TICKS, slots))
    started = time.process_time()
    for tick, level in enumerate(air.tolist()):
        seen = Conditions(level, level, voltage_v=12.0, setpoint_c=level)
        exposure.add(seen, UnitStresses(celsius[tick], volts[tick], ~nobody), tick * TICK_S)
        exposure.earned("solder")
        exposure.save(published=tick % 60 == 0, judged=False)
        json.dumps(exposure.state())
    return (time.process_time() - started) / TICKS * 1e6


def main():
    few, many = (min(tick_us(slots) for _ in range(3)) for slots in (12, 256))
    print(f"12 slots: {few:.0f} us a tick; 256 slots: {many:.0f} us, or {many / few:.2f} times as much")
    return int(many > MOST * few)


if __name__ == "__main__":
    sys.exit(main())
