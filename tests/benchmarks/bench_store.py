"""The store's speed and size. Run: python -m tests.benchmarks.bench_store

STRESSRIG_PEERS_PYTHON names the interpreter that holds peers.txt; without it QCoDeS is left out.
"""

import asyncio
import json
import os
import queue
import sqlite3
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from daq.measure import Judge
from daq.records import Conditions, Scan, Snapshot
from daq.store import RunWriter, open_store
from daq.store.export import export_run
from drivers.roles import Quality
from tests.support.measuring import Bench
from tests.support.runs import add, header, passed

CONDITIONS = Conditions(85.02, 85.31, 84.9, None, 100.01, 0.0123, None, None, 85.0, 85.0, None, True, 2, 0)
SCANS, ROUNDS = 1000, 7


def _rig(scanners=20):
    group = f"""{{quantity: insulation, instrument: scanner1-scanner{scanners}, series_resistor: 1 Mohm,
                  channels: [101-136, 201-236, 301-336]}}"""
    bench = Bench(group, "min: 100 Mohm")
    return bench.judge, header(groups=(bench.groups["g"].describe(),), units=bench.units)


def _scans(count, width):
    """Every scan has flagged readings, as on a real rig."""
    values = np.random.default_rng(1).lognormal(24, 0.1, (count, width))
    quality = np.zeros(width, np.uint8)
    values[:, 7::108], quality[7::108] = np.nan, Quality.OVER_RANGE
    return [Scan("g", row, quality, CONDITIONS, True, 10.0 * n) for n, row in enumerate(values)]


def _bare(folder, scans, per_commit):
    """Seconds to insert the same bytes in one table, with the same journal and the same syncing."""
    connection = sqlite3.connect(folder / "bare.db")
    connection.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE scan (bytes)"
    )
    began = time.perf_counter()
    for number, scan in enumerate(scans, 1):
        connection.execute("INSERT INTO scan VALUES (?)", (scan.values.tobytes(),))
        if number % per_commit == 0:
            connection.commit()
    connection.commit()
    took = time.perf_counter() - began
    connection.close()
    return took


async def _least_on_a_thread(folder, scans):
    """The bare insert, with no more than judging and the wait for a thread: a bound on our speed."""
    judge, loop, waiting = _rig()[0], asyncio.get_running_loop(), queue.SimpleQueue()

    def taken():
        for scan, stored in iter(waiting.get, None):
            yield scan
            loop.call_soon_threadsafe(stored.set_result, None)

    inserting = asyncio.create_task(asyncio.to_thread(_bare, folder, taken(), 1))
    for scan in scans:
        judge.judge(scan, scan.started_s + 1)
        waiting.put((scan, stored := loop.create_future()))
        await stored
    waiting.put(None)
    return await inserting


async def _ours(folder, scans, commit_each):
    """Seconds to judge and store, and the commits that it took."""
    judge, run = _rig()
    with open_store(folder, create=True) as store:
        writer, commits = store.create_run(run), []
        writer.subscribe(lambda records: commits.append(len(records)))
        began = time.perf_counter()
        for scan in scans:
            add(writer, scan, units=judge.judge(scan, scan.started_s + 1).changed)
            await (writer.flush() if commit_each else writer.room())
        await writer.flush()
        took = time.perf_counter() - began
        await writer.close()
        assert sum(1 for _ in store.records("last")) == len(scans)
    return took, len(commits)


def qcodes_million_per_s():
    """QCoDeS at its fastest, one array a row, with a commit after every scan and no judging."""
    if peers := os.environ.get("STRESSRIG_PEERS_PYTHON"):
        script = Path(__file__).with_name("qcodes_logging.py")
        done = subprocess.run([peers, script, str(SCANS)], check=True, capture_output=True, text=True)
        return SCANS * 2160e-6 / float(done.stdout.split()[-1])
    return None


def throughput():
    """Medians of rounds in which ours and the bare insert take turns."""
    scans, rounds = _scans(SCANS, 2160), []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as name:
            folders = [Path(tempfile.mkdtemp(dir=name)) for _ in range(5)]
            bare = _bare(folders[0], scans, 1)
            queued, commits = asyncio.run(_ours(folders[1], scans, commit_each=False))
            each, _ = asyncio.run(_ours(folders[2], scans, commit_each=True))
            least = asyncio.run(_least_on_a_thread(folders[4], scans))
            bare_queued = _bare(folders[3], scans, round(SCANS / commits))
        rounds.append(
            {
                "bare_commit_each_million_per_s": SCANS * 2160e-6 / bare,
                "ours_queued_million_per_s": SCANS * 2160e-6 / queued,
                "ours_commit_each_million_per_s": SCANS * 2160e-6 / each,
                "scans_per_queued_commit": SCANS / commits,
                "queued_over_bare_commit_each": bare / queued,
                "commit_each_over_bare_commit_each": bare / each,
                "least_on_a_thread_million_per_s": SCANS * 2160e-6 / least,
                "least_on_a_thread_over_bare": bare / least,
                "queued_over_bare_in_like_groups": bare_queued / queued,
            }
        )
        if peer := qcodes_million_per_s():
            rounds[-1]["qcodes_commit_each_million_per_s"] = peer
            rounds[-1]["commit_each_over_qcodes"] = SCANS * 2160e-6 / each / peer
            rounds[-1]["least_on_a_thread_over_qcodes"] = SCANS * 2160e-6 / least / peer
    return {name: round(statistics.median(one[name] for one in rounds), 2) for name in rounds[0]}


def one_commit_us():
    """Where the time goes when the producer waits for each scan's own commit."""
    scans, spent = _scans(SCANS, 2160), {"judge": 0.0, "transaction": 0.0}

    def timed(name, work):
        def wrapper(*arguments):
            began = time.perf_counter()
            result = work(*arguments)
            spent[name] += time.perf_counter() - began
            return result

        return wrapper

    with (
        tempfile.TemporaryDirectory() as name,
        mock.patch.object(Judge, "judge", timed("judge", Judge.judge)),
        mock.patch.object(RunWriter, "_attempt", timed("transaction", RunWriter._attempt)),
    ):
        took, _ = asyncio.run(_ours(Path(name), scans, commit_each=True))
        spent |= {"between_threads": took - sum(spent.values()), "bare": _bare(Path(name), scans, 1)}
    return {name: round(seconds / SCANS * 1e6) for name, seconds in spent.items()}


async def _fill(store, run, batches, every_s):
    writer = store.create_run(run)
    for bodies in batches:
        add(writer, *bodies, every_s=every_s)
        await writer.room()
    add(writer, units=[passed(slot) for slot in run.units])
    await writer.finish("passed", {})
    await writer.close()


def _milliseconds(folder, read, rounds=5):
    """From a store just opened, with the file in the system's cache."""
    times = []
    for _ in range(rounds):
        with open_store(folder) as store:
            began = time.perf_counter()
            read(store)
            times.append(time.perf_counter() - began)
    return round(statistics.median(times) * 1e3, 1)


def _wide_history(store):
    return store.history("last", "g", 1234)


def _dense_history(store):
    return store.history("last", "g", 3, max_points=2000)


def history_ratio(wide, dense):
    """The median of rounds in which the two take turns."""
    ratios = (
        _milliseconds(dense, _dense_history, 1) / _milliseconds(wide, _wide_history, 1) for _ in range(15)
    )
    return round(statistics.median(ratios), 1)


def wide_run(folder):
    """2160 points every 4 h for 1000 h. The size is of the whole file, with header, units and indexes."""
    with open_store(folder, create=True) as store:
        asyncio.run(_fill(store, _rig()[1], ([scan] for scan in _scans(250, 2160)), 4 * 3600))
    return {
        "bytes_per_reading": round((folder / "stressrig.db").stat().st_size / (250 * 2160), 2),
        "history_ms": _milliseconds(folder, _wide_history),
        "export_ms": _milliseconds(
            folder, lambda store: export_run(store, store.run("last"), folder / "out")
        ),
    }


def dense_run(folder):
    """Conditions and a scan of 8 channels every 10 s for 1000 h, and a snapshot every 10 minutes."""
    scans, exposure = _scans(360_000, 8), Snapshot("exposure", {"equivalent_hours": {"peck": 1.5}})
    batches = (
        [*(body for scan in scans[start : start + 60] for body in (CONDITIONS, scan)), exposure]
        for start in range(0, len(scans), 60)
    )
    with open_store(folder, create=True) as store:
        asyncio.run(_fill(store, header(8, "g"), batches, 600 / 121))
    reads = {
        "conditions_2000_points_ms": lambda store: store.conditions("last", max_points=2000),
        "conditions_of_80_h_ms": lambda store: store.conditions("last", max_points=2000, end_s=80 * 3600),
        "history_2000_points_ms": _dense_history,
        "snapshots_500_points_ms": lambda store: store.snapshots("last", "exposure"),
    }
    size = {"megabytes": round((folder / "stressrig.db").stat().st_size / 1e6, 1)}
    return size | {name: _milliseconds(folder, read) for name, read in reads.items()}


def bytes_by_width(folder):
    """What each further scan adds, so SQLite's page slack is in it."""
    figures = {}
    for width in (8, 32, 120, 256, 500, 1000, 2160, 21_600):
        sizes, count = [], max(400_000 // width // 4, 20)
        for scans in (0, count):
            with open_store(folder / f"{width}-{scans}", create=True) as store:
                asyncio.run(_fill(store, header(width, "g", units={}), [_scans(scans, width)], 10))
            sizes.append((store.folder / "stressrig.db").stat().st_size)
        figures[str(width)] = round((sizes[1] - sizes[0]) / (count * width), 2)
    return figures


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return {
            "judge and store, 2160 channels": throughput(),
            "microseconds a scan, each awaited": one_commit_us(),
            "1000 h of 2160 points": wide_run(folder / "wide"),
            "1000 h every 10 s": dense_run(folder / "dense"),
            "dense history over wide": history_ratio(folder / "wide", folder / "dense"),
            "bytes a reading, by channels a scan": bytes_by_width(folder),
        }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
