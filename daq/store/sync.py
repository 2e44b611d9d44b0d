"""Copies a station's runs to a central PostgreSQL.

Each transaction there adds a stretch of records and moves the run's progress past it, so a copy that is
repeated, interrupted or raced by another stores every record once.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, insert

from daq import unit_figures
from daq.errors import InputError, StationError
from daq.records import RunHeader
from daq.store import codec, streams
from daq.store.central import central_database, refresh_views, upgrade_central, with_figures_listed
from daq.store.database import Database
from daq.store.remarks import REPAIRS
from daq.store.store import Store
from daq.store.tables import ANNOTATION, ENDING, HEADER, NOTE, PROGRESS, RUN, SPAN, STATE, UNIT
from daq.store.threads import start_thread

log = logging.getLogger(__name__)

EVERY_S = 5.0
_BATCH_RECORDS = 5000
_BATCH_BYTES = 8 << 20
_RUNNING_HOLDS_S = 60.0
_CHANNEL_COLUMNS = ("group_name", "position", "label", "slot", "serial", "unit")


@dataclass
class Synced:
    runs: list[str] = field(default_factory=list)  # those of which anything was copied
    records: int = 0
    conflicts: list[str] = field(default_factory=list)  # runs whose central copy went another way


class _Conflict(Exception):
    pass


def _copy_in(
    connection: sa.Connection, table: str, key: int, names: Sequence[str], rows: Iterable[Any]
) -> None:
    psycopg: Any = connection.connection.driver_connection
    with (
        psycopg.cursor() as cursor,
        cursor.copy(f"COPY {table} (run, {', '.join(names)}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row((key, *row))


def _channels(header: RunHeader) -> Iterable[list[Any]]:
    for group in header.groups:
        for position, channel in enumerate(group.channels):
            serial = header.units.get(channel.slot or "")
            row = (group.name, position, channel.label, channel.slot, serial, group.unit)
            yield [codec.storable(value) if isinstance(value, str) else value for value in row]


def _time_of(database: Database, key: int, header: RunHeader, seq: int) -> list[float]:
    return [
        row["time"] for part in streams.of_kinds(database, key, header) for row in part.rows(seq - 1, seq)
    ]


def _for_central(table: sa.Table, row: sa.RowMapping, key: int) -> dict[Any, Any]:
    if table is STATE and row["name"] == unit_figures.OWN_NAME:
        return {**row, "run": key, "data": with_figures_listed(row["data"])}
    return {**row, "run": key}


class _RunCopy:
    """Brings the central copy of one run up to what the station held at one instant."""

    def __init__(self, store: Store, central: Database, run_id: str, revision: int) -> None:
        self.changed = False
        self._station, self._central = store.database, central
        run = store.run(run_id)
        self._key, self._header = run.key, run.header
        with self._station.transaction(write=False) as connection:

            def read(table: sa.Table, *where: Any) -> Sequence[sa.RowMapping]:
                return connection.execute(sa.select(table).where(*where)).mappings().all()

            [self._run] = read(RUN, RUN.c.key == run.key)
            [self._progress] = read(PROGRESS, PROGRESS.c.run == run.key)
            self._changes = {
                table: read(table, table.c.run == run.key, table.c.revision > revision)
                for table in (UNIT, STATE, NOTE, ANNOTATION)
            }
        widest = max([1, *(len(group.channels) for group in self._header.groups)])
        self._batch = max(min(_BATCH_RECORDS, _BATCH_BYTES // (codec.READING_BYTES * widest)), 1)

    def step(self) -> tuple[int, bool]:
        """One transaction. Returns the records copied, and whether the copy is now whole."""
        with self._central.transaction(write=True) as connection:
            # A station that vanishes in mid-copy must not keep its own rows locked.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '2min'")
            there = self._hold(connection)
            self._check_same_past(there)
            ours = (self._progress["seq"], self._progress["revision"])
            if (there["seq"], there["revision"]) >= ours:  # another copy of the store has been further
                self._changes[STATE] = [
                    row for row in self._changes[STATE] if row["name"].startswith(REPAIRS)
                ]
                self._copy_changes(connection, there["run"], (NOTE, ANNOTATION, STATE))
                return 0, True
            until = min(there["seq"] + self._batch, self._progress["seq"])
            progress = self._copy_records(connection, there["run"], there["seq"], until)
            ending = dict.fromkeys(ENDING)
            if whole := until == self._progress["seq"]:
                self._copy_changes(connection, there["run"], self._changes)
                progress["revision"] = self._progress["revision"]
                ending = {name: self._run[name] for name in ENDING}
            connection.execute(PROGRESS.update().where(PROGRESS.c.run == there["run"]).values(progress))
            run = RUN.update().where(RUN.c.key == there["run"])
            changed = sa.or_(*(RUN.c[name].is_distinct_from(value) for name, value in ending.items()))
            connection.execute(run.where(changed).values(ending))
        self.changed = True
        return until - there["seq"], whole

    def _hold(self, connection: sa.Connection) -> sa.RowMapping:
        """The run's central progress, locked; made if the run is new there."""
        query = sa.select(PROGRESS).join(RUN).where(RUN.c.id == self._run["id"]).with_for_update(of=PROGRESS)
        if there := connection.execute(query).mappings().first():
            return there
        run = {name: value for name, value in self._run.items() if name not in ("key", *ENDING)}
        if key := connection.scalar(insert(RUN).values(run).on_conflict_do_nothing().returning(RUN.c.key)):
            header = self._station.value(sa.select(HEADER.c.header).where(HEADER.c.run == self._key))
            connection.execute(HEADER.insert().values(run=key, header=header))
            empty = {"revision": -1, "seq": 0, "time": run["started"], "elapsed_s": 0, "running_until": 0}
            connection.execute(PROGRESS.insert().values(run=key, **empty))
            _copy_in(connection, "run_channel", key, _CHANNEL_COLUMNS, _channels(self._header))
        return connection.execute(query).mappings().one()

    def _check_same_past(self, there: sa.RowMapping) -> None:
        """A store restored from a backup and then resumed has other records under the same numbers."""
        here = self._progress
        if there["seq"] > here["seq"]:
            same = _time_of(self._central, there["run"], self._header, here["seq"]) in ([here["time"]], [])
        else:
            same = _time_of(self._station, self._key, self._header, there["seq"]) in ([there["time"]], [])
        if not same:
            raise _Conflict

    def _copy_records(self, connection: sa.Connection, key: int, after: int, until: int) -> codec.Values:
        progress: codec.Values = {"seq": until}
        parts = streams.of_kinds(self._station, self._key, self._header)
        spans = streams.of_run(self._station, SPAN, self._key)
        peaks = (spans, (-until - 1, -after - 1))  # kept under negative numbers
        for part, within in [*((part, (after, until)) for part in (*parts, spans)), peaks]:
            if rows := list(part.rows(*within)):
                names = [column.name for column in part.table.c if column.name != "run"]
                _copy_in(connection, part.table.name, key, names, map(itemgetter(*names), rows))
                if rows[-1]["seq"] == until and part.table is not SPAN:
                    progress |= {"time": rows[-1]["time"], "elapsed_s": rows[-1]["elapsed_s"]}
        return progress

    def _copy_changes(self, connection: sa.Connection, key: int, tables: Iterable[sa.Table]) -> None:
        for table in tables:
            if rows := self._changes[table]:
                new = insert(table)
                values = {
                    column.name: new.excluded[column.name] for column in table.c if not column.primary_key
                }
                upsert = new.on_conflict_do_update(index_elements=table.primary_key, set_=values)
                connection.execute(upsert, [_for_central(table, row, key) for row in rows])


class Syncer:
    """Making one checks the URL and touches nothing."""

    def __init__(self, store: Store, url: str) -> None:
        store.own_folder()
        self._store = store
        self._central = central_database(url, write=True)
        self._stopping = threading.Event()
        self._has_seen_to_views = False
        self.place = self._central.place
        self.problem: str | None = None  # why the last of the repeated passes fell short

    def close(self) -> None:
        self._central.engine.dispose()

    def once(self, running_holds_s: float = _RUNNING_HOLDS_S) -> Synced:
        """StationError if the database is away; what was copied until then stays."""
        is_new = upgrade_central(self._central)
        if is_new or not self._has_seen_to_views:
            self._has_seen_to_views = refresh_views(self._central)
        query = sa.select(RUN.c.id, PROGRESS.c.revision, RUN.c.outcome).join_from(RUN, PROGRESS)
        here = self._store.database.tuples(query.order_by(RUN.c.key))
        ours = RUN.c.id == sa.any_(sa.literal([run_id for run_id, *_ in here], ARRAY(sa.Text)))
        there = {run_id: revision for run_id, revision, _ in self._central.tuples(query.where(ours))}
        synced = Synced()
        for run_id, revision, outcome in here:
            if revision != there.get(run_id):
                self._copy(run_id, there.get(run_id, -1), synced)
            if outcome is None and not self._stopping.is_set():
                self._vouch(run_id, running_holds_s)
        return synced

    def _vouch(self, run_id: str, holds_s: float) -> None:
        """Tell the central database that the run is running, or that it was interrupted."""
        status = self._store.run(run_id).status
        if status in ("running", "interrupted"):
            until = sa.extract("epoch", sa.func.now()) + holds_s if status == "running" else None
            key = sa.select(RUN.c.key).where(RUN.c.id == run_id).scalar_subquery()
            news = PROGRESS.c.running_until.is_distinct_from(until)
            with self._central.transaction(write=True) as connection:
                connection.execute(
                    PROGRESS.update().where(PROGRESS.c.run == key, news).values(running_until=until)
                )

    def _copy(self, run_id: str, revision: int, synced: Synced) -> None:
        copy, whole = _RunCopy(self._store, self._central, run_id, revision), False
        try:
            while not whole and not self._stopping.is_set():
                records, whole = copy.step()
                synced.records += records
        except _Conflict:
            synced.conflicts.append(run_id)
        if copy.changed:
            synced.runs.append(run_id)

    def repeat(self, every_s: float = EVERY_S, report: Callable[[Synced], None] = lambda _: None) -> None:
        """Blocks until stopped. Outlives any outage, and logs each once."""
        while not self._stopping.is_set():
            try:
                synced = self.once(max(_RUNNING_HOLDS_S, 3 * every_s))
                report(synced)
                problem = conflict_message(synced.conflicts) if synced.conflicts else None
            except (StationError, InputError) as error:
                problem = f"{error}. Trying again"
            if problem and problem != self.problem:
                log.warning("sync: %s", problem)
            self.problem = problem
            self._stopping.wait(every_s)

    async def keep_going(self, every_s: float = EVERY_S) -> None:
        """Until cancelled. On a thread that nobody waits for, as a frozen server may never let it go."""

        def work() -> None:
            with contextlib.closing(self):
                self.repeat(every_s)

        try:
            await asyncio.wrap_future(start_thread("sync", work))
        finally:
            self._stopping.set()


def conflict_message(run_ids: Sequence[str]) -> str:
    return (
        f"not copied: {', '.join(run_ids)}. The central database holds other records of the same run, as "
        "happens when a store is restored from a backup and the run is then resumed. Neither was changed"
    )
