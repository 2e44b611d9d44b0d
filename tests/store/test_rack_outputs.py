"""What the export, Python, the pages and the terminal say of a rack, against what the simulator did."""

import asyncio
import csv
import io
import json
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import daq
from daq.cli.board import Board
from daq.cli.panel import panel
from daq.cli.run_listing import one_run
from daq.errors import InputError
from daq.mqtt.messages import RunMessages
from daq.records import Conditions, OutputState
from daq.report import junit, render_certificate, render_report
from daq.report.facts import Facts
from daq.store import open_store
from daq.store.export import export_run
from daq.store.slots import given
from daq.store.sync import Syncer
from drivers.roles import Quality
from tests.support.racks import n5700, own_channels, rack, rig_text, spells
from tests.support.running import trial
from tests.support.runs import scan, stored_run
from tests.support.stored_rack import SHORT_S, stored_rack

SUPPLY = {"kind": "supply", "slots": [], "channels": [], "switches": []}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    async def run():
        async with stored_rack(tmp_path_factory.mktemp("rack")) as t:
            return t.store.folder, t.world

    folder, world = asyncio.run(run())
    with open_store(folder) as store:
        yield SimpleNamespace(store=store, run=store.run("last"), world=world)


def words(page):
    return " ".join(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.S).split())


def rows(file):
    return list(csv.DictReader(file.read_text("utf-8").splitlines()))


def test_each_unit_has_its_own_time_under_power_and_levels(made):
    own = given(made.store, made.run)
    assert list(own) == ["1", "2", "3"]
    [(on_s, _), *_] = spells(made.world, "2", "supply")
    assert own["2"].powered_h * 3600 == pytest.approx(SHORT_S - on_s, abs=10)
    true_s = sum(off - on for on, off in spells(made.world, "1", "supply"))
    assert true_s - 30 < own["1"].powered_h * 3600 <= true_s
    assert (own["1"].cut, own["2"].cut.why) == (None, "shorted")
    for levels in (own["1"].levels, own["2"].levels):
        assert levels["supply"].volts == pytest.approx((48, 48), abs=0.5)  # not the sag
        assert levels["supply"].amperes is None  # which is the whole rack's
        assert levels["loads"].amperes[1] == pytest.approx(1, abs=0.05)


async def test_units_at_two_biases_and_a_cycled_supply(tmp_path):
    rig = rig_text(own_channels("low"), n5700("high", more="slots: [4]"))
    steps = """steps: [{temperature: 25 C, dwell: 10 min, voltage: {low: 12 V, high: 48 V},
                        power: {low: on, high: {on_for: 60 s, off_for: 60 s}}}]"""
    async with rack(tmp_path, rig, steps) as t:
        await t.finish()
        own = given(t.store, t.store.run("last"))
        for slot, output, volts in (("1", "low", 12), ("4", "high", 48)):
            assert list(own[slot].levels) == [output]
            assert own[slot].levels[output].volts[1] == pytest.approx(volts, abs=0.2)
            true_s = sum(off - on for on, off in spells(t.world, slot, output))
            assert own[slot].powered_h * 3600 == pytest.approx(true_s, abs=15)
        assert "48 V" not in words(render_certificate(t.store, "last", "1"))


def test_the_frames_are_the_exports_tables(made, tmp_path):
    export_run(made.store, made.run, tmp_path)
    run = daq.open_run(data=made.store.folder)
    for name in ("outputs", "output_channels", "slot_power", "units"):
        frame, file = getattr(run, name)(), pd.read_csv(tmp_path / f"{name}.csv")
        assert list(frame.columns) == list(file.columns) and len(frame) == len(file) > 0
        numbers = frame.select_dtypes("float").columns
        np.testing.assert_allclose(frame[numbers], file[numbers])
    cut = run.slot_power().query("cut_off")
    assert list(zip(cut.slot, cut.why, strict=True)) == [("4", "empty"), ("2", "shorted")]
    assert run.output_channels("sn2", since="400 s").current_a.max() == pytest.approx(0, abs=0.01)
    assert set(run.outputs().output) == {"logic", "supply", "loads"}
    first, second, _ = run.units()["equivalent_h:chemical"]
    assert 0 < second < first / 2


async def test_a_simple_rig_exports_what_it_always_did_and_leaves_no_racks_files(made, tmp_path):
    out = tmp_path / "out"
    export_run(made.store, made.run, out)
    (out / "units.csv").write_text("slot,serial\n")
    with pytest.raises(InputError, match="not an earlier export"):
        export_run(made.store, made.run, out)
    async with trial(tmp_path) as t:
        await t.finish()
        assert len(export_run(t.store, t.store.run("last"), out)) == 4
        outputs = daq.open_run(data=t.store.folder).outputs()
    assert {file.stem for file in out.iterdir()} == {"conditions", "readings", "events", "life", "units"}
    assert outputs.query("output == 'supply'").voltage_v.max() == pytest.approx(48, abs=0.5)


async def test_an_outputs_name_stays_text(store, tmp_path):
    name = "=1+1<b>$x$"
    bodies = [Conditions(outputs=(OutputState(name, "supply", True, 5.0, 0.1),))] * 3
    run = await stored_run(store, bodies, outputs={name: SUPPLY})
    export_run(store, store.run(run), tmp_path / "out")
    assert rows(tmp_path / "out/outputs.csv")[0]["output"] == f"'{name}"
    assert name not in render_report(store, run) + render_certificate(store, run, "1")


async def test_a_long_series_keeps_its_levels_and_its_end(store, central, monkeypatch):
    monkeypatch.setattr("daq.store.series._MOST_OUTPUT_ROWS", 50)
    volts = [5.0 * (n % 2) for n in range(499)] + [7.0]
    bodies = [Conditions(outputs=(OutputState("a", "supply", True, level, 0.1),)) for level in volts]
    run = await stored_run(store, bodies, outputs={"a": SUPPLY})
    syncer = Syncer(store, central)
    syncer.once()
    syncer.close()
    with open_store(central) as floor:
        for series in (one.outputs(run, max_points=20) for one in (store, floor)):
            assert series.thinned and len(series) <= 20
            assert set(series["voltage_v:a"]) == {0, 5, 7}


def test_the_report_tells_a_search_and_no_outage(made):
    [search, cut] = [one for one in Facts(made.store, "last").incidents if one.name != "Excursion"]
    assert (search.name, cut.name, search.is_open) == ("Search", "Cut off", False)
    assert 0 < search.lasted_s < 60 and "slot 2 does it" in search.message
    text = words(render_report(made.store, "last"))
    assert "Relays 1-4, in supply" in text and "A channel for each slot: 1, 3, 5, 7" in text
    assert "Readings: case" not in text


def test_a_certificate_has_the_units_own_figures(made):
    units = made.store.units("last")
    first, second = (words(render_certificate(made.store, "last", slot)) for slot in "12")
    own = [f"chemical {unit.equivalent_hours['chemical']:.3g}"[:12] for unit in units]
    assert own[0] in first and own[1] in second and own[0] not in second
    assert "Cut off no" in first and "(shorted)" in second
    sensor = made.store.history("last", "case", 1)
    at_failure = sensor.values[sensor.elapsed_s <= units[1].failure.elapsed_s][-1]
    assert f"product {at_failure:.1f} °C" in second


async def test_an_unpowered_point_is_not_counted_as_a_bad_reading(store):
    run = await stored_run(store, [scan([1, 2, 3]), scan([1, 2, 3], [Quality.UNPOWERED, Quality.STALE, 0])])
    [readings] = Facts(store, run).readings
    assert [readings.of(slot)[2:] for slot in "123"] == [(1, 1), (1, 2), (2, 2)]


def test_junit_and_the_listing(made):
    cases = ElementTree.fromstring(junit.of_run(made.store, "last")).iter("testcase")
    said = [{one.get("name"): one.get("value") for one in case.iter("property")} for case in cases]
    assert [one.get("cut_off") for one in said] == [None, "shorted", None]
    value, lines = one_run(made.store, "last")
    assert [unit["cut_off"] for unit in value["units"]] == [None, "shorted", None]
    assert "Equivalent (h)" in "".join(lines)


def test_the_terminal_and_mqtt(made):
    board = Board(made.run.header.units, set())
    records = [record for record in made.store.records("last") if record.elapsed_s < 500]
    for record in records:
        board.take(record)
    assert re.search(r"logic 5\.0 V .*supply 48\.0 V .*loads 1.* A.*1 cut off", board.progress_line())
    screen = io.StringIO()
    Console(file=screen, width=120).print(panel(board))
    assert "2:FAIL,off" in screen.getvalue() and "Outputs" in screen.getvalue()
    row = [record for record in records if isinstance(record.body, Conditions)][-1]
    payload = json.loads(RunMessages("rack", made.run.id, made.run.header).of(row).payload)
    loads = payload["outputs"][-1]
    assert loads["slots"] == ["1", "2", "3", "4"]
    assert loads["currents_a"] == pytest.approx([1, 0, 1, 0], abs=0.05)


async def test_a_rack_that_died_before_its_first_record(store, tmp_path):
    run = await stored_run(store, (), outcome=None, outputs={"a": SUPPLY})
    export_run(store, store.run(run), tmp_path / "out")
    assert {row["powered_h"] for row in rows(tmp_path / "out/units.csv")} == {"0.0"}
    assert "a not seen on" in words(render_certificate(store, run, "1"))
    assert "Supplies and loads" in render_report(store, run)
