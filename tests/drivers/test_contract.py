"""One contract for each role, met by every driver against the simulator's independent twin."""

import contextlib
import re
from dataclasses import replace

import pytest

from drivers import ChannelSet, InstrumentError, Quality
from drivers.catalog import driver_names
from drivers.errors import Tripped
from tests.drivers.conformance.test_relays import BOARDS as RELAYS
from tests.support.twins import cycle_for, twins

TCP, RTU, GPIB = (
    'address: "tcp://127.0.0.1:502"',
    'address: "rtu+tcp://127.0.0.1:502", pause: 0 s',
    'address: "GPIB0::5::INSTR"',
)
ESPEC = f"espec-p300, {TCP}, query_pause: 0 s, setting_pause: 0 s"
CHAMBERS = [
    f"watlow-f4t, {TCP}",
    f"watlow-f4t, {RTU}, humidity: on, run_switch: event-1, outputs: {{purge: event-5}}",
    f"watlow-f4t, {TCP}, wire_units: F, word_order: high-first, cascade: on, humidity: on",
    f"watlow-f4t, {TCP}, humidity: on, run_switch: espec-key, humidity_switch: event-2",
    f"watlow-f4, {RTU}, humidity: on, product_sensor: on, outputs: {{purge: event-2}}",
    f"watlow-f4, {TCP}, wire_units: F",
    f"watlow-pm, {RTU}, humidity: on",
    f"watlow-pm, {TCP}, data_map: 2, wire_units: C",
    f"eurotherm-2400, {RTU}",
    f"eurotherm-3200, {RTU}, wire_units: F",
    f"eurotherm-3500, {TCP}, wire_units: C, humidity: on",
    f"{ESPEC}, humidity: on, outputs: {{purge: 2}}",
    f"csz-ezt570, {RTU}, wire_units: C, humidity: on, product_sensor: on, outputs: {{purge: purge}}",
    f"binder-mb1, {RTU}, humidity: on",
    f"binder-mb2, {RTU}, humidity: on, outputs: {{purge: output-2}}",
    f"weiss-simserv, {TCP}, humidity: on, humidity_switch: 2, outputs: {{purge: 7}}",
    f"thermotron-8800, {TCP}, humidity: on, outputs: {{purge: 10}}",
    f"thermotron-8200, {GPIB}",
    f"cts, {TCP}, humidity: on",
]
TABLES = [
    f"modbus-table, {TCP}, setpoint: {{address: 0, scale: 0.1}}, measured: {{address: 2, type: f32}}, "
    "enable: {address: 1}",
    f"keysight-34907a-table, {GPIB}, full_scale: 50 Grms, feedback_channel: 119, enable_channel: 301",
    ESPEC,
]
SUPPLIES = [
    "keysight-n5700, current_limit: 2 A, over_voltage: 20 V",
    "keysight-e36300, channel: 2, current_limit: 1 A, over_voltage: 20 V",
    "rigol-dp800, current_limit: 1 A, over_voltage: 20 V",
    "chroma-61604, current_limit: 2 A, over_voltage: 20 V",
    "keysight-ac6800b",
    "keysight-n6700, current_limit: 1 A",
    "tdk-genesys, current_limit: 1 A",
    "tdk-genesys-lan",
    "tdk-genesys-plus",
    "keithley-6487, current_limit: 2.5 mA",
    "keithley-6517b, over_voltage: 20 V",
    "keithley-2400, current_limit: 1 A",
    "keithley-2450, current_limit: 1 A",
]
LOADS = ["rigol-dl3000", "bk-8600", "chroma-63600, channel: 3"]
SCANNERS = ["keysight-34970a", "keysight-daq970a", "keithley-2700", "keithley-daq6510", "keysight-34980a"]
AMMETERS = ["keithley-6485", "keithley-6487", "keithley-6517b", "keysight-34461a"]
SUPPLY = 'driver: keysight-n5700, address: "GPIB0::6::INSTR", current_limit: 2 A'


def name_of(entry):
    return entry.partition(",")[0]


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=name_of)


async def sound(instrument):
    assert (await instrument.connect()).model
    diagnosis = await instrument.diagnose()
    assert (list(diagnosis.problems), list(diagnosis.error_queue)) == ([], [])


async def power_up(rig, volts):
    await rig["supply"].set_level(volts)
    await rig["supply"].set_enabled(True)
    rig.now += 5


def test_no_driver_is_left_out():
    entries = [*CHAMBERS, *TABLES, *SUPPLIES, *LOADS, *SCANNERS, *AMMETERS, *RELAYS, "keysight-b2200"]
    assert sorted(set(map(name_of, entries))) == driver_names()


@each(CHAMBERS)
async def test_chamber(entry):
    async with twins(chamber=f"driver: {entry}") as rig:
        chamber = rig["chamber"]
        await sound(chamber)
        await chamber.set_running(True)
        for celsius in (-40.0, 85.5):
            await chamber.set_temperature(celsius)
            for _ in range(300 if "3200" in entry else 1):  # its remote setpoint must be kept alive
                rig.now += 4 if "3200" in entry else 1200
                reading = await chamber.read_chamber()
            assert rig.world.outputs()["temperature"] == pytest.approx(celsius, abs=0.05)
            assert reading.setpoint == pytest.approx(celsius, abs=0.05)
            assert reading.air == pytest.approx(celsius, abs=0.5)
        for percent in (85, None) if "humidity: on" in entry else ():
            await chamber.set_humidity(percent)
            rig.now += 1200
            reading = await chamber.read_chamber()
            assert reading.humidity_setpoint == percent
            assert (rig.world.outputs()["humidity"] or None) == percent
            assert percent is None or reading.humidity == pytest.approx(percent, abs=2)
        for on in (True, False) if "purge" in entry else ():
            await chamber.set_output("purge", on)
            assert (await chamber.read_chamber()).outputs == rig.world.outputs()["named"] == {"purge": on}
        await chamber.close()
        rig.now += 60
        assert rig.world.outputs()["temperature"] == pytest.approx(85.5, abs=0.05)


@each(TABLES)
async def test_table(entry):
    async with twins(table=f"driver: {entry}") as rig:
        await sound(rig["table"])
        for grms in (12.5, 0):
            await rig["table"].set_vibration(grms)
            rig.now += 120
            reading = await rig["table"].read_table()
            assert reading.setpoint == rig.world.outputs()["vibration"] == grms
            assert reading.grms == pytest.approx(grms, abs=1)


@each(SUPPLIES)
async def test_supply(entry):
    async with twins(supply=f"driver: {entry}, {GPIB}") as rig:
        await sound(rig["supply"])
        assert not rig.world.outputs()["supply"]
        await power_up(rig, 12)
        reading = await rig["supply"].read_power()
        assert rig.world.outputs()["supply"]
        assert (reading.on, reading.setpoint, reading.voltage) == (True, 12, pytest.approx(12, abs=0.1))
        await rig["supply"].set_enabled(False)
        assert not rig.world.outputs()["supply"]
        assert not (await rig["supply"].read_power()).on


@each(LOADS)
async def test_load(entry):
    async with twins(supply=SUPPLY, load=f"driver: {entry}, {GPIB}") as rig:
        await sound(rig["load"])
        await power_up(rig, 12)
        await rig["load"].set_level(8)
        await rig["load"].set_enabled(True)
        reading = await rig["load"].read_power()
        assert rig.world.outputs()["load"]
        assert (reading.on, reading.setpoint, reading.current) == (True, 8, pytest.approx(8, abs=0.1))
        await rig["load"].set_enabled(False)
        assert not rig.world.outputs()["load"]


SCANNED = """
sensors: {product: {instrument: meter, channel: 120}}
channels:
  chains: {quantity: resistance-4w, instrument: meter, channels: 101-102,
           references: {103: 10 ohm, 104: open}}
simulation: {ambient: 23 C, groups: {chains: {nominal: 2 ohm, spread: 0 %}}}
"""
CHAINS = ChannelSet("resistance-4w", (103, 101, 104), offset_compensation=True, delay=0.001)
PRODUCT = ChannelSet("temperature", (120,))


@each(SCANNERS)
async def test_scanner(entry):
    more = 900 * ("34980" in entry)  # its slots count in thousands
    wiring = re.sub(r"\b1[02]\d\b", lambda channel: str(int(channel[0]) + more), SCANNED)
    chains, product, another = (
        replace(one, channels=tuple(channel + more for channel in one.channels))
        for one in (CHAINS, PRODUCT, ChannelSet("resistance-4w", (102,)))
    )
    async with twins(wiring, meter=f"driver: {entry}, {GPIB}") as rig:
        await sound(rig["meter"])
        for turn in range(3):
            readings = await rig["meter"].measure(chains)
            assert readings.values[:2] == pytest.approx([10, 2], rel=0.05)
            assert readings.quality.tolist() == [Quality.GOOD, Quality.GOOD, Quality.OVER_RANGE]
            assert (await rig["meter"].measure(product)).values[0] == pytest.approx(23, abs=1)
            if turn == 1:
                rig.world.inject("reboot", "meter")
                rig.now += 600
        rig.world.inject("reboot", "meter")
        rig.now += 600
        await rig["meter"].measure(another)  # a new set must not hide the reboot
        assert (await rig["meter"].measure(product)).values[0] == pytest.approx(23, abs=1)
        rig.world.inject("open-thermocouple")
        assert (await rig["meter"].measure(product)).quality[0] != Quality.GOOD


@each(AMMETERS)
async def test_ammeter_behind_a_matrix(entry):
    more = (
        "channels: {sir: {quantity: insulation, instrument: meter, switch: matrix, channels: 1-2, "
        "series_resistor: 1 Mohm, references: {3: 4 Mohm, 4: short}}}"
    )
    matrix = 'driver: keysight-b2200, address: "GPIB0::7::INSTR"'
    async with twins(more, supply=SUPPLY, meter=f"driver: {entry}, {GPIB}", matrix=matrix) as rig:
        await sound(rig["meter"])
        await sound(rig["matrix"])
        await power_up(rig, 50)
        for channel, amperes in ((3, 10e-6), (4, 50e-6), (3, 10e-6)):
            await rig["matrix"].select(channel)
            rig.now += 30
            readings = await rig["meter"].measure(ChannelSet("current", (1,)))
            assert readings.values[0] == pytest.approx(amperes, rel=0.05)
            rig.world.inject("reboot", "meter" if channel == 3 else "matrix")
            rig.now += 600
        await rig["matrix"].release()


async def test_the_watchdog_ends_the_output_of_a_silent_host():
    async with twins(supply=f"driver: keysight-ac6800b, {GPIB}, watchdog: 30 s") as rig:
        await power_up(rig, 48)
        assert rig.world.outputs()["supply"]
        rig.now += 31
        assert not rig.world.outputs()["supply"]
        with pytest.raises(Tripped, match="watchdog"):
            await rig["supply"].set_enabled(True)
        assert not rig.world.outputs()["supply"]


async def test_the_watchdog_is_disarmed_with_the_output():
    async with twins(supply=f"driver: keysight-ac6800b, {GPIB}, watchdog: 30 s") as rig:
        await power_up(rig, 48)
        await rig["supply"].set_enabled(False)
        rig.now += 3600
        await sound(rig["supply"])


@each([f"watlow-pm, {TCP}", *(f"eurotherm-{model}, {TCP}, wire_units: C" for model in (2400, 3200, 3500))])
async def test_ramps_wear_no_eeprom(entry):
    async with twins(chamber=f"driver: {entry}") as rig:
        await rig["chamber"].set_temperature(25)
        before = rig.world.eeprom_writes["chamber"]
        assert await cycle_for(rig, hours=3, tick=60) > 60
        assert rig.world.eeprom_writes["chamber"] == before <= 2
        await rig["chamber"].close()
        rig.now += 10
        assert before < rig.world.eeprom_writes["chamber"] <= before + 3


@pytest.mark.parametrize(
    "fault", ["late-reply", "doubled-reply", "stall", "cable-out", "reboot", "ignored-write"]
)
@pytest.mark.parametrize(
    "chamber",
    [
        f"watlow-f4t, {TCP}",
        f"watlow-f4, {RTU}",
        ESPEC,
        *(f"{name}, {TCP}" for name in ("weiss-simserv", "thermotron-8800", "cts")),
        f"csz-ezt570, {RTU}, wire_units: C",
        f"binder-mb1, {RTU}",
        f"binder-mb2, {RTU}",
    ],
    ids=name_of,
)
async def test_a_link_fault_gives_an_error_or_the_truth_and_then_heals(fault, chamber):
    quick = "timeout: 0.1 s"
    more = "sensors: {product: {instrument: meter, channel: 120}}\nsimulation: {product: {current: 0.15 A}}"
    meter = f"driver: keysight-34970a, {GPIB}, {quick}"
    supply = f"{SUPPLY}, {quick}"
    async with twins(more, True, chamber=f"driver: {chamber}, {quick}", supply=supply, meter=meter) as rig:

        async def chamber_tick(level):
            await rig["chamber"].set_temperature(level)
            assert rig.world.outputs()["temperature"] == level
            reading = await rig["chamber"].read_chamber()
            assert (reading.setpoint, reading.air) == (level, pytest.approx(23, abs=5))

        async def supply_tick(level):
            await rig["supply"].set_level(level)
            await rig["supply"].set_enabled(True)
            reading = await rig["supply"].read_power()
            assert (reading.on, reading.setpoint) == (True, level)
            assert reading.voltage == pytest.approx(level, abs=0.2)

        async def meter_tick(level):
            assert (await rig["meter"].measure(PRODUCT)).values[0] == pytest.approx(23, abs=5)

        async def until_it_works(tick, level):
            for _ in range(30):
                with contextlib.suppress(InstrumentError):
                    return await tick(level)
                rig.now += 0.1
            return await tick(level)

        ticks = {"chamber": chamber_tick, "supply": supply_tick, "meter": meter_tick}
        for name in ticks if chamber.startswith("watlow-f4t") else ["chamber"]:
            await until_it_works(ticks[name], 40)
            extent = {"lasts": 0.15} if fault in ("cable-out", "reboot") else {"delay": 0.15}
            rig.world.inject(fault, name, **extent)
            await until_it_works(ticks[name], 50)
            await until_it_works(ticks[name], 45)
