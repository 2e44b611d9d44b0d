"""Made-up runs, for tests of whatever reads a store."""

import dataclasses
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from daq.records import (
    Channel,
    Conditions,
    Event,
    Failure,
    Group,
    Record,
    RunHeader,
    Scan,
    Snapshot,
    UnitResult,
)
from daq.store import open_store

START = datetime(2026, 3, 14, 9, 30, tzinfo=UTC)


@pytest.fixture
def store():
    """In the folder that commands use by default during a test."""
    with open_store(create=True) as opened:
        yield opened


def header(width=3, group="output", **changes):
    """One group, with a unit on each channel: slot 1 holds SN1, and so on."""
    channels = tuple(Channel(f"scanner:{100 + n}", str(n)) for n in range(1, width + 1))
    usual = RunHeader(
        station="bay-1",
        profile="screen",
        product="PSU-400",
        started=START,
        simulated=False,
        profile_text="name: screen\n",
        rig_text="station: bay-1\n",
        software="1.0.0",
        instruments={"chamber": {"driver": "watlow-f4t", "serial": "0042"}},
        groups=(Group(group, "V", channels),),
        units={str(n): f"SN{n}" for n in range(1, width + 1)},
    )
    return dataclasses.replace(usual, **changes)


def scan(values, quality=None, group="output", judged=True):
    flags = np.zeros(len(values), np.uint8) if quality is None else np.array(quality, np.uint8)
    return Scan(group, np.array(values, float), flags, Conditions(air_c=50.0, power_on=True), judged, 0.0)


def add(writer, *bodies, every_s=10.0, **more):
    """Append each body as the next record."""
    records, serials = [], writer.header.units
    units = [
        dataclasses.replace(one, serial=serials.get(one.slot, one.serial)) for one in more.pop("units", ())
    ]
    more["units"] = units
    for count, body in enumerate(bodies, 1):
        elapsed_s = writer.last_elapsed_s + count * every_s
        time = writer.header.started + timedelta(seconds=elapsed_s)
        records.append(Record(writer.last_seq + count, time, elapsed_s, body))
    writer.append(records, **more)
    return records


def mixed(count, first=0):
    """Bodies of every kind in turn, for header()."""
    makers = (
        lambda n: Conditions(air_c=20 + n / 7, step=1),
        lambda n: scan([12 + n / 1000, np.nan, -n], [0, 2, 0]),
        lambda n: Event("step", f"event {n}", data={"n": n}),
        lambda n: Snapshot("exposure", {"equivalent_hours": {"solder": n / 3}}),
    )
    return [makers[n % 4](n) for n in range(first, first + count)]


def passed(slot, hours=3.0):
    return UnitResult(str(slot), f"SN{slot}", "pass", last_good_s=hours * 3600)


def failed(slot, last_good_h=1.0, at_h=2.0, cycle=2):
    conditions = Conditions(air_c=50.0, step=3, cycle=cycle)
    failure = Failure(at_h * 3600, last_good_h * 3600, "output", "scanner:101", 0.4, "low", conditions)
    return UnitResult(str(slot), f"SN{slot}", "fail", "low", last_good_h * 3600, failure)


async def stored_run(store, bodies=(), units=(), outcome="passed", serials=None, **changes):
    """Store a whole run and return its id. With no outcome it is left interrupted."""
    writer = store.create_run(header(**changes | ({"units": serials} if serials else {})))
    add(writer, *bodies, units=units)
    if outcome:
        await writer.finish(outcome, {"safe": True, "run": writer.run_id, "outcome": outcome})
    await writer.close()
    return writer.run_id


def comparable(records):
    """Arrays do not compare with ==, and their repr is rounded."""
    return [(record.seq, record.time, record.elapsed_s, _comparable_body(record.body)) for record in records]


def _comparable_body(body):
    if isinstance(body, Scan):
        return dataclasses.replace(body, values=repr(body.values.tolist()), quality=body.quality.tolist())
    return body
