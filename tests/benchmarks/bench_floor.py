"""50 stations into one broker and one PostgreSQL, each restarted midway.

Run: python -m tests.benchmarks.bench_floor
The stations share this process; each has its own store, connection to the broker and sync.
"""

import asyncio
import contextlib
import json
import logging
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.mqtt import Publisher, parse_broker
from daq.records import Conditions
from daq.store import open_store
from daq.store.sync import Syncer
from tests.support.mosquitto import Listener, Mosquitto, until
from tests.support.postgres import Postgres, query
from tests.support.runs import add, header, scan

STATIONS, SCANS, CHANNELS, EVERY_S, OUTAGE_S = 50, 60, 120, 1.0, 10.0


async def _station(store, name, broker, central, done):
    writer = store.create_run(header(CHANNELS, station=name))
    syncing = asyncio.create_task(Syncer(store, central).keep_going())
    async with Publisher(parse_broker(broker.url), name, store) as publisher:
        publisher.follow(writer)
        for number in range(SCANS):
            add(writer, Conditions(air_c=85.0), scan(np.full(CHANNELS, number)))
            await asyncio.sleep(EVERY_S)
        await writer.finish("passed", {})
        await writer.close()
        await done.wait()
    syncing.cancel()


async def _restart(after_s, stop, start):
    await asyncio.sleep(after_s)
    await asyncio.to_thread(stop)
    await asyncio.sleep(OUTAGE_S)
    await asyncio.to_thread(start)


async def _floor(stores, broker, postgres, listener):
    central, done = postgres.new_database(), asyncio.Event()
    stations = asyncio.gather(
        *(_station(store, f"bay-{number}", broker, central, done) for number, store in enumerate(stores))
    )
    await asyncio.gather(
        _restart(15, broker.stop, broker.start), _restart(30, postgres.crash, postgres.start)
    )
    await asyncio.to_thread(_wait_until_ended, stores)
    ended = time.perf_counter()
    while query(central, "SELECT count(*) FROM runs WHERE status = 'passed'") != [(STATIONS,)]:
        assert time.perf_counter() - ended < 120, "the central database never caught up"
        await asyncio.sleep(0.5)
    caught_up_s = time.perf_counter() - ended
    done.set()
    await stations
    await until(
        lambda: len({data["run"] for data in listener.on("status") if data["seq"] == 2 * SCANS}) == STATIONS
    )
    heard = [(data["run"], data["seq"]) for data in listener.on("scan/output")]
    [(rows, distinct)] = query(central, "SELECT count(*), count(DISTINCT (run, seq)) FROM run_scan")
    [(right,)] = query(central, "SELECT count(*) FROM readings WHERE value = seq / 2 - 1")
    return {
        "scans": STATIONS * SCANS,
        "scans_heard": len(set(heard)),
        "scans_heard_again": len(heard) - len(set(heard)),
        "scans_stored": distinct,
        "scans_stored_again": rows - distinct,
        "readings_wrong_or_missing": STATIONS * SCANS * CHANNELS - right,
        "central_caught_up_s": round(caught_up_s, 1),
    }


def _wait_until_ended(stores):
    for store in stores:
        while not store.run("last").finished:
            time.sleep(0.1)


def run():
    logging.getLogger("daq").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        settings = ["allow_anonymous true", "max_queued_messages 200000", "persistence true"]
        broker = stack.enter_context(
            Mosquitto(folder, "\n".join([*settings, f"persistence_location {name}/"]))
        )
        postgres = stack.enter_context(Postgres(settings=""))
        listener = stack.enter_context(Listener(broker.port, session="logger"))
        stores = [stack.enter_context(open_store(folder / str(n), create=True)) for n in range(STATIONS)]
        return asyncio.run(_floor(stores, broker, postgres, listener))


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
