"""From a reading to a subscriber on mosquitto. Run: python -m tests.benchmarks.bench_mqtt"""

import asyncio
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from daq.mqtt import Publisher, parse_broker
from daq.store import open_store
from tests.support.mosquitto import Listener, Mosquitto, until
from tests.support.runs import add, header, mixed, scan


async def _latency(store, broker, width, scans=500, every_s=0.05):
    values, taken = np.random.default_rng(1).lognormal(24, 0.1, width), []
    writer = store.create_run(header(width))
    with Listener(broker.port, "stressrig/+/scan/+") as listener:
        async with Publisher(parse_broker(broker.url), "bay-1", store) as publisher:
            publisher.follow(writer)
            await until(lambda: publisher.connected)
            for _ in range(scans):
                taken.append(time.time())
                add(writer, scan(values))
                await asyncio.sleep(every_s)
            await until(lambda: len(listener.messages) == scans)
            await writer.finish("passed", {})
            await writer.close()
    late_ms = [(message.at - taken[message.data["seq"] - 1]) * 1e3 for message in listener.messages]
    return {f"p{share}_ms": round(float(np.percentile(late_ms, share)), 1) for share in (50, 99, 100)}


async def _burst(store, broker, records=20_000):
    """A backlog sent at once. The broker has its default limits, so a slow subscriber can lose some."""
    writer = store.create_run(header())
    with Listener(broker.port) as listener:
        async with Publisher(parse_broker(broker.url), "bay-2", store) as publisher:
            publisher.follow(writer)
            began = time.perf_counter()
            add(writer, *mixed(records))
            await writer.finish("passed", {})
            unsent, took = await publisher.drain(), time.perf_counter() - began
            await writer.close()
        heard = -1
        while heard < len(listener.messages):
            heard = len(listener.messages)
            await asyncio.sleep(1)
    return {
        "records_per_s": round(records / took),
        "unsent": unsent,
        "not_heard": records - len(set(listener.seqs(writer.run_id))),
    }


def run():
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name)) as broker,
        open_store(name, create=True) as store,
    ):
        return {
            "latency, 8 channels": asyncio.run(_latency(store, broker, 8)),
            "latency, 2160 channels": asyncio.run(_latency(store, broker, 2160)),
            "burst": asyncio.run(_burst(store, broker)),
        }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
