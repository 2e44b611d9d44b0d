"""The views are brought up to date without a new schema, and say of a rack what its station says."""

import contextlib

import pytest

from daq.store import central as central_module
from daq.store.sync import Syncer
from drivers.roles import Quality
from tests.support.postgres import query
from tests.support.running import trial
from tests.support.runs import scan, stored_run
from tests.support.stored_rack import SHORT_S, stored_rack

FLAG = "SELECT quality FROM readings WHERE slot = '1'"


def copy(store, url):
    with contextlib.closing(Syncer(store, url)) as syncer:
        return syncer.once()


@pytest.fixture
async def first_release(store, central):
    """A central database as release 1.0 makes it, and a run with a flag that it does not know."""
    database = central_module.central_database(central, write=True)
    central_module.upgrade_central(database)
    database.engine.dispose()
    await stored_run(store, [scan([1.0, 2.0, 3.0], [Quality.UNPOWERED, 0, 0])], lot="\0 \ud800 \udc00 😀")
    return central


async def test_a_database_of_the_first_release_gets_the_views_and_keeps_its_revision(store, first_release):
    assert query(first_release, "SELECT to_regclass('outputs')") == [(None,)]
    copy(store, first_release)
    assert query(first_release, FLAG) == [("unpowered",)]
    assert query(first_release, "SELECT version_num FROM stressrig_version") == [("0001",)]
    assert query(first_release, "SELECT stored_json(header) ->> 'lot' FROM run_header") == [("� � � 😀",)]


async def test_newer_views_are_left_alone(store, first_release):
    newer = f"stressrig views {central_module.VIEWS_EDITION + 1}"
    query(first_release, f"COMMENT ON FUNCTION reading_quality IS '{newer}'")
    copy(store, first_release)
    assert query(first_release, FLAG) == [("flag-8",)]


async def test_a_role_that_may_not_alter_them_still_syncs(store, first_release, caplog):
    query(first_release, "CREATE ROLE clerk LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO clerk")
    query(first_release, "GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO clerk")
    with contextlib.closing(Syncer(store, first_release.replace("postgres@", "clerk@"))) as syncer:
        assert [syncer.once().records for _ in range(2)] == [1, 0]
    assert caplog.text.count("views are not up to date") == 1
    assert query(first_release, FLAG) == [("flag-8",)]
    copy(store, first_release)
    assert query(first_release, FLAG) == [("unpowered",)]


async def test_a_rack(tmp_path, central):
    async with stored_rack(tmp_path) as t:
        copy(t.store, central)
        units = t.store.units("last")
    volts = "SELECT output, round(max(voltage_v)) FROM outputs WHERE kind = 'supply' GROUP BY 1 ORDER BY 1"
    assert query(central, volts) == [("logic", 5), ("supply", 48)]
    late = "SELECT channel, slot, serial, round(max(current_a)) FROM output_channels WHERE elapsed_s > 400"
    assert query(central, f"{late} GROUP BY 1, 2, 3 ORDER BY 1") == [
        (1, "1", "SN1", 1),
        (3, "2", "SN2", 0),
        (5, "3", "SN3", 1),
        (7, "4", None, 0),
    ]
    assert query(central, "SELECT slot, why, elapsed_s FROM slot_power WHERE cut_off ORDER BY 1") == [
        ("2", "shorted", pytest.approx(SHORT_S + 15, abs=15)),
        ("4", "empty", 0),
    ]
    figures = query(central, "SELECT on_test_h, watched_h, equivalent_hours FROM unit_figures ORDER BY slot")
    assert figures == [(unit.on_test_h, unit.watched_h, unit.equivalent_hours) for unit in units]
    assert query(central, "SELECT DISTINCT round(voltage_v) FROM unit_figures") == [(48,)]
    assert query(central, "SELECT bool_and(product_high_c >= product_c) FROM conditions") == [(True,)]


async def test_the_figures_of_a_simple_rigs_units(tmp_path, central):
    async with trial(tmp_path) as t:
        t.world.inject("unit-dies", slot="2", at=100)
        result = await t.finish()
        copy(t.store, central)
    hours = query(central, "SELECT (equivalent_hours ->> 'chemical')::float8 FROM unit_figures ORDER BY slot")
    assert hours[1] < hours[0] == hours[2] == (pytest.approx(result.equivalent_hours["chemical"]),)
