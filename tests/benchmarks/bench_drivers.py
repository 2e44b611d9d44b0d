"""The drivers' share of a simulated screen, and the EEPROM writes of a 1000 h cycling test."""

import asyncio
import time

from drivers import ChannelSet
from tests.support.twins import cycle_for, twins

TCP = 'address: "tcp://127.0.0.1:502"'
TICKS = 1500


async def screen():
    table = "setpoint: {address: 0, scale: 0.1}, enable: {address: 1}, measured: {address: 2, scale: 0.01}"
    async with twins(
        "sensors: {product: {instrument: scanner, channel: 120}}\n"
        "channels: {output: {quantity: voltage, instrument: scanner, channels: 101-112}}",
        chamber=f"driver: watlow-f4t, {TCP}",
        table=f'driver: modbus-table, address: "tcp://127.0.0.1:503", {table}',
        supply='driver: keysight-n5700, address: "GPIB0::5::INSTR"',
        load='driver: rigol-dl3000, address: "GPIB0::6::INSTR"',
        scanner='driver: keysight-34970a, address: "GPIB0::9::INSTR"',
    ) as rig:
        product, outputs = ChannelSet("temperature", (120,)), ChannelSet("voltage", tuple(range(101, 113)))
        started, cpu = time.perf_counter(), time.process_time()
        for _ in range(TICKS):
            rig.now += 7.2
            await asyncio.gather(
                rig["chamber"].read_chamber(),
                rig["table"].read_table(),
                rig["supply"].read_power(),
                rig["load"].read_power(),
                rig["scanner"].measure(product),
                rig["scanner"].measure(outputs),
            )
        return {"ticks": TICKS, "wall_s": time.perf_counter() - started, "cpu_s": time.process_time() - cpu}


async def wear(driver):
    async with twins(chamber=f"driver: {driver}, {TCP}, wire_units: C") as rig:
        setpoints = await cycle_for(rig, hours=1000, tick=60)
        await rig["chamber"].close()
        return {"setpoints": setpoints, "eeprom_writes": rig.world.eeprom_writes["chamber"]}


def run():
    drivers = ("watlow-pm", "eurotherm-2400", "eurotherm-3200", "eurotherm-3500")
    return {"screen": asyncio.run(screen())} | {driver: asyncio.run(wear(driver)) for driver in drivers}


if __name__ == "__main__":
    print(run())
