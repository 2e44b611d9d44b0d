"""Everything that tells of a run gives each reading to the unit that was in the slot."""

import asyncio
import csv
import json
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

import daq
from daq.launch.steering import amend
from daq.mqtt.feed import Feed
from daq.report import junit, render_certificate, render_report, write_certificates
from daq.report.facts import Facts
from daq.store import open_store
from daq.store.export import export_run
from daq.store.sync import Syncer
from tests.store.test_rack_outputs import words
from tests.support.long_tests import at_read_point, damp, long_test, request, script
from tests.support.postgres import query
from tests.support.racks import own_channels, physics, rig_text

RIG = rig_text(own_channels(), count=3).replace("inputs:", "humidity: on, inputs:")
WHY = "<b>cross-section</b>"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Unit 2 is swapped at the first read point, and the bench fails unit 3 at the second."""
    folder = tmp_path_factory.mktemp("amended")

    async def run():
        steps = damp("read_points: [20 min, 40 min]").replace("48 V", "24 V")
        async with long_test(folder, steps, rig=RIG, physics=physics()) as t:

            async def operator():
                for changes in (
                    {"rename": {"1": "A", "2": "B"}, "remove": ["B"], "add": {"2": "NEW"}, "reason": WHY},
                    {"results": [{"unit": "3", "values": {"output": "14 V"}}]},
                ):
                    await at_read_point(t)
                    await t.run.amend(request(**changes))
                    t.run.carry_on("lab")
                    await t.clock.sleep(60)

            acted = script(t, operator)
            await t.finish()
            acted.result()
            amend(t.store, "last", request(rename={"3": "C"}))
            return t.events("read-point-open")[0].elapsed_s

    swapped_s = asyncio.run(run())
    with open_store(folder / "data") as store:
        yield SimpleNamespace(store=store, run=store.run("last"), swapped_s=swapped_s, folder=folder)


def check_slot_2(made, pairs):
    assert {
        (float(at_s) > made.swapped_s + 1e-6, serial)
        for at_s, serial in pairs
        if float(at_s) != made.swapped_s
    } == {
        (False, "B"),
        (True, "NEW"),
    }


def test_the_export(made, tmp_path):
    files = export_run(made.store, made.run, tmp_path)
    rows = {file.stem: list(csv.DictReader(file.read_text("utf-8").splitlines())) for file in files}
    readings = [row for row in rows["readings"] if row["channel"].endswith("102")]
    for table in (readings, [row for row in rows["output_channels"] if row["slot"] == "2"]):
        check_slot_2(made, [(row["elapsed_s"], row["serial"]) for row in table])
    assert [(row["slot"], row["serial"]) for row in rows["units"]] == [
        ("1", "A"), ("2", "B"), ("3", "C"), ("2#2", "NEW")
    ]  # fmt: skip
    whole, first, _, second = (float(row["powered_h"]) for row in rows["units"])
    assert (first + second, second) == pytest.approx((whole, 2 / 3), abs=0.02)
    power = [(row["serial"], row["why"]) for row in rows["slot_power"] if row["slot"] == "2"]
    assert power == [("B", ""), ("B", "removed"), ("NEW", "")]
    assert [(row["serial"], row["passed"], row["value"]) for row in rows["bench"]] == [("C", "false", "14 V")]
    assert [row["kind"] for row in rows["events"]].count("amendment") == 3
    assert [row["status"] for row in rows["life"]] == ["survived", "survived", "failed", "survived"]


def test_python(made):
    frame = daq.open_run("last", data=made.folder / "data").readings(serial=["B", "NEW"])
    check_slot_2(made, zip(frame["elapsed_s"], frame["serial"], strict=True))


async def test_mqtt_from_any_point_of_the_run(made):
    for sent in (0, 50):
        feed, pairs = Feed(made.store, "rack", made.run.id, made.run.header, made.run.last_seq, sent), []
        while feed.owes():
            for record in await feed.next_records():
                said, feed.sent = json.loads(feed.messages.of(record).payload), record.seq
                pairs += [(said["elapsed_s"], said["serials"][1])] if "serials" in said else []
        check_slot_2(made, pairs)


def test_the_central_views(made, central):
    Syncer(made.store, central).once()
    for view in ("readings", "output_channels"):
        check_slot_2(made, query(central, f"SELECT elapsed_s, serial FROM {view} WHERE slot = '2'"))
    power = query(central, "SELECT serial, why FROM slot_power WHERE slot = '2' ORDER BY elapsed_s, why")
    assert power == [("B", None), ("B", "removed"), ("NEW", None)]
    assert query(central, "SELECT DISTINCT reason FROM amendments WHERE number = 1") == [(WHY,)]
    ((hours,),) = query(central, "SELECT on_test_h FROM unit_figures WHERE serial = 'NEW'")
    assert hours == pytest.approx(2 / 3, abs=0.04)
    with open_store(central) as there:
        assert there.units("last") == made.store.units("last")


def test_the_table_of_read_points(made):
    rows = [
        (one.units_in, one.failed, one.removed, one.added) for one in Facts(made.store, "last").read_points
    ]
    assert rows == [(3, 0, 1, 1), (3, 1, 0, 0), (2, 0, 0, 0)]


def test_the_pages_list_the_amendments(made, tmp_path):
    report = render_report(made.store, "last")
    assert WHY not in report and "&lt;b&gt;cross-section" in report
    assert "FAIL; output 14 V" in words(report) and "changed that" not in report
    (step,) = Facts(made.store, "last").steps
    assert step.ranges["air_c"] == pytest.approx((85, 85), abs=2)
    kept, gone, new = (words(render_certificate(made.store, "last", key)) for key in ("1", "2", "2#2"))
    assert "to A" in kept and "removed B" not in kept
    assert "removed B from slot 2" in gone and "added NEW in slot 2" in new
    (readings,) = Facts(made.store, "last").readings
    assert readings.of("2")[3] + readings.of("2#2")[3] == readings.of("1")[3]
    names = [file.stem for file in write_certificates(made.store, "last", tmp_path).values()]
    assert names == ["A", "B", "C", "NEW"]


def test_junit_skips_a_removed_unit(made):
    cases = ElementTree.fromstring(junit.of_run(made.store, "last")).iter("testcase")
    troubles = {case.get("name"): [one.tag for one in case if one.tag != "properties"] for case in cases}
    assert troubles == {"A": [], "B": ["skipped"], "C": ["failure"], "NEW": ["error"]}


def test_a_failure_is_still_found_under_the_serial_number_that_was_corrected(made):
    was = made.run.header.units["3"]
    for text, partial in ((was.lower(), False), (was[1:], True)):
        (found,) = made.store.find_serial(text, partial=partial)
        assert (found.unit.serial, found.unit.verdict) == ("C", "fail")
    assert made.store.find_serial(was[1:]) == []
