import pytest

from drivers.errors import Refusal, Tripped, WrongInstrument
from drivers.metering import HighImpedance
from drivers.roles import ChannelSet, Quality
from tests.drivers.conformance.harness import SEEDS, name_of, used
from tests.support.twins import twins

SCANNERS = ("keysight-34970a", "keysight-daq970a", "keithley-2700", "keithley-daq6510", "keysight-34980a")
AMMETERS = ("keithley-6485", "keithley-6487", "keithley-6517b")
SOURCES = (
    "keithley-6487, current_limit: 2.5 mA",
    "keithley-6487",
    "keithley-6517b, over_voltage: 60 V",
    "keithley-6517b",
)
SOURCE_METERS = ("keithley-2400, current_limit: 2 mA", "keithley-2450, current_limit: 2 mA")
TABLE = "keysight-34907a-table, channel: 304, full_scale: 50 Grms, feedback_channel: 101, enable_channel: 201"
CURRENT = ChannelSet("current", (1,))
DRIVERS = {*SCANNERS, *AMMETERS, "keysight-34461a", "keysight-b2200", *map(name_of, [TABLE, *SOURCE_METERS])}


def at(entry, number=5):
    return f'driver: {entry}, address: "GPIB0::{number}::INSTR"'


def steady(**nominals):
    exact = "kind: steady, spread: 0 %, noise: 0 %"
    return f"groups: {{{', '.join(f'{name}: {{nominal: {to}, {exact}}}' for name, to in nominals.items())}}}"


async def tally(works, *arguments):
    """How many seeds it worked from. From the others it has refused with the true cause."""
    outcomes = []
    for seed in SEEDS:
        try:
            outcomes.append(await works(*arguments, seed))
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    return sum(outcomes)


async def read(meter, channels):
    return (await meter.measure(channels)).values.tolist()


async def scanner_works(driver, seed):
    card = 1000 if "34980" in driver else 100
    wiring = f"""channels:
      rail: {{quantity: voltage, instrument: it, channels: {card + 1}-{card + 3}}}
      leak: {{quantity: current, instrument: it, channels: {card + 4}-{card + 6}, series_resistor: 1 Mohm}}
      chain: {{quantity: resistance-4w, instrument: it, channels: {card + 7}-{card + 9}}}
sensors: {{product: {{instrument: it, channel: {card + 10}}}}}"""
    async with used(seed, wiring, steady(rail="5 V", leak="2 uA", chain="10 ohm"), it=at(driver)) as rig:
        meter = rig["it"]
        if snag := rig.twins["it"].snag:
            with pytest.raises(Refusal, match=snag):
                await meter.connect()
            return False
        assert not (await meter.diagnose()).problems
        for setup, truth in (
            (ChannelSet("voltage", (card + 3, card + 1, card + 2), 10), 5),
            (HighImpedance("voltage", (card + 4, card + 5)), 2),
            (HighImpedance("voltage", (card + 6,), 10), 2),
            (ChannelSet("resistance-4w", (card + 7, card + 8), offset_compensation=True), 10),
            (ChannelSet("temperature", (card + 10,)), 23),
        ):
            rig.twins["it"].tally.busy_s = 0.0
            within = 0.1 if setup.function == "temperature" else 2e-4
            assert await read(meter, setup) == pytest.approx([truth] * len(setup.channels), abs=within)
            assert rig.twins["it"].tally.busy_s < 1  # no delay or further sweep is left
        return True


@pytest.mark.parametrize("driver", SCANNERS)
async def test_a_scanner_reads_true_or_gives_the_cause(driver):
    assert await tally(scanner_works, driver) >= (28 if "6510" in driver else len(SEEDS))


async def multimeter_works(seed):
    wiring = """channels:
      leak: {quantity: current, instrument: it, series_resistor: 1 Mohm}
      chain: {quantity: resistance-4w, instrument: it}"""
    async with used(seed, wiring, steady(leak="2 uA", chain="10 ohm"), it=at("keysight-34461a")) as rig:
        assert await read(rig["it"], HighImpedance("voltage", (1,))) == pytest.approx([2], abs=2e-4)
        ohms = await read(rig["it"], ChannelSet("resistance-4w", (1,), offset_compensation=True))
        assert ohms == pytest.approx([10], abs=2e-4)
        assert "offset compensation" in (await rig["it"].diagnose()).unconfirmed[0]
        return True


async def test_a_multimeter_reads_true():
    assert await tally(multimeter_works) == len(SEEDS)


async def ammeter_works(driver, seed):
    wiring = "channels: {leak: {quantity: current, instrument: it, switch: matrix, channels: [1, 13, 412]}}"
    entries = {"it": at(driver), "matrix": at("keysight-b2200", 6)}
    async with used(seed, wiring, steady(leak="5 nA"), **entries) as rig:
        meter, matrix, relays = rig["it"], rig["matrix"], rig.twins["matrix"]
        assert not (await meter.diagnose()).problems and not (await matrix.diagnose()).problems
        assert not relays.orders
        was_on = rig.twins["it"].get("on")
        for channel, output in ((1, 1), (13, 13), (412, 48)):
            await matrix.select(channel)
            assert relays.closed == {(1, output)}
            assert await read(meter, ChannelSet("current", (1,))) == pytest.approx([5e-9], abs=5e-13)
        await matrix.release()
        assert (relays.closed, relays.unbiased_selections, rig.twins["it"].get("on")) == (set(), 0, was_on)
        return True


@pytest.mark.parametrize("driver", AMMETERS)
async def test_an_ammeter_reads_true_through_a_matrix_and_keeps_its_bias(driver):
    assert await tally(ammeter_works, driver) == len(SEEDS)


def record(world, truth):
    """Every level that reaches the units from now on, however briefly."""
    seen, settle = {truth()}, world.settle
    world.settle = lambda: (settle(), seen.add(truth()))
    return seen


async def bias(rig, volts=48):
    await rig["supply"].set_level(volts)
    await rig["supply"].set_enabled(True)


async def source_works(entry, seed):
    async with used(seed, supply=at(entry)) as rig:
        source, twin, world = rig["supply"], rig.twins["supply"], rig.world
        harmless, seen = {0, 5, 48, world.supply_voltage}, record(world, lambda: world.supply_voltage)
        if twin.snag == "over-voltage limit" and "over_voltage" in entry:
            harmless |= {min(twin.get("level"), 60)}  # left on, and its limit is raised to ours
        found = await source.diagnose()
        assert not twin.orders
        if found.problems or found.ranges["voltage"][1] < 48:
            assert twin.snag in "; ".join(found.problems or found.values)
            return False
        for volts in (48, 5):
            await bias(rig, volts)
            reading = await source.read_power()
            assert world.supply_voltage == reading.voltage == volts
            assert (reading.fault, reading.unprotected, reading.rebooted) == (None, None, False)
        await source.set_enabled(False)
        assert world.supply_voltage == 0 and seen <= harmless
        return True


@pytest.mark.parametrize("entry", SOURCES)
async def test_a_source_works_or_gives_the_cause(entry):
    assert await tally(source_works, entry) >= 28


async def source_meter_works(entry, seed):
    wiring = "channels: {leak: {quantity: insulation, instrument: supply}}"
    physics = "product: {current: 10 uA}, groups: {leak: {nominal: 1 Mohm, spread: 0 %, noise: 0 %}}"
    async with used(seed, wiring, physics, supply=at(entry)) as rig:
        source, twin, world = rig["supply"], rig.twins["supply"], rig.world
        harmless, seen = {0, 48, world.supply_voltage}, record(world, lambda: world.supply_voltage)
        if twin.snag:
            with pytest.raises(Refusal, match=twin.snag):
                await bias(rig)
            assert seen <= harmless
            return False
        found = await source.diagnose()
        assert (list(found.problems), found.ranges, list(twin.orders)) == ([], {"voltage": (0, 210)}, [])
        await bias(rig)
        rig.now += 60
        assert world.supply_voltage == (await source.read_power()).voltage == 48
        assert world.supply.current_limit == 0.002
        assert await read(source, CURRENT) == pytest.approx([48e-6], rel=0.01)
        await source.set_enabled(False)
        assert (await source.measure(CURRENT)).quality == Quality.MISSING
        assert world.supply_voltage == 0 and seen <= harmless
        return True


@pytest.mark.parametrize("entry", SOURCE_METERS)
async def test_a_source_meter_biases_and_reads_true_or_gives_the_cause(entry):
    assert 28 <= await tally(source_meter_works, entry) < len(SEEDS)


@pytest.mark.parametrize("entry", SOURCE_METERS)
async def test_a_source_meter_gives_no_number_in_its_limit_or_as_a_current_source(entry):
    async with twins(supply=at(entry)) as rig:
        await bias(rig)
        fault = rig.world.inject("over-current")
        assert (await rig["supply"].read_power()).voltage is None
        assert (await rig["supply"].measure(CURRENT)).quality == Quality.COMPLIANCE
        rig.world.clear(fault)
        rig.twins["supply"].execute("SOUR:FUNC CURR")
        assert (await rig["supply"].read_power()).voltage is None
        assert (await rig["supply"].measure(CURRENT)).quality == Quality.MISSING


@pytest.mark.parametrize("entry", [*SOURCES[::2], *SOURCE_METERS])
async def test_a_source_tells_a_hand_a_reboot_and_a_stranger_apart(entry):
    async with twins(supply=at(entry)) as rig:
        for fault in ("hand-off", "reboot", "hand-on-protection"):
            await bias(rig)
            rig.world.inject(fault, "supply")
            reading = await rig["supply"].read_power()
            assert (reading.on, reading.rebooted) == ("protection" in fault, fault == "reboot")
            assert (await rig["supply"].measure(ChannelSet("current", (1,)))).quality != Quality.ZERO_CHECK
        assert reading.unprotected
        rig.world.inject("stranger", "supply")
        with pytest.raises(WrongInstrument):
            await rig["supply"].set_enabled(False)
        assert not rig.twins["supply"].stranger.orders


async def test_a_6487_is_not_switched_on_over_its_interlock():
    async with twins(supply=at(SOURCES[0])) as rig:
        await bias(rig)
        rig.world.inject("door", "supply")
        assert (await rig["supply"].read_power()).fault == "its interlock is open"
        rig.twins["supply"].orders.clear()
        with pytest.raises(Tripped, match="interlock"):
            await rig["supply"].set_enabled(True)
        assert not rig.twins["supply"].orders


async def test_a_6487_gives_25_ma_only_up_to_10_v_and_no_voltage_in_its_limit():
    async with twins(supply=at("keithley-6487, current_limit: 25 mA")) as rig:
        assert (await rig["supply"].diagnose()).ranges == {"voltage": (0, 10)}
        with pytest.raises(Refusal, match="10 V at most"):
            await rig["supply"].set_level(12)
        await bias(rig, 10)
        assert rig.world.supply.current_limit == 0.025
        rig.world.inject("over-current")
        assert (await rig["supply"].read_power()).voltage is None


async def table_works(seed):
    async with used(seed, table=at(TABLE)) as rig:
        table, controls = rig["table"], rig.world.climate.controls
        harmless, seen = {0, 10, controls.vibration}, record(rig.world, lambda: controls.vibration)
        found = await table.diagnose()
        assert (list(found.problems), found.ranges) == ([], {"vibration": (0, 50)})
        for fault in ("hand-off", "reboot", None):
            await table.set_vibration(10)
            rig.now += 60
            assert (await table.read_table()).grms == pytest.approx(10, rel=0.1)
            rig.world.inject(fault, "table") if fault else await table.set_vibration(0)
            reading = await table.read_table()
            assert (controls.vibration, reading.setpoint, reading.rebooted) == (0, 0, fault == "reboot")
        assert seen <= harmless
        return True


async def test_a_table_works_and_stays_off_after_a_reboot():
    assert await tally(table_works) == len(SEEDS)


async def test_a_table_is_not_switched_off_on_another_instrument():
    async with twins(table=at(TABLE)) as rig:
        await rig["table"].connect()
        rig.twins["table"].identity = "Keysight Technologies,34972A,{},1.0"
        await rig["table"].close()
        with pytest.raises(WrongInstrument):
            await rig["table"].set_vibration(0)
        assert not rig.twins["table"].orders


@pytest.mark.parametrize("driver", ["keithley-2700", "keithley-6485", "keithley-6517b"])
async def test_on_a_serial_line(driver):
    async with twins(it=f'driver: {driver}, address: "ASRL1::INSTR"') as rig:
        assert driver[-4:].upper() in (await rig["it"].connect()).model
        assert rig.twins["it"].runs_on == (b"\n" if "6517" in driver else b"\r")
