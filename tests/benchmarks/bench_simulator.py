"""What the simulator itself costs: start-up, a step of the physics, and a reading handed to pyvisa."""

import asyncio
import json
import time

from daq.profile import builtin
from daq.profile.rig import load_rig
from tests.support.simulating import served


async def _measure():
    hass, thb = (load_rig(builtin.RIGS / f"{name}.yaml") for name in ("hass-psu", "thb-att"))
    figures = {}
    started = time.perf_counter()
    for seed in range(100):
        async with served(hass, seed):
            pass
    figures["start_and_stop_ms"] = (time.perf_counter() - started) * 10
    async with served(hass) as bench:
        started = time.perf_counter()
        for tick in range(10_000):
            bench.world.climate.controls.setpoint = 50 if tick // 180 % 2 else -10
            bench.wait(10)
        figures["cycling_tick_us"] = (time.perf_counter() - started) * 100
    async with served(thb) as bench:
        bench.visa("supply").write("VOLT 200;:OUTP ON")
        scanner = bench.visa("scanner1")
        scanner.write("CONF:VOLT:DC (@101:340)")
        started, readings = time.perf_counter(), 0
        for _ in range(500):
            bench.wait(3600)
            readings += scanner.query("READ?").count(",") + 1
        figures["readings_per_s"] = readings / (time.perf_counter() - started)
    return figures


def run():
    return asyncio.run(_measure())


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
