import asyncio
import contextlib
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest

from daq.errors import InputError, StationError
from daq.records import Conditions, Event, OutputState
from daq.store import codec, open_store, sync
from daq.store.backup import back_up
from daq.store.sync import Syncer
from daq.store.tables import SPAN
from drivers.roles import Quality
from tests.support.mosquitto import until
from tests.support.needs import ROOT, free_port
from tests.support.postgres import query, tool
from tests.support.runs import START, add, comparable, failed, header, mixed, passed, scan, stored_run


def copy(store, url):
    with contextlib.closing(Syncer(store, url)) as syncer:
        return syncer.once()


def everything(store, run):
    history = store.history(run, "output", 0, max_points=30)
    return (
        store.run(run),
        store.run(run).header,
        comparable(store.records(run)),
        (store.units(run), store.state(run), store.notes(run), store.annotations(run)),
        (
            store.lives(runs=[run]),
            store.yields(runs=[run]),
            store.find_serial("n1", partial=True, runs=[run]),
        ),
        (store.snapshots(run, "exposure", max_points=5), store.events(run, limit=3), store.latest(run)),
        (store.conditions(run, max_points=4)["air_c"].tolist(), history.values.tolist()),
    )


def assert_same(store, url, run):
    with open_store(url) as floor:
        assert everything(floor, run) == everything(store, run)


async def test_a_run_is_followed_through_its_whole_life(store, central):
    writer = store.create_run(header(lot="it's 100%\0"))
    run = writer.run_id
    add(writer, *mixed(300), units=[passed(1)], state={"step": 1})
    await writer.flush()
    assert vars(copy(store, central)) == {"runs": [run], "records": 300, "conflicts": []}
    assert copy(store, central).runs == []
    assert_same(store, central, run)
    assert query(central, "SELECT DISTINCT status, verdict FROM runs, verdicts") == [
        ("running", "incomplete")
    ]

    query(central, "UPDATE run_progress SET running_until = running_until - 61")
    with open_store(central) as floor:
        assert floor.run(run).status == query(central, "SELECT status FROM runs")[0][0] == "unknown"

    await writer.close()
    copy(store, central)
    assert query(central, "SELECT status FROM runs") == [("interrupted",)]
    for outcome in ("aborted", "failed"):
        writer = store.reopen_run(run)
        copy(store, central)
        assert query(central, "SELECT status FROM runs") == [("running",)]
        add(writer, *mixed(10), units=[passed(1), failed(2)], state={"step": outcome})
        await writer.finish(outcome, {"resumable": outcome == "aborted"})
        await writer.close()
        assert copy(store, central).records == 10
    store.annotate(run, ["SN2"], who="QA", mechanism="crack")
    store.add_note(run, "sent for analysis", who="QA")
    assert copy(store, central).runs == [run]
    assert_same(store, central, run)


async def test_a_copy_that_is_cut_short_or_raced_stores_each_record_once(store, central, monkeypatch):
    monkeypatch.setattr(sync, "_BATCH_RECORDS", 50)
    run = await stored_run(store, mixed(300), [passed(1)])
    copy_in = sync._copy_in

    def cut(connection, table, key, names, rows):
        rows = list(rows)
        copy_in(connection, table, key, names, rows)
        if table == "run_event" and rows[0][names.index("seq")] > 100:
            connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")

    with monkeypatch.context() as patch, pytest.raises(StationError):
        patch.setattr(sync, "_copy_in", cut)
        copy(store, central)
    with open_store(central) as floor:
        assert (floor.run(run).status, len(list(floor.records(run)))) == ("unknown", 100)
    with ThreadPoolExecutor(3) as pool:
        assert sum(done.records for done in pool.map(copy, [store] * 3, [central] * 3)) == 200
    assert_same(store, central, run)


async def test_stations_that_start_together_pool_their_runs_and_commands_read_them(central, cli, tmp_path):
    with open_store(tmp_path / "a", create=True) as one, open_store(tmp_path / "b", create=True) as other:
        first = await stored_run(one, mixed(8), [passed(1, 5)])
        await stored_run(other, mixed(4), [failed(2)], "failed", station="bay-2")
        assert "No runs are stored" in cli("runs", "--data", central).out
        with ThreadPoolExecutor(2) as pool:
            assert [done.records for done in pool.map(copy, [one, other], [central] * 2)] == [8, 4]
    assert "Nothing new" in cli("sync", "--to", central, "--data", tmp_path / "a").out
    assert {run["station"] for run in cli("runs", "--data", central, "--json").json} == {"bay-1", "bay-2"}
    cli("export", first, "--data", central, "--out", tmp_path / "there")
    cli("export", first, "--data", tmp_path / "a", "--out", tmp_path / "here")
    for name in ("conditions.csv", "readings.csv", "events.csv", "life.csv"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()
    with open_store(central) as floor:
        assert sorted(floor.life(product="PSU-400").time) == [2, 5]
        with pytest.raises(InputError, match="only read here"):
            floor.create_run(header())
    assert cli("annotate", first, "--note", "x", "--data", central).status == 2


async def test_a_restored_backup_never_overwrites_or_mixes_with_the_central_copy(
    store, central, cli, tmp_path
):
    writer = store.create_run(header())
    add(writer, *mixed(8))
    await writer.flush()
    back_up(store, tmp_path / "restored")
    add(writer, *mixed(8))
    await writer.finish("passed", {})
    await writer.close()
    copy(store, central)
    with open_store(tmp_path / "restored") as restored:
        assert copy(restored, central).runs == []
        assert_same(store, central, writer.run_id)
        for count in (4, 20):  # still behind the central copy, then ahead of it
            again = restored.reopen_run("last")
            add(again, *mixed(count), every_s=7)
            await again.close()
            done = cli("sync", "--to", central, "--data", restored.folder, "--json")
            assert (done.status, done.json["conflicts"]) == (3, [writer.run_id])
    assert_same(store, central, writer.run_id)


async def test_continuous_sync_outlives_a_crash_of_the_database(store, postgres, central):
    writer = store.create_run(header())
    syncer = Syncer(store, central)
    going = asyncio.create_task(syncer.keep_going(every_s=0.05))
    add(writer, *mixed(200))
    await asyncio.to_thread(postgres.crash)
    try:
        add(writer, *mixed(200))
        await writer.finish("passed", {})
        await until(lambda: syncer.problem)
    finally:
        await asyncio.to_thread(postgres.start)
    await until(lambda: syncer.problem is None)
    going.cancel()
    await writer.close()
    assert_same(store, central, writer.run_id)


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("postgresql://u:s3cr@127.0.0.1:{port}/db", 3),
        ("postgresql://u@127.0.0.1:{port}/db?password=s3cr", 3),
        ("postgresql://u:x@s3cr@127.0.0.1:{port}/db", 2),
        ("postgresql://u:s3cr", 2),
        ("postgresql:/u:s3cr@127.0.0.1/db", 2),
        ("mysql://u:s3cr@127.0.0.1/db", 2),
    ],
)
def test_a_wrong_or_absent_database_is_explained_without_its_password(store, cli, url, status):
    pytest.importorskip("psycopg")
    for arguments in (["sync", "--to"], ["runs", "--data"]):
        done = cli(*arguments, url.format(port=free_port()), "--json")
        assert (done.status, done.err.count("\n")) == (status, 1)
        assert "s3cr" not in done.out + done.err


async def test_the_readings_view_decodes_every_double_and_flag_exactly(store, central):
    random = np.random.default_rng(1).integers(0, 2**64, 300, np.uint64).view(float)
    values = [*random[np.isfinite(random)], 0.0, 5e-324, -2.2250738585072014e-308, 1.7976931348623157e308]
    flags = [0] * len(values) + list(Quality)[1:]
    await stored_run(store, [scan(values + [1.0] * (len(Quality) - 1), flags)], width=len(flags))
    copy(store, central)
    rows = query(central, "SELECT value, quality FROM readings ORDER BY slot::int")
    assert [value for value, _ in rows] == values + [None] * (len(Quality) - 1)
    assert [quality for _, quality in rows] == codec.quality_names(np.array(flags))


def as_grafana_sends(sql):
    sql = re.sub(
        r"\$__timeFilter\((\w+)\)", r"\1 BETWEEN '2026-03-14T00:00:00Z' AND '2026-03-15T00:00:00Z'", sql
    )
    sql = sql.replace(
        "$__timeGroupAlias(time, $__interval)", 'floor(extract(epoch from time)/60)*60 AS "time"'
    )
    return sql.replace("${station:sqlstring}", "'bay-1'").replace("${serial:sqlstring}", "'SN2'")


async def test_the_shipped_set_up_and_grafana_queries(store, postgres):
    import psycopg

    setup = [
        tool("psql"),
        postgres.url(),
        "-v",
        "ON_ERROR_STOP=1",
        "-f",
        ROOT / "deploy/postgresql/setup.sql",
    ]
    subprocess.run(setup, check=True, capture_output=True)
    bodies = [
        Conditions(air_c=-10.0, outputs=(OutputState("logic", "supply", True, 4.9, 0.3),)),
        Conditions(air_c=50.0, outputs=(OutputState("logic", "supply", True, 5.1, 0.2),)),
        scan([1, 2, 3]),
        Event("door", "open", "alarm"),
    ]
    cut = Event("slot-power", "off", data={"slots": ["2"], "on": False, "why": "shorted"})
    run = await stored_run(store, [*bodies, cut], [passed(1), failed(2), failed(3)], "failed")
    store.annotate(run, ["SN2", "SN3"], who="QA", mechanism="crack")
    store.annotate(run, ["SN3"], who="QA", excluded=True, reason="loose lead")
    await stored_run(store, bodies, [failed(1)], "failed", simulated=True)
    later = START + timedelta(hours=1)
    retest = await stored_run(store, (), [passed(1)], serials={"1": "sn2"}, station="bay-2", started=later)
    copy(store, postgres.url("stressrig", "bay-1"))

    viewer = postgres.url("stressrig", "viewer")
    panels = (ROOT / "deploy/postgresql/grafana.sql").read_text().split(";\n")[:-1]
    assert [[row[1:5] for row in query(viewer, as_grafana_sends(panel))] for panel in panels] == [
        [(None, -10, 50, None)],
        [("output scanner:102", 2)],
        [("PSU-400", 50, 1)],
        [(1,)],
        [(run, "screen", "failed", 50 / 3600), (retest, "screen", "passed", 0)],
        [("open", "door")],
        [("logic", 4.9, 5.1, 0.3)],
        [("2", "SN2", "shorted", None)],
    ]
    assert_same(store, viewer, run)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        query(viewer, "DELETE FROM run_scan")


async def test_the_peaks_of_a_long_history_are_copied_once(store, central, monkeypatch):
    monkeypatch.setattr("daq.store.sync._BATCH_RECORDS", 256)
    await stored_run(store, mixed(1100))
    copy(store, central)
    query = SPAN.select().with_only_columns(SPAN.c.seq, SPAN.c.bounds).where(SPAN.c.seq < 0).order_by("seq")
    with open_store(central) as floor:
        assert floor.database.tuples(query) == store.database.tuples(query)
        assert [seq for seq, _ in floor.database.tuples(query)] == [-1024, -768, -512, -256]
        there, here = (one.history("last", "output", 0, max_points=6) for one in (floor, store))
    assert there.elapsed_s.tolist() == here.elapsed_s.tolist()
