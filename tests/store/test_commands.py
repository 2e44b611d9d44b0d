import csv
import json
import math
from datetime import timedelta

import numpy as np
import pytest

from daq.files import read_life_data
from daq.files.logs import read_log
from daq.records import Conditions, Event
from daq.store import open_store
from tests.support.runs import START, add, comparable, failed, header, mixed, passed, scan, stored_run

AWKWARD = {"1": '=HYPERLINK("x","a,b")', "2": "007", "3": "<b>[red]\x1b[2J\n+/#"}


def table(file):
    with file.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def test_no_runs_yet(cli):
    assert (cli("runs", "--json").json, cli("runs").status) == ([], 0)
    assert "No runs are stored in" in cli("runs").out
    assert cli("export", "last", "--out", "unused").status == cli("runs", "last").status == 2


async def test_runs_lists_and_chooses(store, cli):
    first = await stored_run(store, mixed(360), [passed(1), failed(2)], "failed", lot="L7")
    second = await stored_run(store, outcome=None, simulated=True, started=START + timedelta(days=1))
    assert [line.split() for line in cli("runs").out.splitlines()] == [
        ["Run", "Profile", "Product", "Lot", "Hours", "Status", "Units"],
        f"{second} screen PSU-400 0.0 interrupted (simulated) 3 incomplete".split(),
        f"{first} screen PSU-400 L7 1.0 failed 1 pass, 1 fail, 1 incomplete".split(),
    ]

    def listed(*options):
        return [run["run"] for run in cli("runs", "--json", *options).json]

    assert listed("--lot", "L7") == listed("--until", "2026-03-14") == [first]
    assert listed("--since", "2026-03-15") == listed("--limit", "1") == [second]
    assert (listed("--serial", "SN2"), listed("--serial", "SN2", "--lot", "L7")) == ([second, first], [first])
    assert listed("--serial", "SN") == listed("--station", "bay-2") == []
    assert [found.unit.serial for found in store.find_serial("n3", partial=True)] == ["SN3", "SN3"]
    assert store.find_serial("%", partial=True) == []
    assert "There are older runs" in cli("runs", "--limit", "1").out


async def test_one_run_shows_its_units_and_notes_as_plain_text(store, cli):
    writer = store.create_run(header(units=AWKWARD))
    add(writer, units=[failed(1)])
    await writer.close()
    cli("annotate", "last", "--note", "door\nopened", "--by", "night shift")
    out = cli("runs", "last").out
    assert f"stressrig resume {writer.run_id}" in out
    assert "<b>[red] [2J +/#" in out
    assert "night shift  door opened" in out
    shown = cli("runs", "last", "--json").json
    assert [unit["serial"] for unit in shown["units"]] == list(AWKWARD.values())
    assert (shown["units"][0]["failure"]["elapsed_s"], shown["notes"][0]["text"]) == (7200, "door\nopened")


async def test_export_keeps_numbers_exact_and_text_harmless(store, cli, tmp_path):
    bodies = [
        Conditions(air_c=-1 / 3, product_c=-math.pi, humidity_pct=85.0, voltage_v=48.0, power_on=True),
        scan([-1 / 7, 9.9e37, 1e-300], [0, 2, 0]),
        Event("note", " @SUM(A1)", data={"by": "Zoë"}),
        Conditions(air_c=20.0),
    ]
    run = await stored_run(store, bodies, [failed(1), passed(2), failed(3)], serials=AWKWARD, simulated=True)
    store.annotate(run, ["1"], who="QA", mechanism="-crack")
    store.annotate(run, ["3"], who="QA", excluded=True, reason="+12 V lead")
    out = tmp_path / "new" / "folder"
    files = cli("export", "last", "--out", out, "--json").json["files"]
    assert {name: file["rows"] for name, file in files.items()} == {
        file.name: len(table(file)) for file in out.iterdir()
    }
    assert {row["simulated"] for file in out.iterdir() for row in table(file)} == {"true"}

    assert [list(row.values())[:6] for row in table(out / "readings.csv")] == [
        ["2026-03-14T09:30:20.000Z", "output", "scanner:101", f"'{AWKWARD['1']}", repr(-1 / 7), "good"],
        ["2026-03-14T09:30:20.000Z", "output", "scanner:102", "007", "", "over-range"],
        ["2026-03-14T09:30:20.000Z", "output", "scanner:103", AWKWARD["3"], "1e-300", "good"],
    ]
    events = table(out / "events.csv")
    assert (events[0]["message"], json.loads(events[0]["data"])) == ("' @SUM(A1)", {"by": "Zoë"})
    assert [event["kind"] for event in events] == ["note", "annotation", "annotation"]
    assert table(out / "life.csv")[2]["excluded"] == "'+12 V lead"

    log = read_log(out / "conditions.csv")
    np.testing.assert_array_equal(log.stresses["temperature"], [-math.pi, np.nan])
    assert (log.elapsed_s[1] - log.elapsed_s[0], log.stresses["voltage"][0], log.simulated) == (30, 48, True)
    life = read_life_data(out / "life.csv")
    assert (life.time.tolist(), life.failed.tolist()) == ([2, 3, 1], [True, False, False])
    assert (life.last_good[0], life.modes) == (1, ["-crack"])
    assert life.stresses.keys() == store.life().stresses.keys()


async def test_export_uses_the_air_without_a_product_sensor_and_spares_the_users_files(store, cli, tmp_path):
    await stored_run(store, [Conditions(air_c=20.5)])
    out = tmp_path / "out"
    assert cli("export", "last", "--out", out).status == cli("export", "last", "--out", out).status == 0
    assert table(out / "conditions.csv")[0]["temperature"] == "20.5"

    (out / "life.csv").write_text("time,status\n5,failed\n")
    refused = cli("export", "last", "--out", out)
    assert (refused.status, "life.csv: is not an earlier export" in refused.err) == (2, True)
    assert (out / "life.csv").read_text() == "time,status\n5,failed\n"
    assert "is a file" in cli("export", "last", "--out", out / "life.csv").err


async def test_a_backup_of_a_live_store_is_whole_and_is_a_data_folder(store, cli, tmp_path):
    writer = store.create_run(header())
    written = add(writer, *mixed(100))
    await writer.flush()
    written += add(writer, *mixed(2000))
    assert cli("backup", "--out", tmp_path / "copy", "--json").json["runs"] == 1
    await writer.finish("passed", {})
    assert [file.name for file in (tmp_path / "copy").iterdir()] == ["stressrig.db"]
    with open_store(tmp_path / "copy") as copy:
        run = copy.run("last")
        assert (run.status, run.last_seq in (100, 2100)) == ("interrupted", True)
        assert comparable(copy.records(run.id)) == comparable(written[: run.last_seq])
        assert "in use" in cli("backup", "--out", tmp_path / "copy", "--replace").err

    assert "add --replace" in cli("backup", "--out", tmp_path / "copy").err
    assert "own folder" in cli("backup", "--out", store.folder, "--replace").err
    assert cli("backup", "--out", tmp_path / "copy", "--replace").status == 0
    assert cli("runs", "--data", tmp_path / "copy", "--json").json[0]["status"] == "passed"
    await writer.close()


@pytest.mark.parametrize("damage", [b"\0", b"\xff"])
async def test_a_damaged_store_does_not_replace_a_good_backup(store, cli, tmp_path, damage):
    await stored_run(store, mixed(2000))
    store.close()
    cli("backup", "--out", tmp_path / "copy")
    good = (tmp_path / "copy/stressrig.db").read_bytes()
    (store.folder / "stressrig.db").write_bytes(good[:-40_960] + damage * 40_960)
    done = cli("backup", "--out", tmp_path / "copy", "--replace")
    assert (done.status, "damaged" in done.err) == (3, True)
    assert [file.read_bytes() for file in (tmp_path / "copy").iterdir()] == [good]
