"""Units come and go, instruments are replaced and the door is opened; and a rehearsal's simulator follows."""

import asyncio
import math
from datetime import UTC, datetime

import pytest

from daq.records import Scan
from daq.result import Ending
from daq.runner.job import prepare, prepare_resume
from daq.runner.session import open_session
from daq.store import open_store
from tests.sim.test_racks import HOUR, Rack
from tests.support.long_tests import HEAD, damp, request
from tests.support.racks import n5700, rack, rig_text
from tests.support.running import PHYSICS, RIG, profile_of, rig_of
from tests.support.simulating import served

CHAMBER = (
    'instruments: {chamber: {driver: watlow-f4t, address: "tcp://127.0.0.1:5020", inputs: {door: alarm-1}}}'
)


def test_a_unit_that_has_left_draws_nothing_and_takes_its_short_along():
    bench = Rack("{units: {current: 0.1 A}}")
    bench.power()
    bench.set(*bench.loads.values())
    bench.world.inject("unit-shorts", slot="2")
    bench.world.take_out("2", "3")
    assert (bench.supply.volts, bench.supply.amperes) == (12, pytest.approx(0.2))
    assert [load.amperes for load in bench.loads.values()] == [2, 0, 0, 2]
    bench.world.put_in("2")
    assert (bench.supply.volts, bench.supply.amperes) == (12, pytest.approx(0.3))


def test_a_newcomer_wears_from_when_it_came_and_one_that_left_wears_no_more():
    bench = Rack("{ambient: 60 C, defects: {fraction: 100 %, intermittent: 0 %, life: 9 h, shape: 20}}")
    world, pace = bench.world, math.exp(0.6 / 8.617333e-5 * (1 / 353.15 - 1 / 333.15))
    bench.wait(10 * HOUR)
    gone, new = world.units["1"], world.put_in("1")
    bench.wait(100 * HOUR)
    assert (gone.failed_at, gone.left_at, world.former_units) == (None, 10 * HOUR, [gone])
    assert new.hidden["defect_life"] != gone.hidden["defect_life"]
    for unit, came_at in ((new, 10 * HOUR), (world.units["2"], 0)):
        assert unit.failed_at == pytest.approx(came_at + unit.hidden["defect_life"] / pace)


async def test_room_air_comes_in_at_an_open_door_and_wets_a_cold_product():
    async with served(CHAMBER + "\nsimulation: {product: {lag: 30 min}}") as bench:
        chamber = bench.driver("chamber")
        await chamber.set_temperature(-20)
        assert bench.wait(5 * HOUR).humidity < 50
        bench.world.inject("open-door")
        assert bench.wait(600).humidity == 100
        reading = await chamber.read_chamber()
        assert (reading.air, reading.inputs["door"]) == (pytest.approx(23, abs=0.3), True)
        await chamber.close()


@pytest.mark.parametrize("driver", ["watlow-f4t", "keysight-daq970a"])
async def test_a_replaced_instrument_has_another_serial_number(driver):
    name, address = ("chamber", "tcp://127.0.0.1:5020") if "f4t" in driver else ("scanner", "GPIB0::9::INSTR")
    serials = set()
    for generation in range(3):
        async with served(f'instruments: {{{name}: {{driver: {driver}, address: "{address}"}}}}') as bench:
            bench.simulation.twins[name].become(generation)
            serials.add((await (instrument := bench.driver(name)).connect()).serial)
            await instrument.close()
    assert len(serials) == 3


@pytest.mark.parametrize(("bias", "volts"), [("logic", 5), ("supply", 48)])
async def test_a_group_has_the_bias_that_it_names(tmp_path, bias, volts):
    wiring = "instrument: scanner, channels: 201-204, series_resistor: 100 kohm, references: {219: 100 Mohm}"
    groups = f"leak: {{quantity: leakage, {wiring}, bias: {bias}}}"
    rig = rig_text(n5700(), n5700("logic", 5026), groups=groups)
    world = "simulation: {groups: {leak: {kind: steady, nominal: 10 Mohm, spread: 0 %, noise: 0 %}}}"
    steps = "steps: [{dwell: 1 min, voltage: {supply: 48 V, logic: 5 V}, power: on}]"
    head = "name: leak\nmeasure: {leak: {every: 30 s, max: 20 uA}}\n"
    async with rack(tmp_path, rig, steps, head=head, world=world) as t:
        assert (await t.finish()).outcome == "passed"
        assert t.scans()[-1][1].values[0] == pytest.approx(volts / 10.1e6, rel=0.005)


async def test_filaments_grow_by_their_groups_own_bias(tmp_path):
    wiring = "quantity: insulation, instrument: scanner, series_resistor: 1 Mohm"
    groups = f"low: {{{wiring}, channels: 201-204, bias: logic}}\n  high: {{{wiring}, channels: 301-304}}"
    rig = rig_text(n5700(), n5700("logic", 5026), groups=groups.replace("304", "304, bias: supply"))
    world = "simulation: {groups: {low: {filaments: {}}, high: {filaments: {}}}}"
    steps = "steps: [{dwell: 1 min, voltage: {supply: 50 V, logic: 5 V}, power: on}]"
    async with rack(tmp_path, rig, steps, world=world) as t:
        await t.finish()
        low, high = (t.world.groups[name].points[0].wear.filaments.grown for name in ("low", "high"))
        assert high / low == pytest.approx(10, rel=0.02)


async def test_a_rehearsal_follows_its_amendments_through_a_resume(tmp_path):
    rig = rig_of(RIG.replace("keysight-34970a", "keysight-daq970a") + PHYSICS)
    job = prepare(profile_of(HEAD + damp()), rig, {"1": "A", "2": "B"}, seed=1, attended=True)

    async def at_its_read_point(run):
        while run.stepper.phase != "open":
            await asyncio.sleep(0.01)

    with open_store(tmp_path / "data", create=True) as store:
        async with open_session(job, store) as session:
            run, running = session.run, asyncio.create_task(session.execute())
            await at_its_read_point(run)
            await run.amend(request(remove=["B"], add={"3": "C"}, replace=["scanner"]))
            run.stop(Ending("shutdown", "stopped"))
            run_id, replacement = (await running).run, run.known_instruments["scanner"]["serial"]
        job = prepare_resume(store, store.run(run_id), datetime.now(UTC), attended=True)
        async with open_session(job, store) as session:
            running = asyncio.create_task(session.execute())
            while session.run.seen.air_c is None:
                await asyncio.sleep(0.01)
            assert (await session.run.bench.instruments["scanner"].connect()).serial == replacement
            session.run.carry_on("lab")
            await running
        judged = [one.body.values for one in store.records(run_id, kinds=(Scan,)) if one.body.judged]
        assert [list(values > 11) for values in (judged[0], judged[-1])] == [[1, 1, 0, 0], [1, 0, 1, 0]]
        assert replacement != store.run(run_id).header.instruments["scanner"]["serial"]
