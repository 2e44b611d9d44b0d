import pytest

from drivers.errors import Refusal, Tripped, WrongInstrument
from tests.drivers.conformance.harness import SEEDS, name_of, used
from tests.drivers.conformance.test_supplies_and_loads import CAUSES
from tests.support.twins import twins

# With a level for each channel. Each frame has an output that is not ours.
BANKS = {
    "keysight-e36300, channels: [3, 2], current_limit: 1 A, over_voltage: 20 V": (12, 9),
    "rigol-dp800, channels: [1, 3], current_limit: 1 A, over_voltage: 20 V": (12, 9),
    "keysight-n6700, channels: [4, 1, 2], current_limit: 1 A, over_current_delay: 0.1 s": (
        12,
        9,
        5,
    ),
    "chroma-63600, channels: [7, 1, 2, 4]": (2, 1.5, 1, 3),
}
DRIVERS = set(map(name_of, BANKS))


def wiring(entry, address="GPIB0::5::INSTR"):
    return {"bank": f'driver: {entry}, address: "{address}", slots: 1-{len(BANKS[entry])}'}


def delivered(rig):
    with rig.world as world:
        circuit = world.circuit
        return (*(one.volts for one in circuit.supplies), *(one.amperes for one in circuit.loads))


def others(rig):
    return [
        (one.enabled, one.level)
        for one in rig.twins["bank"].outputs.values()
        if not (one.name or one.tripped)
    ]


async def switch_on(rig, levels):
    for index, level in enumerate(levels):
        await rig["bank"].set_level_of(index, level)
        await rig["bank"].set_enabled_of(index, True)


async def works(entry, seed):
    """False if it refused, with the true cause."""
    levels = BANKS[entry]
    async with used(seed, **wiring(entry)) as rig:
        bank, twin = rig["bank"], rig.twins["bank"]
        not_ours = others(rig)
        await bank.connect()
        found = await bank.diagnose()
        assert all(order.startswith("CHAN ") for order in twin.orders)
        assert sum(name.startswith("channel ") for name in found.values) == len(levels)
        if found.problems:
            assert CAUSES.get(twin.snag, twin.snag) in "; ".join(found.problems)
            with pytest.raises(Refusal, match=r"channel \d"):
                await switch_on(rig, levels)
        else:
            await switch_on(rig, levels)
            for _ in range(2):
                readings = await bank.read_powers()
                assert delivered(rig) == tuple(one.setpoint for one in readings) == levels
                measured = [one.current if "63600" in entry else one.voltage for one in readings]
                assert measured == pytest.approx(levels, rel=0.01)
                assert {(one.on, one.fault, one.unprotected, one.rebooted) for one in readings} == {
                    (True, None, None, False)
                }
        await bank.set_all_off()
        assert not any(delivered(rig))
        assert not any(one.on for one in await bank.read_powers())
        assert others(rig) == not_ours
        return not found.problems


@pytest.mark.parametrize("entry", BANKS)
async def test_it_works_or_gives_the_true_cause(entry):
    assert 28 <= sum([await works(entry, seed) for seed in SEEDS]) < len(SEEDS)


@pytest.mark.parametrize("address", ["GPIB0::5::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"])
@pytest.mark.parametrize("entry", BANKS)
async def test_a_reboot_a_hand_and_a_trip_are_told_apart_at_the_next_reading(entry, address):
    levels = BANKS[entry]
    async with twins(**wiring(entry, address)) as rig:
        for fault in ("hand-off", "reboot", "hand-off", "trip"):
            await switch_on(rig, levels)
            for _ in range(2):
                await rig["bank"].read_powers()
            rig.world.inject(fault, "bank", slot=None if fault == "reboot" else "2")
            readings = await rig["bank"].read_powers()
            struck = readings[1]
            assert (struck.rebooted, struck.overloaded) == (fault == "reboot", fault == "trip")
            assert struck.fault or not struck.on
            rest = {(one.on, one.fault, one.rebooted) for one in readings if one is not struck}
            assert rest == {(fault != "reboot", None, fault == "reboot")}
        with pytest.raises(Tripped):
            await rig["bank"].set_enabled_of(1, True)
        assert delivered(rig) == (levels[0], 0, *levels[2:])


@pytest.mark.parametrize("entry", BANKS)
async def test_one_channel_that_stays_on_keeps_no_other_on(entry):
    levels = BANKS[entry]
    async with twins(**wiring(entry)) as rig:
        await switch_on(rig, levels)
        twin, put = rig.twins["bank"], rig.twins["bank"].put
        stuck = next(channel for channel, one in twin.outputs.items() if one.slot == "1")
        twin.put = lambda name, channel, value: (name, channel) == ("on", stuck) or put(name, channel, value)
        with pytest.raises(Refusal, match=f"channel {stuck}: is still on"):
            await rig["bank"].set_all_off()
        assert delivered(rig) == (levels[0], *[0] * len(levels[1:]))


@pytest.mark.parametrize("entry", BANKS)
async def test_a_stranger_is_sent_nothing(entry):
    async with twins(**wiring(entry)) as rig:
        bank = rig["bank"]
        await switch_on(rig, BANKS[entry])
        rig.world.inject("stranger", "bank")
        for call in (bank.read_powers, lambda: bank.set_level_of(0, 1), bank.set_all_off):
            with pytest.raises(WrongInstrument):
                await call()
        assert not rig.twins["bank"].stranger.orders
