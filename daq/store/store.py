"""The runs of a data folder or a central database. Every method may be called from any thread."""

from __future__ import annotations

import contextlib
import heapq
import json
import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

import platformdirs
import sqlalchemy as sa
from sqlalchemy.dialects.sqlite import insert

from daq import amendments
from daq.amendments import STATE_PREFIX, Amendment, Seat
from daq.attempts import Past, Place, folded, pasts
from daq.errors import InputError, StationError
from daq.records import Body, Json, Record, RunHeader, Snapshot, UnitResult
from daq.store import codec, life, remarks, series, streams, unsaved
from daq.store.batch import Batch
from daq.store.catalog import READ_ONLY, Choice, Condition, among, new_run_id, next_revision, unit_rows
from daq.store.central import open_central
from daq.store.clocks import kept_clocks, kept_figures
from daq.store.database import WAL_LIMIT_BYTES, Database, open_folder
from daq.store.life import RunYield
from daq.store.locks import RESERVE_BYTES, RunLock
from daq.store.pooling import Life, Pool, life_data, pool
from daq.store.results import Sighting, StoredRun
from daq.store.serials import Serials
from daq.store.tables import CONDITIONS, DELIVERY, ENDING, EVENT, HEADER, PROGRESS, RUN, STATE, UNIT
from daq.store.writer import RunWriter

if TYPE_CHECKING:
    from daq.reliability.life_data import LifeData


def open_store(data: str | os.PathLike[str] | None = None, *, create: bool = False) -> Store:
    """`data` is a folder or a central database's URL; by default STRESSRIG_DATA, or the user's own."""
    data = data or os.environ.get("STRESSRIG_DATA") or platformdirs.user_data_path("stressrig", False)
    if isinstance(data, str) and ("://" in data or data.startswith(("postgres:", "postgresql:"))):
        if create:
            raise InputError(READ_ONLY)
        return Store(open_central(data), data)
    folder = Path(os.path.expanduser(data)).absolute()  # noqa: PTH111
    store = Store(open_folder(folder, create=create))
    unsaved.take_in(folder)
    return store


class Store(remarks.Remarks, series.Series):
    """Wherever a run is named, its id, a unique start of it, or `last` will do."""

    def __init__(self, database: Database, url: str = "") -> None:
        super().__init__(database)
        self.address = url or str(database.folder)  # to open it again by; it may hold a password
        self.serials = Serials(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.engine.dispose()

    # Writing

    def check_room(self, expected_bytes: float) -> None:
        """StationError unless the disk has room for that much, and for our own reserve."""
        needed = expected_bytes + RESERVE_BYTES + WAL_LIMIT_BYTES
        with self.database.errors():
            free = shutil.disk_usage(self.own_folder()).free
        if free < needed:
            raise StationError(
                f"{self.folder}: the run needs about {needed / 1e6:,.0f} MB and the disk has "
                f"{free / 1e6:,.0f} MB free. Free some space, or give another folder with --data"
            )

    def create_run(self, header: RunHeader) -> RunWriter:
        run_id, started = new_run_id(header), header.started.timestamp()
        names = ("station", "profile", "product", "lot", "operator")
        texts: codec.Values = {name: codec.storable(getattr(header, name)) for name in names}
        run = RUN.insert().values(id=run_id, simulated=header.simulated, started=started, **texts)
        with self._holding(run_id) as lock:
            with self.database.transaction(write=True) as connection:
                key = connection.execute(run).lastrowid
                connection.execute(HEADER.insert().values(run=key, header=codec.strict_json(header)))
                connection.execute(PROGRESS.insert().values(run=key, time=started))
                if header.units:
                    connection.execute(UNIT.insert(), unit_rows(key, header))
            return RunWriter(self.own_folder(), self.run(run_id), lock)

    def reopen_run(self, run_id: str) -> RunWriter:
        """Go on with a run that was interrupted, or whose summary says `resumable`."""
        with self._holding(self.run(run_id).id) as lock:
            run = self.run(lock.run_id)
            if run.finished and not run.resumable:
                raise InputError(f"run {run.id} has ended ({run.status}) and cannot go on")
            # The run's end is taken back, and any pass that came with it.
            passes = UNIT.update().where(UNIT.c.run == run.key, UNIT.c.verdict == "pass")
            with self.database.transaction(write=True) as connection:
                connection.execute(RUN.update().where(RUN.c.key == run.key).values(dict.fromkeys(ENDING)))
                revision = next_revision(connection, run.key)
                connection.execute(passes.values(verdict="incomplete", revision=revision))
            return RunWriter(self.own_folder(), run, lock)

    @contextlib.contextmanager
    def revising(self, run_id: str) -> Iterator[tuple[StoredRun, Callable[[Batch], None]]]:
        """A run that nothing else may take meanwhile, and a way to add to it in one transaction."""

        def write(batch: Batch) -> None:
            with self.database.transaction(write=True) as connection:
                next_revision(connection, run.key)
                batch.write(cast(sqlite3.Connection, connection.connection.driver_connection), run.key)

        with self._holding(self.run(run_id).id) as lock:
            run = self.run(lock.run_id)
            yield replace(run, status="interrupted") if run.status == "running" else run, write
        lock.release()

    @contextlib.contextmanager
    def _holding(self, run_id: str) -> Iterator[RunLock]:
        lock = RunLock(self.own_folder(), run_id)
        with self.database.errors():
            if not lock.acquire():
                raise InputError(f"run {run_id} is still running")
            try:
                lock.hold_reserve()
                yield lock
            except BaseException:
                lock.release()
                raise

    # A run's state and units

    def state(self, run_id: str) -> dict[str, Any]:
        query = sa.select(STATE.c.name, STATE.c.data).where(STATE.c.run == self._key(run_id))
        return {name: json.loads(data) for name, data in self.database.tuples(query)}

    def amendments(self, run_id: str, *, with_steps: bool = False) -> list[Amendment]:
        """Oldest first. The steps are those of a run by hand."""
        mine = (STATE.c.run == self._key(run_id)) & STATE.c.name.startswith(STATE_PREFIX)
        rows = self.database.tuples(sa.select(STATE.c.name, STATE.c.data).where(mine))
        found = amendments.among({name: json.loads(data) for name, data in rows})
        return found if with_steps else amendments.proper(found)

    def long_record(self, run_id: str) -> Json:
        """Its `read_points`, `deviations` and `amendments` as in a result, also before it has ended."""
        mine = (STATE.c.run == self._key(run_id)) & (STATE.c.name == "run")
        tally = json.loads(self.database.value(sa.select(STATE.c.data).where(mine)) or "{}").get("tally", {})
        found = {name: tally.get(name, []) for name in ("read_points", "deviations")}
        return found | {"amendments": [one.to_json() for one in self.amendments(run_id)]}

    def roster(self, run_id: str) -> list[Seat]:
        """Who sat in which slot when, in the order of `units`."""
        return amendments.roster(self.run(run_id).header.units, self.amendments(run_id))

    def has_clocks(self, run_id: str) -> bool:
        """Whether its units' time on test was kept. Release 1.0 kept only elapsed time."""
        return bool(kept_clocks(self.database, [RUN.c.key == self._key(run_id)]))

    def units(self, run_id: str) -> list[UnitResult]:
        """In the header's order, then those that were added. None is a pass until the run has ended."""
        return [unit for _, unit in self._units(UNIT.c.run == self._key(run_id))]

    def _units(self, where: Condition, limit: int | None = None) -> list[tuple[int, UnitResult]]:
        query = sa.select(UNIT, RUN.c.outcome).join_from(UNIT, RUN).where(where)
        rows = self.database.rows(query.order_by(*self.newest_first, UNIT.c.position).limit(limit))
        of_these = [RUN.c.key.in_({row["run"] for row in rows})]
        clocks, figures = kept_clocks(self.database, of_these), kept_figures(self.database, of_these)
        found = []
        for row in rows:
            unit, key = codec.unit_from(row, finished=row["outcome"] is not None), row["run"]
            unit = figures[key].onto(unit, row["position"]) if key in figures else unit
            found.append((key, clocks[key].onto(unit, row["position"]) if key in clocks else unit))
        return found

    def find_serial(
        self, serial: str, *, partial: bool = False, limit: int | None = 200, **choice: Unpack[Choice]
    ) -> list[Sighting]:
        """Newest first, in any letter case, also before a correction. `partial` finds the text anywhere."""
        serial, column = codec.storable(serial).strip(), UNIT.c.serial
        whole = sa.func.lower(column).in_([folded(serial), serial.lower()])
        matches = column.icontains(serial, autoescape=True) if partial else whole
        matches = sa.or_(matches, self.serials.once_called(serial, partial=partial))
        found = self._units(sa.and_(matches, *self._chosen(choice)), limit)
        runs = {run.key: run for run in self._find(RUN.c.key.in_({key for key, _ in found}))}
        named = UNIT.c.serial.in_({unit.serial for _, unit in found})
        known = self._pasts(list(runs.values()), named)
        return [Sighting(runs[key], unit, known.get((runs[key].id, unit.key), Past())) for key, unit in found]

    def _pasts(self, runs: Sequence[StoredRun], *units: Condition) -> dict[Place, Past]:
        attempts = self.serials.sharing([among(runs)], *units)
        return pasts(attempts, (run.id for run in runs))

    def pasts(self, run_id: str) -> dict[str, Past]:
        """By slot: the other runs of those of its units that have any."""
        return {slot: past for (_, slot), past in self._pasts([self.run(run_id)]).items()}

    def past(self, run_id: str, slot: str) -> Past:
        run = self.run(run_id)
        return self._pasts([run], UNIT.c.slot == codec.storable(slot)).get((run.id, slot), Past())

    # Records

    def records(
        self, run_id: str, after_seq: int = 0, kinds: Collection[type[Body]] | None = None
    ) -> Iterator[Record]:
        """In order, up to the newest at the time of the call. `kinds` are classes, such as (Scan, Event)."""
        key, last_seq = self._extent(run_id)
        parts = streams.of_kinds(self.database, key, self.header(key), kinds)
        return heapq.merge(*(part.records(after_seq, last_seq) for part in parts), key=attrgetter("seq"))

    def events(self, run_id: str, *, after_seq: int = 0, limit: int | None = None) -> list[Record]:
        """The newest `limit`, oldest first."""
        return streams.of_run(self.database, EVENT, self._key(run_id)).newest(limit, EVENT.c.seq > after_seq)

    def latest_scan(self, run_id: str, group: str) -> Record | None:
        return next(iter(streams.of_group(self.database, self._key(run_id), group).newest(1)), None)

    def latest(self, run_id: str, until_seq: int | None = None) -> list[Record]:
        """The newest conditions and the newest snapshot of each topic, in order."""
        key, last_seq = self._extent(run_id)
        parts = [streams.of_topic(self.database, key, topic) for topic in streams.SNAPSHOT_TOPICS]
        parts.append(streams.of_run(self.database, CONDITIONS, key))
        until = last_seq if until_seq is None else until_seq
        found = (record for part in parts for record in part.newest(1, part.table.c.seq <= until))
        return sorted(found, key=attrgetter("seq"))

    def snapshot(self, run_id: str, topic: str) -> Json | None:
        """The newest. A run that died says so in its `state`, whatever it last wrote."""
        run = self.run(run_id)
        for record in streams.of_topic(self.database, run.key, topic).newest(1):
            assert isinstance(record.body, Snapshot)
            if topic == "run" and run.status in ("interrupted", "unknown"):
                return record.body.data | {"state": run.status, "outcome": None}
            return record.body.data
        return None

    # Over runs. Where both real and simulated runs match, only the real ones count.

    def _of_one_sort(self, choice: Choice) -> list[Condition]:
        """Runs that were named are never silently left out."""
        where = self._chosen(choice)
        if len(self.database.tuples(sa.select(RUN.c.simulated).where(*where).distinct())) < 2:
            return where
        if choice.get("runs"):
            raise InputError("simulated and real runs are never pooled. Name runs of one sort only")
        return [*where, ~RUN.c.simulated]

    def run_lives(self, **choice: Unpack[Choice]) -> list[Life]:
        """Not pooled: one for each unit in each run."""
        return list(life.lives(self.database, self._of_one_sort(choice)))

    def pool(self, *, kind: str | None = None, one_stress: bool = False, **choice: Unpack[Choice]) -> Pool:
        """The lives of the chosen runs, each unit's joined into one, and what was done to join them."""
        where = self._of_one_sort(choice)
        parts = list(life.lives(self.database, where, kind))
        return pool(parts, self.serials.sharing(where), one_stress=one_stress)

    def lives(self, *, kind: str | None = None, **choice: Unpack[Choice]) -> list[Life]:
        """The rows behind `life`, with each unit's run, serial number and kind."""
        return self.pool(kind=kind, one_stress=False, **choice).lives

    def life(self, *, kind: str | None = None, **choice: Unpack[Choice]) -> LifeData:
        """In hours. `kind` chooses test points of one kind."""
        return life_data(self.lives(kind=kind, **choice))

    def yields(self, *, limit: int | None = None, **choice: Unpack[Choice]) -> list[RunYield]:
        """Newest first."""
        return self.yields_of(self._find(*self._of_one_sort(choice), limit=limit))

    def yields_of(self, runs: Sequence[StoredRun]) -> list[RunYield]:
        return life.yields(self.database, runs, self._pasts(runs))

    # What each broker has acknowledged

    def delivered(self, run_id: str, destination: str) -> int:
        mine = (DELIVERY.c.run == self._key(run_id)) & (DELIVERY.c.destination == destination)
        return self.database.value(sa.select(DELIVERY.c.seq).where(mine)) or 0

    def mark_delivered(self, run_id: str, destination: str, seq: int) -> None:
        row = insert(DELIVERY).values(run=self._key(run_id), destination=destination, seq=seq)
        with self.database.transaction(write=True) as connection:
            connection.execute(row.on_conflict_do_update(DELIVERY.primary_key, set_={"seq": seq}))

    def undelivered(self, destination: str) -> list[StoredRun]:
        """Runs that this destination was promised and has not had in full, oldest first."""
        behind = sa.exists().where(
            DELIVERY.c.run == RUN.c.key,
            DELIVERY.c.destination == destination,
            DELIVERY.c.seq < PROGRESS.c.seq,
        )
        return self._find(behind)[::-1]
