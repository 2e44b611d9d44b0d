import re

import pytest

from daq.runner.safety.safe_state import _humidity_off, _temperature_to
from drivers.errors import InstrumentError, Refusal, Tripped, WrongInstrument
from drivers.modbus import device
from tests.drivers.conformance.harness import SEEDS, name_of, used
from tests.support.twins import twins

TCP, RTU = 'address: "tcp://127.0.0.1:502"', 'address: "rtu+tcp://127.0.0.1:502"'
F4T = f"watlow-f4t, {TCP}, humidity: on, run_switch: event-1, outputs: {{purge: event-3}}"
ESPEC = f"espec-p300, {TCP}, humidity: on, outputs: {{purge: 2}}"
EZT = f"csz-ezt570, {RTU}, wire_units: F, humidity: on, outputs: {{purge: purge, lamp: event-3}}"
WEISS = (
    f"weiss-simserv, {TCP}, humidity: on, humidity_switch: 2, outputs: {{purge: 7}}, inputs: {{alarm: alarm}}"
)
THERMOTRON = (
    f"thermotron-8800, {TCP}, humidity: on, outputs: {{purge: 2, lamp: 11}}, inputs: {{alarm: alarm}}"
)
CTS = f"cts, {TCP}, humidity: on, inputs: {{alarm: alarm}}"
CHAMBERS = [
    F4T,
    f"watlow-f4t, {TCP}, port: serial, cascade: on, humidity: on, run_switch: espec-key, "
    "humidity_switch: event-2, product_switch: event-7",
    f"watlow-f4, {RTU}, humidity: on, inputs: {{door: digital-input-2}}",
    f"watlow-pm, {RTU}",
    f"watlow-pm, {TCP}, data_map: 2, wire_units: F",
    f"eurotherm-2400, {TCP}",
    f"eurotherm-3200, {TCP}, wire_units: F",
    f"eurotherm-3500, {TCP}, wire_units: C, humidity: on",
    ESPEC,
    EZT,
    f"binder-mb1, {RTU}, humidity: on",
    f"binder-mb2, {RTU}, humidity: on, outputs: {{purge: dryer}}",
    WEISS,
    f"weiss-simserv, {TCP}, humidity: on",
    THERMOTRON,
    f"thermotron-8200, {TCP}, terminator: lf",
    CTS,
    'cts, address: "serial://COM3?baud=19200&parity=O"',
]
ENDS_NO_PROGRAM = ("watlow-pm", "eurotherm", "binder-mb2", "weiss")
TABLE = (
    f"modbus-table, {TCP}, setpoint: {{address: 0, scale: 0.1}}, measured: {{address: 2, scale: 0.01}}, "
    "enable: {address: 1}, fault: {address: 3}"
)
DRIVERS = set(map(name_of, [*CHAMBERS, TABLE]))
# What a refusal must say of each state that a twin was left in.
CAUSES = {
    "manual-mode": "in manual",
    "stored-program": "stored pro",
    "paused-program": "paused",
    "armed-program": "calendar start",
    "limit-trip": "(tripped|has stopped with (1 active alarm|an active alarm|a fault))",
    "product-control": "by its product sensor",
    "ports-differ": "which of them the cable reaches",
}


@pytest.fixture(autouse=True)
def no_waits(monkeypatch):
    """A twin acts at once."""
    monkeypatch.setattr(device, "_READ_BACK_WAITS", (0.0,))


def record_setpoints(world):
    """Every setpoint that the chamber follows from now on, however briefly."""
    seen, settle = set(), world.settle

    def settle_and_look():
        settle()
        if world.climate.controls.running:
            seen.add(round(world.climate.controls.setpoint))

    world.settle = settle_and_look
    return seen


async def drive(rig, entry):
    chamber = rig["chamber"]
    await chamber.set_product_control("cascade" in entry)
    await chamber.set_temperature(70)
    await chamber.set_running(True)
    await chamber.set_humidity(60 if "humidity: on" in entry else None)


async def made_safe(rig, entry):
    """By the runner's own steps, which take a refusal for not safe."""
    try:
        return await confirmed_safe(rig, entry)
    except Refusal:
        return False


async def confirmed_safe(rig, entry):
    problems = [await _humidity_off(rig["chamber"])] if "humidity: on" in entry else []
    await _temperature_to(rig["chamber"], 25, "cascade" in entry)
    rig.now += 1200
    return not any([*problems, await _temperature_to(rig["chamber"], 25, "cascade" in entry)])


async def problems_of(instrument):
    try:
        await instrument.connect()
        return "; ".join((await instrument.diagnose()).problems)
    except Refusal as refusal:
        return refusal.problem


async def chamber_works(entry, seed):
    """False if it refused, with the true cause."""
    async with used(seed, chamber=f"driver: {entry}") as rig:
        chamber, twin, controls = rig["chamber"], rig.twins["chamber"], rig.world.climate.controls
        left_as, before, seen = twin.panel.left_as, rig.world.outputs(), record_setpoints(rig.world)
        # Ending a program shows the setpoint from before it, and trying a 3500's remote one shows that.
        harmless = {round(before["temperature"]), 25, 70, *([0] if "3500" in entry else [])}
        harmless |= {round(before["temperature"]) + step for step in (-17, 17) if left_as in CAUSES}
        problems = await problems_of(chamber)
        assert (rig.world.outputs(), bool(problems)) == (before, left_as in CAUSES), problems
        if problems:
            assert re.search(CAUSES[left_as], problems)
        else:
            await drive(rig, entry)
            rig.now += 3600
            reading = await chamber.read_chamber()
            assert (controls.running, controls.product_control) == (True, "cascade" in entry)
            assert controls.humidity == reading.humidity_setpoint == (60 if "humidity: on" in entry else None)
            assert [controls.setpoint, reading.setpoint] == pytest.approx([70, 70], abs=0.3)
            assert reading.in_force in (None, pytest.approx(70, abs=0.3))
            assert reading.air == pytest.approx(rig.world.climate.air, abs=1)
            assert not any([reading.overruled, reading.trip, reading.rebooted, *reading.inputs.values()])
        if left_as == "ports-differ":
            with pytest.raises(Refusal):
                await chamber.set_temperature(25)
            assert rig.world.outputs() == before
        else:
            no_way_to_end_it = left_as == "stored-program" and entry.startswith(ENDS_NO_PROGRAM)
            assert await made_safe(rig, entry) != no_way_to_end_it
            assert no_way_to_end_it or (round(controls.setpoint), controls.humidity) == (25, None)
        await chamber.close()
        assert seen <= harmless
        return not problems


async def table_works(entry, seed):
    is_espec = name_of(entry) == "espec-p300"
    entries = dict.fromkeys(("chamber", "table") if is_espec else ("table",), f"driver: {entry}")
    async with used(seed, **entries) as rig:
        table, twin, before = rig["table"], rig.twins["table"], rig.world.outputs()
        cause = CAUSES.get(twin.panel.left_as) if is_espec else "fault code 1" if twin.latched else None
        problems = await problems_of(table)
        assert (rig.world.outputs(), bool(problems)) == (before, bool(cause))
        if cause:
            assert re.search(cause, problems)
        else:
            if is_espec:
                await rig["chamber"].set_running(True)
            await table.set_vibration(12.5)
            rig.now += 60
            reading = await table.read_table()
            assert (reading.setpoint, rig.world.outputs()["vibration"]) == (12.5, 12.5)
            assert reading.grms == pytest.approx(12.5, rel=0.03)
        await table.set_vibration(0)
        if is_espec:
            await rig["chamber"].take_control()
        assert (rig.world.outputs()["vibration"], (await table.read_table()).setpoint) == (0, 0)
        return not cause


@pytest.mark.parametrize(
    ("works", "entry"),
    [*((chamber_works, entry) for entry in CHAMBERS), (table_works, TABLE), (table_works, ESPEC)],
    ids=lambda value: name_of(value) if isinstance(value, str) else value.__name__,
)
async def test_it_works_or_gives_the_true_cause(works, entry):
    outcomes = []
    for seed in SEEDS:
        try:
            outcomes.append(await works(entry, seed))
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    assert 28 <= sum(outcomes) < len(SEEDS)


@pytest.mark.parametrize("entry", [entry for entry in CHAMBERS if "data_map" not in entry], ids=name_of)
async def test_a_reboot_is_told_from_a_hand_even_while_the_link_was_away(entry):
    async with twins(chamber=f"driver: {entry}") as rig:
        for act in ("hand-on-setpoint", "reboot", "hand-on-setpoint"):
            await drive(rig, entry)
            await rig["chamber"].read_chamber()
            await lose_link(rig, rig["chamber"].read_chamber)
            rig.world.inject(act)
            reading = await rig["chamber"].read_chamber()
            assert (reading.setpoint != 70, reading.rebooted) == (True, act == "reboot")


async def lose_link(rig, read):
    fault = rig.world.inject("cable-out")
    with pytest.raises(InstrumentError) as lost:
        await read()
    assert not isinstance(lost.value, Refusal)
    rig.world.clear(fault)


@pytest.mark.parametrize("entry", [TABLE, ESPEC], ids=name_of)
async def test_a_tables_reboot_is_told_from_its_stop_key(entry):
    box = {"chamber": f"driver: {entry}"} if entry == ESPEC else {}
    async with twins(table=f"driver: {entry}", **box) as rig:
        for act in ("hand-off", "reboot", "hand-off"):
            if box:
                await rig["chamber"].set_running(True)
            await rig["table"].set_vibration(10)
            await rig["table"].read_table()
            await lose_link(rig, rig["table"].read_table)
            rig.world.inject(act, "table")
            reading = await rig["table"].read_table()
            assert (reading.setpoint, reading.rebooted) == (0, act == "reboot")


@pytest.mark.parametrize("entry", [F4T, f"watlow-pm, {TCP}", ESPEC, EZT, WEISS, THERMOTRON, CTS], ids=name_of)
async def test_a_tripped_chamber_is_not_started(entry):
    async with twins(chamber=f"driver: {entry}") as rig:
        await drive(rig, entry)
        rig.world.inject("limit-trip")
        assert (await rig["chamber"].read_chamber()).trip
        with pytest.raises(Tripped):
            await rig["chamber"].set_running(True)


@pytest.mark.parametrize("entry", [f"watlow-{model}, {TCP}" for model in ("f4t", "f4", "pm")], ids=name_of)
async def test_a_loop_that_is_off_stays_off_until_it_is_started(entry):
    async with twins(chamber=f"driver: {entry}") as rig:
        chamber, twin = rig["chamber"], rig.twins["chamber"]
        twin.suffer("loop-off", 0)
        twin.apply()
        await chamber.take_control()
        assert await made_safe(rig, entry)
        reading = await chamber.read_chamber()
        assert (rig.world.outputs()["running"], reading.running, reading.overruled) == (False, False, None)
        await chamber.set_running(True)
        assert (rig.world.outputs()["running"], rig.world.outputs()["temperature"]) == (True, 25)


@pytest.mark.parametrize("address", [TCP, RTU])
async def test_another_f4t_is_sent_nothing(address):
    async with twins(over_tcp=True, chamber=f"driver: watlow-f4t, {address}") as rig:
        chamber = rig["chamber"]
        await chamber.set_temperature(70)
        fault = rig.world.inject("stranger")
        stranger = rig.twins["chamber"].answering()
        before = dict(stranger.values)
        for call in (chamber.read_chamber, lambda: chamber.set_temperature(30), chamber.take_control):
            with pytest.raises(WrongInstrument, match=r"1002 answers .* in place of .* 1001"):
                await call()
        assert stranger.values == before
        rig.world.clear(fault)
        assert (await chamber.read_chamber()).setpoint == 70


async def test_a_stranger_with_no_serial_number_is_not_taken_for_a_reboot():
    entry = f"watlow-f4, {TCP}, humidity: on"
    async with twins(over_tcp=True, chamber=f"driver: {entry}") as rig:
        await drive(rig, entry)
        await rig["chamber"].read_chamber()
        rig.world.inject("stranger")
        reading = await rig["chamber"].read_chamber()
        assert (reading.setpoint != 70, reading.humidity_setpoint != 60, reading.rebooted) == (
            True,
            True,
            False,
        )
