"""What racks ask of drivers, beyond the conformance test."""

import asyncio
import threading

import pytest

from daq.control.timing import _output_s
from daq.profile.rig import rig_from
from daq.runner.safety.claim import _keys
from drivers import ChannelSet, InputError, InstrumentError, Links, Refusal, Tripped, find_driver
from drivers.links.pace import pace_of
from drivers.settings.source import Source
from sim.links.bus import Resource
from sim.twin import Tally
from tests.support.twins import twins

GPIB, TCP = 'address: "GPIB0::5::INSTR"', 'address: "tcp://10.0.0.9:502"'
SERIAL = 'address: "ASRL3::INSTR"'
SUPPLY = 'driver: keysight-n5700, address: "GPIB0::6::INSTR"'
N6700 = f"driver: keysight-n6700, {GPIB}, current_limit: 2 A"
LOADS = f"driver: chroma-63600, {GPIB}, channels: 1-10, slots: 1-10"


def settings(driver, text):
    source = Source.parse(text, "rig.yaml")
    return source.validate(find_driver(driver).settings, source.data)


def rig_of(**instruments):
    lines = [f"  {name}: {{{entry}}}" for name, entry in instruments.items()]
    head = ["station: x", "limits: {voltage: 60 V, load: 10 A}", "instruments:"]
    return rig_from(Source.parse("\n".join([*head, *lines]), "rig.yaml"))


def nearby(twin, driver, text, name="it", links=None):
    """A driver of another process, with the twin at its address."""
    given = settings(driver, f"{{{GPIB}, {text}}}")
    links = links or Links(nearby={given.address: Resource(twin, given.address)})
    return find_driver(driver).build(name, given, links), links


async def switch_on(stage, level):
    await stage.set_level(level)
    await stage.set_enabled(True)


async def load_all(bank):
    for index in range(10):
        await bank.set_level_of(index, 2)
        await bank.set_enabled_of(index, True)
    await bank.read_powers()


@pytest.mark.parametrize(
    ("driver", "line", "words"),
    [
        ("keysight-e36300", "channels: 1-4", "has no channel 4; use 1-3"),
        ("keysight-e36300", "channel: 4", "has no channel 4"),
        ("rigol-dp800", "channels: [1, 2]\nchannel: 1", "not both"),
        ("chroma-63600", "channels: [1-3, 2]", "channel 2 is listed twice"),
        ("chroma-63600", "channels: [0]", "count from 1"),
        ("chroma-63600", "channels: [a]", "is not a channel"),
        ("chroma-63600", "channels: []", "needs a range or a list"),
        ("keysight-n5700", "channels: 1-2", "has one output"),
        ("keysight-n6700", "over_current_delay: 1 s", "0.255 at most"),
        ("tdk-genesys", "over_current_delay: 0.1 s", "between 0.25 s"),
        ("keysight-34903a", "channels: 219-221", "no channel 221"),
        ("modbus-relays", "channels: 1-256\nmodel: waveshare", "would be coil 255"),
        ("modbus-relays", "channels: 1-7\nmodel: moxa-e1214", "would be coil 6"),
        ("modbus-relays", "channels: 1-2\nfirst_coil: 65535", "would be coil 65536"),
        ("modbus-relays", "channels: [1, 2001]", "2000 coils at most"),
    ],
)
def test_a_bad_setting_is_an_error_with_its_line(driver, line, words):
    with pytest.raises(InputError, match=words) as caught:
        settings(driver, f"{TCP}\n{line}")
    assert caught.value.line == 2


def test_abilities_give_the_channels_the_limit_and_the_watchdog():
    able = rig_of(rails=f"{N6700}, channels: [2, 1], slots: 1-2").instruments["rails"].abilities
    assert (able.channels, able.current_limit, able.watchdog_s) == ((2, 1), 2, 60)


@pytest.mark.parametrize(
    ("driver", "one", "other", "clash"),
    [
        ("modbus-relays", "channels: 1-2", "channels: 3-4", False),
        ("modbus-relays", "channels: 1-2", "channels: 1-2, first_coil: 2", False),
        ("modbus-relays", "channels: 1-2", "channels: 1-2, unit: 2", False),
        ("modbus-relays", "channels: 3-4", "channels: 1-2, first_coil: 1", True),
        ("keysight-n6700", "channels: 1-2", "channels: 3-4", False),
        ("keysight-n6700", "channels: 1-2", "channels: 2-3", True),
        ("keysight-34903a", "channels: 201-202", "channels: 203-204", True),
    ],
)
def test_two_rigs_share_an_instrument_only_where_that_is_safe(driver, one, other, clash):
    first, second = (
        set(
            _keys(
                rig_of(
                    supply=SUPPLY.replace("::6", f"::{at}"), it=f"driver: {driver}, {TCP}, {own}, slots: 1-2"
                )
            )
        )
        for at, own in enumerate((one, other))
    )
    assert bool(first & second) == clash


async def test_two_entries_share_a_board_and_each_is_read_in_one_request():
    board = 'driver: modbus-relays, address: "serial://COM3"'
    entries = {
        "a": f"{board}, channels: 1-128, slots: 1-128",
        "b": f"{board}, channels: 129-256, slots: 129-256",
    }
    async with twins(supply=SUPPLY, **entries) as rig:
        twin = rig.twins["a"]
        await rig["b"].set_relays(1 | 1 << 127, True)
        await rig["a"].set_relays(2, True)
        twin.tally = Tally()
        assert [(await rig[name].read_relays()).closed for name in "ab"] == [2, 1 | 1 << 127]
        assert twin.tally.replies == 2
        await rig["a"].set_relays((1 << 128) - 1, False)
        assert [coil for coil, one in sorted(twin.contacts.items()) if one.closed] == [128, 255]
        assert twin.written == {1, 128, 255}


async def test_opening_does_not_wait_for_hundreds_of_relays_to_close():
    async with twins(supply=SUPPLY, it=f"driver: modbus-relays, {TCP}, channels: 1-200, slots: 1-200") as rig:
        every = (1 << 200) - 1
        await asyncio.gather(rig["it"].set_relays(every, True), rig["it"].set_relays(every >> 1, False))
        assert (await rig["it"].read_relays()).closed == 1 << 199
        assert len(rig.twins["it"].written) <= 17


async def test_a_board_that_cannot_be_read_is_still_told_to_open():
    async with twins(supply=SUPPLY, relays=f"driver: modbus-relays, {TCP}, channels: 1-4, slots: 1-4") as rig:
        await rig["relays"].set_relays(0b1111, True)
        rig.twins["relays"].functions = (5,)
        with pytest.raises(Refusal):
            await rig["relays"].set_relays(0b1111, False)
        assert not any(one.closed for one in rig.world.circuit.contacts)


async def test_a_boards_watchdog_is_a_fault_that_is_left_for_a_person():
    board = f"driver: modbus-relays, {TCP}, model: moxa-e1214, channels: 1-2, slots: 1-2"
    async with twins(supply=SUPPLY, relays=board) as rig:
        await rig["relays"].set_relays(0b11, True)
        rig.world.inject("trip", "relays")
        reading = await rig["relays"].read_relays()
        assert (reading.closed, reading.rebooted, "watchdog" in reading.fault) == (0, False, True)
        with pytest.raises(Tripped):
            await rig["relays"].set_relays(0b11, True)
        assert rig.twins["relays"].timed_out


@pytest.mark.parametrize("scanner", ["keysight-34970a", "keysight-daq970a"])
async def test_a_relay_card_shares_its_mainframe_and_does_not_come_back_closed(scanner):
    entries = {"card": f"driver: keysight-34903a, {GPIB}, channels: 201-202, slots: 1-2"}
    async with twins(supply=SUPPLY, **entries, scanner=f"driver: {scanner}, {GPIB}") as rig:
        rig.twins["card"].recalls = True
        await rig["card"].set_relays(0b11, True)
        assert len((await rig["scanner"].measure(ChannelSet("voltage", (101, 102)))).values) == 2
        assert (await rig["card"].read_relays()).closed == 0b11
        rig.world.inject("reboot", "card")
        reading = await rig["card"].read_relays()
        assert (reading.closed, reading.rebooted) == (0, True)


async def test_no_relay_of_a_multiplexer_is_closed():
    async with twins(scanner=f"driver: keysight-34970a, {GPIB}") as rig:
        card, _ = nearby(rig.twins["scanner"], "keysight-34903a", "channels: 101-102")
        assert "no 34903A card (34901A)" in (await card.diagnose()).problems[0]
        with pytest.raises(Refusal, match="no 34903A"):
            await card.set_relays(0b11, True)
        assert not rig.twins["scanner"].orders


CLEARABLE = [
    "keysight-n5700",
    "keysight-n6700",
    "keysight-e36300",
    "rigol-dp800",
    "tdk-genesys",
    "tdk-genesys-plus",
]


@pytest.mark.parametrize("driver", [*CLEARABLE, "keysight-ac6800b"])
async def test_clearing_an_overload_leaves_the_output_off_and_never_powers_the_units(driver):
    async with twins(supply=f"driver: {driver}, {GPIB}") as rig:
        stage, output, settle, seen = rig["supply"], rig.world.supply, rig.world.settle, set()
        await switch_on(stage, 5)
        rig.world.inject("trip", "supply")
        assert (await stage.read_power()).overloaded
        rig.world.settle = lambda: (settle(), seen.add(output.volts))
        await stage.clear_trip()
        assert (seen, output.enabled, output.tripped) == ({0}, False, None)
        await stage.set_enabled(True)
        assert output.volts == 5


@pytest.mark.parametrize("driver", ["keysight-n5700", "keysight-n6700", "tdk-genesys", "tdk-genesys-plus"])
async def test_heat_is_no_overload_and_is_not_cleared(driver):
    async with twins(supply=f"driver: {driver}, {GPIB}") as rig:
        await switch_on(rig["supply"], 5)
        rig.world.supply.tripped = "over-temperature"
        reading = await rig["supply"].read_power()
        assert ("over-temperature" in reading.fault, reading.overloaded) == (True, False)
        with pytest.raises(Tripped):
            await rig["supply"].clear_trip()
        assert rig.world.supply.tripped


@pytest.mark.parametrize("driver", ["chroma-61604", "tdk-genesys-lan", "keithley-6487"])
async def test_with_no_known_command_a_trip_is_not_cleared(driver):
    async with twins(supply=f"driver: {driver}, {GPIB}") as rig:
        await switch_on(rig["supply"], 5)
        rig.world.inject("trip", "supply")
        with pytest.raises(Refusal, match="no command is known"):
            await rig["supply"].clear_trip()


async def test_a_frames_watchdog_stays_armed_until_its_last_output_is_off():
    async with twins(rails=f"{N6700}, channels: 1-2, slots: 1-2") as rig:
        twin = rig.twins["rails"]
        other_rig, _ = nearby(twin, "keysight-n6700", "channel: 4, watchdog: 20 s")
        await rig["rails"].set_enabled_of(0, True)
        await switch_on(other_rig, 5)
        assert (await rig["rails"].read_powers())[0].unprotected is None  # a shorter time is no fault
        await rig["rails"].set_all_off()
        assert (twin.get("watchdog"), twin.outputs[4].on) == (True, True)
        await other_rig.set_enabled(False)
        assert not twin.get("watchdog")


@pytest.mark.parametrize(
    ("driver", "shows"), [("keysight-n6700", True), ("keysight-n6700", False), ("tdk-genesys-plus", True)]
)
async def test_a_watchdog_cuts_the_output_and_that_is_no_units_fault(driver, shows):
    async with twins(supply=f"driver: {driver}, {GPIB}, current_limit: 2 A, watchdog: 30 s") as rig:
        rig.twins["supply"].shows_watchdog = shows
        await switch_on(rig["supply"], 12)
        rig.now += 29
        assert (await rig["supply"].read_power()).fault is None
        rig.now += 31
        reading = await rig["supply"].read_power()
        assert (reading.voltage, "watchdog" in reading.fault, reading.overloaded) == (0, True, False)
        await rig["supply"].set_enabled(False)
        assert rig.world.supply.tripped == "watchdog"


async def test_an_output_in_current_limit_is_not_taken_for_a_watchdogs_trip():
    async with twins(supply=N6700) as rig:
        await switch_on(rig["supply"], 12)
        await rig["supply"].read_power()
        rig.world.inject("over-current", level=1000)
        reading = await rig["supply"].read_power()
        assert (reading.voltage < 1, reading.fault) == (True, None)


async def test_one_channels_trip_is_not_coupled_to_the_others():
    async with twins(rails=f"{N6700}, channels: 1-2, slots: 1-2") as rig:
        rig.twins["rails"].settings["coupled", 0] = True
        for index in (0, 1):
            await rig["rails"].set_enabled_of(index, True)
        rig.world.inject("trip", "rails", slot="1")
        assert [bool(one.fault) for one in await rig["rails"].read_powers()] == [True, False]


async def test_a_channel_that_is_not_fitted_is_named():
    async with twins(rails=f"{N6700}, channels: 2-3, slots: 1-2") as rig:
        rig.twins["rails"].fitted = 2
        found = await rig["rails"].diagnose()
        assert found.problems == ["channel 3: the frame has only 2 outputs; correct the channel"]


async def test_a_steady_frame_of_loads_takes_seven_exchanges_and_each_channel_has_its_turn():
    async with twins(loads=LOADS) as rig:
        twin = rig.twins["loads"]
        await load_all(rig["loads"])
        twin.tally = Tally()
        await rig["loads"].read_powers()
        assert twin.tally.replies == 7
        twin.settings["level", 6] = 2.01
        twin.apply()
        for _ in range(10):
            readings = await rig["loads"].read_powers()
        assert [one.setpoint for one in readings] == [2] * 5 + [2.01] + [2] * 4


async def test_an_off_gets_ahead_of_a_reading_of_many_channels():
    async with twins(loads=LOADS.replace("1-10", "1-9")) as rig:
        twin, bank, begun, told = rig.twins["loads"], rig["loads"], threading.Event(), threading.Event()
        twin.lists_empty = False
        await bank.read_powers()
        lines, execute = [], twin.execute

        def slowly(line):
            lines.append(line)
            begun.set()
            told.wait(5)
            return execute(line)

        twin.execute = slowly
        reading = asyncio.create_task(bank.read_powers())
        await asyncio.to_thread(begun.wait, 5)
        off = asyncio.create_task(bank.set_all_off())
        await asyncio.sleep(0)
        told.set()
        await off
        assert len(await reading) == 9
        assert lines.index("CHAN 1;LOAD 0") < lines.index("CHAN 2;MEAS:VOLT?")


async def test_genesys_units_share_a_line_and_a_dead_one_spoils_nothing():
    entries = {
        name: f"driver: tdk-genesys, {SERIAL}, bus_address: {at}" for at, name in enumerate(("a", "b"))
    }
    async with twins(**entries) as rig:
        await switch_on(rig["a"], 5)
        await switch_on(rig["b"], 12)
        assert [(await rig[name].read_power()).setpoint for name in "aba"] == [5, 12, 5]
        await rig["b"].read_power()
        fault = rig.world.inject("dead", "a")
        for _ in range(3):
            with pytest.raises(InstrumentError):
                await rig["a"].set_enabled(False)
        assert (await rig["b"].read_power()).on
        rig.world.clear(fault)
        await rig["a"].set_enabled(False)
        assert [one.volts for one in rig.world.circuit.supplies] == [0, 12]


@pytest.mark.parametrize("fault", ["late-reply", "doubled-reply", "stall"])
@pytest.mark.parametrize("entry", [f"driver: tdk-genesys, {SERIAL}", f"driver: keysight-n6700, {SERIAL}"])
async def test_a_spoilt_reply_never_becomes_a_reading(entry, fault):
    async with twins(supply=f"{entry}, current_limit: 2 A") as rig:
        await switch_on(rig["supply"], 12)
        rig.world.inject(fault, "supply")
        readings = await asyncio.gather(
            *(rig["supply"].read_power() for _ in range(6)), return_exceptions=True
        )
        good = [one for one in readings if not isinstance(one, InstrumentError)]
        assert {(one.on, one.setpoint, round(one.voltage), one.rebooted) for one in good} == {
            (True, 12, 12, False)
        }


@pytest.mark.parametrize(
    "entry",
    [
        f"driver: chroma-63600, {SERIAL}, channels: 1-10, slots: 1-10",
        f"driver: keysight-n6700, {SERIAL}, channels: 1-4, slots: 1-4",
        f"driver: rigol-dp800, {SERIAL}, channels: 1-3, slots: 1-3",
        f"driver: tdk-genesys, {SERIAL}, current_limit: 1 A, over_voltage: 20 V",
        f"driver: keysight-34903a, {SERIAL}, channels: 201-220, slots: 1-20",
        'driver: modbus-relays, address: "serial://COM3", channels: 1-256, slots: 1-256',
    ],
)
async def test_the_plans_estimate_is_near_what_a_reading_takes(entry):
    planned = rig_of(supply=SUPPLY, it=entry)
    async with twins(supply=SUPPLY, it=entry) as rig:
        read = next(
            filter(None, (getattr(rig["it"], f"read_{one}", None) for one in ("powers", "power", "relays")))
        )
        if hasattr(rig["it"], "set_enabled"):
            await switch_on(rig["it"], 5)
        for index in range(3 * hasattr(rig["it"], "set_enabled_of")):
            await rig["it"].set_enabled_of(index, True)
        for _ in range(3):
            tally = rig.twins["it"].tally = Tally()
            await read()
    taken = tally.busy_s + pace_of(planned.instruments["it"].settings).seconds(
        tally.replies, tally.characters
    )
    assert _output_s(planned, planned.rack.outputs["it"]) == pytest.approx(taken, rel=0.35)
