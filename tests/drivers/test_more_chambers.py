"""The bytes that the sources give, and what is peculiar to each make."""

import contextlib

import pytest

from drivers import InputError, InstrumentError, Links, Refusal, WrongInstrument
from drivers.text import cts, simserv, thermotron
from sim.twin import OWN_RAMP
from tests.drivers.conformance.test_chambers_and_tables import (
    CTS,
    EZT,
    RTU,
    THERMOTRON,
    WEISS,
    drive,
    made_safe,
)
from tests.support.peers import ModbusPeer
from tests.support.twins import twins


def orders_to(twin):
    orders, obey = [], twin.obey
    twin.obey = lambda command: (orders.append(command), obey(command))[1]
    return orders


@pytest.mark.parametrize(
    ("entry", "wanted"),
    [
        (WEISS, ["11001¶1¶1¶-40.0", "14001¶1¶1¶1", "11001¶1¶2¶85.0", "14001¶1¶2¶1", "14001¶1¶1¶0"]),
        (THERMOTRON, ["SETP1,-40.0", "RUNM", "SETP2,85.0", "OPTN002", "STOP"]),
        (CTS, ["a0 -40.0", "s1 1", "a1 085.0", "s1 0"]),
    ],
    ids=["weiss", "thermotron", "cts"],
)
async def test_each_setting_is_sent_once_as_its_source_spells_it(entry, wanted):
    async with twins(chamber=f"driver: {entry}") as rig:
        chamber, orders = rig["chamber"], orders_to(rig.twins["chamber"])
        for _ in range(2):
            await chamber.set_temperature(-40)
            await chamber.set_running(True)
            await chamber.set_humidity(85)
        await chamber.set_running(False)
        assert orders == wanted


def test_a_cts_frame_is_the_makers_and_a_spoilt_one_is_dropped():
    frame = bytes.fromhex("02 81 CF CE 03")
    assert cts.Framed(1).wrap(b"O") == frame
    received = bytearray(b"\x00" + bytes.fromhex("02 81 CF CF 03  02 82 CF CD 03") + frame + frame[:3])
    assert [cts.Framed(1).take(received) for _ in range(2)] == [b"O", None]
    assert received == frame[:3]


def test_a_bare_cts_reply_ends_by_its_length():
    received = bytearray(b"S10110000\x11aA0 023.4 085.")
    assert [cts.Bare().take(received) for _ in range(3)] == [b"S10110000\x11", b"a", None]


@pytest.mark.parametrize(
    ("module", "commands"),
    [
        (simserv, ["17012¶1", "11001¶1¶1¶85.0", "14001¶1¶1", "10012¶1\r17012¶1", "11004¶1¶1\n"]),
        (thermotron, ["RUNM", "STOP", "SETP1,5", "OPTN003", "SETP1?;STOP", "STOP?"]),
        (cts, ["s1 0", "p000", "a0 085.0", "Ss1 0", "P\n"]),
    ],
)
def test_nothing_but_a_known_query_counts_as_one(module, commands):
    assert not any(map(module._DIALECT.only_asks, commands))


@pytest.mark.parametrize("nth", range(1, 25, 2))
@pytest.mark.parametrize("entry", [WEISS, THERMOTRON, CTS], ids=["weiss", "thermotron", "cts"])
async def test_a_doubled_reply_anywhere_shifts_no_value_and_no_switch(entry, nth):
    async with twins(chamber=f"driver: {entry}") as rig:
        chamber, twin, lines = rig["chamber"], rig.twins["chamber"], []
        await drive(rig, entry)
        named, execute = rig.world.outputs()["named"], twin.execute

        def counting(line):
            lines.append(line)
            if len(lines) == nth:
                rig.world.inject("doubled-reply")
            return execute(line)

        twin.execute, readings = counting, []
        for _ in range(4):
            with contextlib.suppress(InstrumentError):
                readings.append(await chamber.read_chamber())
                await chamber.set_humidity(60)
                for name in named:
                    await chamber.set_output(name, False)
        assert len(readings) >= 3 and rig.world.outputs()["named"] == named
        assert {(round(one.air), one.setpoint, one.humidity_setpoint) for one in readings} == {(23, 70, 60)}


async def test_a_thermotron_that_was_stopped_by_hand_waits_for_somebodys_word():
    async with twins(chamber=f"driver: {THERMOTRON}") as rig:
        await drive(rig, THERMOTRON)
        rig.twins["chamber"].suffer("stop-key", 50)
        with pytest.raises(Refusal, match="at its panel"):
            await rig["chamber"].set_running(True)
        await rig["chamber"].take_control()
        await rig["chamber"].set_running(True)
        assert rig.world.outputs()["running"]


async def test_another_weiss_is_sent_nothing():
    async with twins(chamber=f"driver: {WEISS}") as rig:
        await drive(rig, WEISS)
        rig.world.inject("stranger")
        orders = orders_to(rig.twins["chamber"].answering())
        with pytest.raises(WrongInstrument, match=r"LabEvent.* in place of ClimeEvent"):
            await rig["chamber"].set_temperature(30)
        assert orders == []


async def test_a_weiss_humidity_channel_that_the_rig_leaves_out_is_named():
    async with twins(chamber=f"driver: {WEISS}") as rig:
        settings = simserv.SimServSettings(address=rig["chamber"]._common.address, humidity=True)
        found = await (chamber := simserv.SimServ("chamber", settings, Links())).diagnose()
        await chamber.close()
        assert "humidity_switch: 2" in found.problems_with["humidity"]


async def test_a_cts_with_its_own_gradient_is_not_driven():
    async with twins(chamber=f"driver: {CTS}") as rig:
        rig.twins["chamber"].panel.ramp = OWN_RAMP
        found = await rig["chamber"].diagnose()
        assert "gradient of 10 K/min" in found.problems[0] and found.only_to_drive == found.problems


async def test_an_offline_ezt_is_neither_believed_nor_written_to():
    async with twins(chamber=f"driver: {EZT}") as rig:
        chamber = rig["chamber"]
        await drive(rig, EZT)
        await made_safe(rig, EZT)
        rig.twins["chamber"].suffer("offline", 0)
        before = rig.world.outputs()
        for call in (
            chamber.read_chamber,
            lambda: chamber.set_temperature(30),
            lambda: chamber.set_running(False),
        ):
            with pytest.raises(InstrumentError, match="frozen"):
                await call()
        assert rig.world.outputs() == before


async def test_one_bit_of_a_shared_word_changes_alone(bench):
    peer = ModbusPeer(dict.fromkeys(range(181), 0) | {0: 1, 22: 0b1_0000_0101, 61: 0xEC}, rtu=True)
    chamber = bench.wire("csz-ezt570", peer, "wire_units: C, outputs: {purge: purge}")
    assert (await chamber.read_chamber()).air == 23.6
    await chamber.set_output("purge", True)
    await chamber.set_running(False)
    assert peer.writes == [(22, 0b1_0000_1101), (22, 0b1_0000_1100)]


async def test_a_programs_switches_are_not_copied_into_an_mb2s_manual_mode():
    async with twins(chamber=f"driver: binder-mb2, {RTU}, outputs: {{lamp: output-1}}") as rig:
        rig.world.inject("stored-program")
        with pytest.raises(Refusal, match="stored program"):
            await rig["chamber"].set_output("lamp", True)
        assert rig.twins["chamber"].panel.events["idle"]


async def test_both_setpoints_of_an_mb1_are_written_though_one_is_right_already():
    async with twins(chamber=f"driver: binder-mb1, {RTU}") as rig:
        twin = rig.twins["chamber"]
        twin.values |= {"temperature": 25.0, "basic temperature": 85.0}
        await rig["chamber"].set_temperature(25)
        assert twin.read(0x1581, 2) == twin.read(0x156F, 2) == [0x0000, 0x41C8]


@pytest.mark.parametrize(
    ("driver", "settings", "problem"),
    [
        ("csz-ezt570", "", "add wire_units"),
        ("csz-ezt570", "wire_units: C, outputs: {a: {address: 22, bit: 0}}", "already serves"),
        ("csz-ezt570", "wire_units: C, outputs: {a: {address: 22}}", "already serves"),
        ("binder-mb2", "outputs: {a: {address: 22, bit: 3, on: 8}}", "0 or 1"),
        ("binder-mb2", "outputs: {a: {address: 22, bit: 3, type: f32}}", "plain u16"),
        ("weiss-simserv", "outputs: {a: 1}", "greater than 1"),
        ("weiss-simserv", "humidity: on, humidity_switch: 2, outputs: {a: 2}", "used twice"),
        ("weiss-simserv", "humidity_switch: 2", "needs humidity"),
    ],
)
async def test_bad_wiring_is_refused(bench, driver, settings, problem):
    with pytest.raises(InputError, match=problem):
        bench.build(driver, "tcp://127.0.0.1:1", settings)
