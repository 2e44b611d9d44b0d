import pytest

from drivers.errors import InstrumentError, Refusal
from tests.drivers.conformance.harness import SEEDS, name_of, used
from tests.support.twins import twins

# Each has four relays, with others between or below them that are not ours.
BOARDS = [
    'modbus-relays, address: "tcp://10.0.0.9:502", channels: [2, 3, 5, 12]',
    'modbus-relays, address: "serial://COM3", unit: 7, channels: 129-132',
    'modbus-relays, address: "rtu+tcp://10.0.0.9:4196", model: waveshare, channels: [8, 6, 4, 2]',
    'modbus-relays, address: "tcp://10.0.0.9:502", model: moxa-e1214, channels: 3-6',
    'modbus-relays, address: "tcp://10.0.0.9:502", model: adam-6060, channels: 2-5',
    'keysight-34903a, address: "GPIB0::9::INSTR", channels: [203, 201, 202, 320]',
]
DRIVERS = set(map(name_of, BOARDS))
CAUSES = {"mode": "set its mode to 0", "watchdog": "watchdog has acted"}
SUPPLY = 'driver: keysight-n5700, address: "GPIB0::5::INSTR"'


def wiring(entry):
    return {"supply": SUPPLY, "relays": f"driver: {entry}, slots: 1-4"}


def ours(rig):
    return [contact.closed for contact in rig.world.circuit.contacts]


def others(rig):
    return {place: one.closed for place, one in rig.twins["relays"].contacts.items() if not one.name}


async def next_reading(rig):
    """The first call after a reboot may meet the old connection's end."""
    try:
        return await rig["relays"].read_relays()
    except InstrumentError:
        return await rig["relays"].read_relays()


async def works(entry, seed):
    """False if it refused, with the true cause."""
    async with used(seed, **wiring(entry)) as rig:
        board, twin = rig["relays"], rig.twins["relays"]
        left, not_ours = ours(rig), others(rig)
        await board.connect()
        found = await board.diagnose()
        assert ours(rig) == left
        if found.problems:
            assert CAUSES[twin.snag] in "; ".join(found.problems)
            with pytest.raises(Refusal):
                await board.set_relays(0b1111, True)
            assert ours(rig) == left
            return False
        await board.set_relays(0b0101, True)
        assert ours(rig) == [True, left[1], True, left[3]]
        await board.set_relays(0b1011, False)
        assert ours(rig) == [False, False, True, False]
        reading = await board.read_relays()
        assert (reading.closed, reading.fault, reading.rebooted) == (0b0100, None, False)
        await board.set_relays(0b1111, False)
        assert (any(ours(rig)), others(rig)) == (False, not_ours)
        return True


@pytest.mark.parametrize("entry", BOARDS)
async def test_it_works_or_gives_the_true_cause(entry):
    assert sum([await works(entry, seed) for seed in SEEDS]) >= 28


@pytest.mark.parametrize("entry", BOARDS)
async def test_a_reboot_and_a_hand_are_told_apart(entry):
    async with twins(**wiring(f"{entry}, timeout: 0.5 s")) as rig:
        board = rig["relays"]
        for slot, closed in (("2", 0b1101), (None, 0)):
            await board.set_relays(0b1111, True)
            rig.world.inject("hand-off", "relays", slot=slot)
            with pytest.raises(Refusal, match="somebody else"):
                await board.set_relays(0b0010, True)
            reading = await board.read_relays()
            assert (reading.closed, reading.rebooted) == (closed, False)
        await board.set_relays(0b1111, True)
        rig.world.inject("reboot", "relays", lasts=10)
        with pytest.raises(InstrumentError):
            await board.read_relays()
        rig.now += 11
        reading = await next_reading(rig)
        assert (reading.closed, reading.rebooted, any(ours(rig))) == (0, True, False)
        assert not (await board.read_relays()).rebooted


@pytest.mark.parametrize("entry", BOARDS)
async def test_a_lost_link_alone_is_no_reboot(entry):
    async with twins(**wiring(f"{entry}, timeout: 0.5 s")) as rig:
        await rig["relays"].set_relays(0b1111, True)
        fault = rig.world.inject("cable-out", "relays")
        with pytest.raises(InstrumentError):
            await rig["relays"].read_relays()
        rig.world.inject("hand-off", "relays", slot="1")
        rig.world.clear(fault)
        reading = await next_reading(rig)
        assert (reading.closed, reading.rebooted) == (0b1110, False)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("entry", BOARDS)
async def test_a_command_that_is_ignored_is_a_refusal(entry, closed):
    async with twins(**wiring(entry)) as rig:
        await rig["relays"].set_relays(0b0011, not closed)
        rig.world.inject("ignored-write", "relays", lasts=100)
        with pytest.raises(Refusal, match=f"did not {'close' if closed else 'open'}"):
            await rig["relays"].set_relays(0b0001, closed)
