"""Reads the clocks of runs' surviving units, and every unit's own figures."""

import json
from collections.abc import Container, Iterator, Sequence

import numpy as np
import sqlalchemy as sa

from daq.records import Json, Scan
from daq.store import codec, streams
from daq.store.catalog import Condition
from daq.store.database import Database
from daq.store.tables import HEADER, RUN, SCAN, STATE, UNIT
from daq.unit_clocks import STATE_NAME, Times, UnitClocks
from daq.unit_figures import OWN_NAME, USUAL_NAME, UnitFigures

_SCANS_LOOKED_BACK = 20


def kept_clocks(database: Database, where: Sequence[Condition]) -> dict[int, UnitClocks]:
    """By the run's key. Release 1.0 kept none."""
    return {key: UnitClocks.from_json(data) for key, data in _kept(database, STATE_NAME, where)}


def kept_figures(database: Database, where: Sequence[Condition]) -> dict[int, UnitFigures]:
    """Likewise."""
    usual, own = (dict(_kept(database, name, where)) for name in (USUAL_NAME, OWN_NAME))
    return {key: UnitFigures.from_json(usual.get(key, {}), own.get(key, {})) for key in usual | own}


def _kept(database: Database, name: str, where: Sequence[Condition]) -> Iterator[tuple[int, Json]]:
    query = sa.select(STATE.c.run, STATE.c.data).join_from(RUN, STATE).where(STATE.c.name == name, *where)
    return ((key, json.loads(data)) for key, data in database.tuples(query))


def unkept_clocks(
    database: Database, where: Sequence[Condition], kept: Container[int]
) -> dict[int, UnitClocks]:
    """Of the runs that release 1.0 left unfinished: it stored a survivor's time only at the end."""
    unfinished = database.tuples(sa.select(RUN.c.key).where(RUN.c.outcome.is_(None), *where))
    return {key: _from_scans(database, key) for (key,) in unfinished if key not in kept}


def _from_scans(database: Database, key: int) -> UnitClocks:
    """A unit that has not failed was good in the newest judged scans that read it."""
    header = codec.header_from(database.value(sa.select(HEADER.c.header).where(HEADER.c.run == key)))
    good_s: dict[str | None, float] = {}
    for group in header.groups:
        read_s = np.zeros(len(group.channels))
        for record in streams.of_group(database, key, group.name).newest(_SCANS_LOOKED_BACK, SCAN.c.judged):
            assert isinstance(record.body, Scan)
            read_s[record.body.quality == 0] = record.body.started_s
        for channel, time_s in zip(group.channels, read_s.tolist(), strict=True):
            good_s[channel.slot] = min(good_s.get(channel.slot, time_s), time_s)
    stored_s = dict(database.tuples(sa.select(UNIT.c.slot, UNIT.c.last_good_s).where(UNIT.c.run == key)))
    times = (max(good_s.get(slot, 0.0), stored_s.get(slot, 0.0)) for slot in header.units)
    return UnitClocks(others={at: Times(time_s, time_s) for at, time_s in enumerate(times)})
