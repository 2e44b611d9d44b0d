import pytest

from drivers.errors import Refusal, Tripped, WrongInstrument
from tests.drivers.conformance.harness import SEEDS, name_of, used
from tests.support.twins import twins

# With the level to set.
SUPPLIES = {
    "keysight-n5700, current_limit: 2 A, over_voltage: 55 V": 48,
    "keysight-n5700": 48,
    "keysight-e36300, channel: 2, current_limit: 1 A, over_voltage: 20 V": 12,
    "keysight-e36300, channel: 3": 12,
    "rigol-dp800, channel: 2, current_limit: 1 A, over_voltage: 20 V": 12,
    "rigol-dp800": 12,
    "keysight-n6700, channel: 3, current_limit: 2 A, over_voltage: 55 V": 48,
    "tdk-genesys, bus_address: 0, current_limit: 2 A, over_voltage: 55 V, over_current_delay: 1 s": 48,
    "tdk-genesys": 48,
    "tdk-genesys-lan, current_limit: 2 A, over_voltage: 55 V": 48,
    "tdk-genesys-plus, current_limit: 2 A, over_voltage: 55 V": 48,
    "chroma-61604, current_limit: 2 A, over_voltage: 264 V": 230,
    "chroma-61604": 115,
    "keysight-ac6800b, frequency: 400 Hz, watchdog: 1 h": 115,
}
LOADS = {"rigol-dl3000": 8, "bk-8600": 8, "chroma-63600, channel: 3": 8}
LEVELS = SUPPLIES | LOADS
DRIVERS = set(map(name_of, LEVELS))
PROTECTED = [entry for entry in SUPPLIES if "current_limit" in entry or "watchdog" in entry]
# What a refusal must say of each thing that a twin was left with. A trip goes by its own name.
CAUSES = {
    "ceiling": "over-voltage limit",
    "highest": "over-voltage limit",
    "pair": "series",
    "tracking": "track",
    "timer": "timer",
    "offset": "DC voltage",
    "program": "list mode",
    "short": "short",
}
NO_BITS_KNOWN = ("chroma-61604", "bk-8600")


def wiring(entry, address="GPIB0::5::INSTR"):
    role = "load" if entry in LOADS else "supply"
    return role, {role: f'driver: {entry}, address: "{address}"'}


def delivered(rig, role):
    with rig.world as world:
        return world.supply_voltage if role == "supply" else world.load_current


def record_deliveries(rig, role):
    """Every level that reaches the units from now on, however briefly."""
    seen, settle = set(), rig.world.settle

    def settle_and_look():
        settle()
        seen.add(delivered(rig, role))

    rig.world.settle = settle_and_look
    return seen


async def switch_on(rig, role, level):
    await rig[role].set_level(level)
    await rig[role].set_enabled(True)


async def works(entry, seed):
    """False if it refused, with the true cause."""
    (role, instruments), level = wiring(entry), LEVELS[entry]
    async with used(seed, **instruments) as rig:
        stage, twin, output = rig[role], rig.twins[role], getattr(rig.world, role)
        harmless = {0, delivered(rig, role), level}
        seen = record_deliveries(rig, role)
        await stage.connect()
        found = await stage.diagnose()
        assert not twin.orders or all(order.startswith("CHAN ") for order in twin.orders)
        top = found.ranges.get("voltage" if role == "supply" else "load", (0, level))[1]
        if found.problems or top < level:
            words = "; ".join(found.problems) or f"over-voltage limit {found.values['over-voltage limit']}"
            trip = "protection" if name_of(entry) in NO_BITS_KNOWN else twin.snag
            assert CAUSES.get(twin.snag, trip) in words
            with pytest.raises(Refusal):
                await switch_on(rig, role, level)
        else:
            await switch_on(rig, role, level)
            reading = await stage.read_power()
            assert delivered(rig, role) == reading.setpoint == level
            assert (reading.voltage if role == "supply" else reading.current) == pytest.approx(
                level, rel=0.01
            )
            assert (reading.on, reading.fault, reading.unprotected, reading.rebooted) == (
                True,
                None,
                None,
                False,
            )
            assert "current_limit" not in entry or f"current_limit: {output.current_limit:g} A" in entry
        tripped = output.tripped
        await stage.set_enabled(False)
        assert (delivered(rig, role), (await stage.read_power()).on, output.tripped) == (0, False, tripped)
        assert seen <= harmless
        return level in seen


@pytest.mark.parametrize("entry", LEVELS)
async def test_it_works_or_gives_the_true_cause(entry):
    outcomes = []
    for seed in SEEDS:
        try:
            outcomes.append(await works(entry, seed))
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    assert 28 <= sum(outcomes) < len(SEEDS)


@pytest.mark.parametrize("address", ["GPIB0::5::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"])
@pytest.mark.parametrize("entry", LEVELS)
async def test_a_reboot_a_hand_and_a_trip_are_told_apart(entry, address):
    (role, instruments), level = wiring(entry, address), LEVELS[entry]
    async with twins(**instruments) as rig:
        for fault in ("hand-off", "reboot", "hand-off", "trip"):
            await switch_on(rig, role, level)
            assert delivered(rig, role) == level
            rig.world.inject(fault, role)
            reading = await rig[role].read_power()
            assert delivered(rig, role) == 0
            assert (reading.rebooted, bool(reading.fault)) == (fault == "reboot", fault == "trip")
            assert fault == "trip" or not reading.on
        await rig[role].set_enabled(False)
        rig.twins[role].orders.clear()
        with pytest.raises(Tripped):
            await rig[role].set_enabled(True)
        assert all(order.startswith("CHAN ") for order in rig.twins[role].orders)


@pytest.mark.parametrize("entry", LEVELS)
async def test_a_reboot_between_level_and_switch_on_costs_nothing_and_excuses_no_later_hand(entry):
    (role, instruments), level = wiring(entry), LEVELS[entry]
    async with twins(**instruments) as rig:
        await rig[role].set_level(level)
        rig.world.inject("reboot", role)
        await rig[role].set_enabled(True)
        assert delivered(rig, role) == level
        rig.world.inject("hand-off", role)
        assert not (await rig[role].read_power()).rebooted


@pytest.mark.parametrize("entry", PROTECTED)
async def test_a_hand_on_the_protection_is_seen_and_undone_without_a_dip(entry):
    role, instruments = wiring(entry)
    async with twins(**instruments) as rig:
        await switch_on(rig, role, LEVELS[entry])
        before, seen = dict(vars(rig.world.supply)), record_deliveries(rig, role)
        rig.world.inject("hand-on-protection", role)
        assert vars(rig.world.supply) != before
        assert (await rig[role].read_power()).unprotected
        await rig[role].set_enabled(True)
        assert (vars(rig.world.supply), seen) == (before, {LEVELS[entry]})
        assert (await rig[role].read_power()).unprotected is None


@pytest.mark.parametrize("over_tcp", [False, True])
@pytest.mark.parametrize("entry", [*PROTECTED, *LOADS])
async def test_a_stranger_is_sent_nothing(entry, over_tcp):
    (role, instruments), level = wiring(entry), LEVELS[entry]
    async with twins(over_tcp=over_tcp, **instruments) as rig:
        stage = rig[role]
        await switch_on(rig, role, level)
        fault = rig.world.inject("stranger", role)
        for call in (stage.read_power, lambda: stage.set_level(1), lambda: stage.set_enabled(False)):
            with pytest.raises(WrongInstrument, match=r"serial OTHER.*in place of.*serial SIM"):
                await call()
        assert (list(rig.twins[role].stranger.orders), delivered(rig, role)) == ([], level)
        rig.world.clear(fault)
        assert not (await stage.read_power()).rebooted
        await stage.set_enabled(False)
        assert delivered(rig, role) == 0
