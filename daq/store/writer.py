"""Stores a run from a thread of its own, so that a slow disk never delays control."""

import asyncio
import contextlib
import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from daq.errors import StationError
from daq.records import Json, Outcome, Record, RunHeader, Scan, UnitResult
from daq.store import codec, database, peaks, unsaved
from daq.store.batch import Batch, End
from daq.store.locks import RESERVE_BYTES, RunLock
from daq.store.results import StoredRun
from daq.store.threads import start_thread
from daq.words import counted

log = logging.getLogger(__name__)

# What may be queued must fit in the reserve, in the WAL and in the file both.
_BACKLOG_BYTES = RESERVE_BYTES // 4
_RECORD_BYTES = 600
_RETRY_S = 1.0
_COMMIT_GAP_S = 0.025
# Another process may freeze while it holds the store's lock. That alone should not end this run.
_LOCKED_OUT_LIMIT_S = 900.0
_WAL_CHECK_S = 0.05
_PINNED_WAL_CHECK_S = 10.0
_CHECKPOINT_WAIT_MS = 250
_Waiters = list[asyncio.Future[None]]


@dataclass
class _Batch(Batch):
    size: int = 0
    waiters: _Waiters = field(default_factory=list)


class RunWriter:
    """What queues up during one commit goes into the next. Nothing is dropped and nothing is skipped.

    When a commit fails, `failure` is set for good, the reserve is given back to the disk, and the same data
    are tried again: the run should stop, and its last records and its end then still find room.
    """

    def __init__(self, folder: Path, run: StoredRun, lock: RunLock) -> None:
        self.run_id = run.id
        self.header: RunHeader = run.header
        self.last_seq = run.last_seq  # of the newest record appended, stored or not
        self.last_elapsed_s = run.elapsed_s
        self.last_time: datetime = run.updated
        self.stored_seq = run.last_seq  # of the newest record given to subscribers
        self.failure: StationError | None = None
        self._folder, self._key, self._lock = folder, run.key, lock
        self._widths = {group.name: len(group.channels) for group in self.header.groups}
        self._subscribers: list[Callable[[list[Record]], None]] = []
        self._loop: asyncio.AbstractEventLoop | None = None
        self._changed = threading.Condition()
        self._queued = _Batch()
        self._accepting = True
        self._closing = self._lingering = self._is_waiting = self._has_set_aside = False
        self._next_wal_check = 0.0
        self._wal_pinned = False
        self._locked_out_since: float | None = None
        self._connection = database.connect_file(folder / database.FILE_NAME)
        self._closed = start_thread(f"store {run.id}", self._work)

    def append(
        self,
        records: Iterable[Record],
        units: Iterable[UnitResult] = (),
        state: Mapping[str, Any] | None = None,
    ) -> None:
        """Queue all three for one transaction. Never blocks."""
        records, changed = list(records), {unit.key: unit for unit in units}
        size = self._check(records, changed)
        with contextlib.suppress(RuntimeError):  # there is no loop
            self._loop = asyncio.get_running_loop()
        with self._changed:
            self._queued.records += records
            self._queued.units |= changed
            self._queued.state |= state or {}
            self._queued.size += size
            if not self._lingering:
                self._changed.notify()
        if records:
            last = records[-1]
            self.last_seq, self.last_elapsed_s, self.last_time = last.seq, last.elapsed_s, last.time

    def subscribe(self, callback: Callable[[list[Record]], None]) -> None:
        """Call back on this event loop with each list of records, once it is on the disk."""
        self._loop = asyncio.get_running_loop()
        self._subscribers.append(callback)

    async def room(self) -> None:
        """Hold back a producer that is faster than the disk. Never raises: see `failure`."""
        if self._queued.size > _BACKLOG_BYTES // 2 and self.failure is None:
            with contextlib.suppress(StationError):
                await self.flush()

    async def flush(self) -> None:
        """Return once all that was appended is on the disk, or raise StationError."""
        await self._submit(None)

    async def finish(self, outcome: Outcome, summary: Json) -> None:
        """Store the end after all else. If that raises StationError, the run is left interrupted."""
        await self._submit(End(outcome, summary, self.last_time.timestamp()))
        self._accepting = False

    async def close(self) -> None:
        """Store what is queued, or else set it aside, and let go of the run."""
        with self._changed:
            self._accepting, self._closing = False, True
            self._changed.notify()
        await asyncio.wrap_future(self._closed)

    def _check(self, records: list[Record], units: Mapping[str, UnitResult]) -> int:
        """Refuse what would be filed wrongly, and return the size of the rest."""
        if not self._accepting:
            raise ValueError(f"run {self.run_id} has ended")
        size = _RECORD_BYTES * len(records)
        for seq, record in enumerate(records, self.last_seq + 1):
            if record.seq != seq:
                raise ValueError(f"record {record.seq} came where {seq} was due")
            if isinstance(scan := record.body, Scan):
                if not len(scan.values) == len(scan.quality) == self._widths.get(scan.group):
                    raise ValueError(f"the run has no group {scan.group} of {len(scan.values)} channels")
                size += codec.READING_BYTES * len(scan.values)
        for slot, unit in units.items():
            if slot not in self.header.units and not unit.added:
                raise ValueError(f"the run has no unit in slot {slot}")
        return size

    async def _submit(self, ending: End | None) -> None:
        if ending and not self._accepting:
            raise ValueError(f"run {self.run_id} has ended")
        if self._closing:
            return await self.close()
        self._loop = asyncio.get_running_loop()
        waiter: asyncio.Future[None] = self._loop.create_future()
        with self._changed:
            self._queued.end = ending or self._queued.end
            self._queued.waiters.append(waiter)
            self._changed.notify()
        return await waiter

    def _tell(self, records: list[Record], waiters: _Waiters, error: StationError | None) -> None:
        for waiter in waiters:
            if not waiter.cancelled():
                waiter.set_exception(error) if error else waiter.set_result(None)
        if records:
            self.stored_seq = records[-1].seq
            for callback in self._subscribers:
                try:
                    callback(records)
                except Exception:
                    log.exception("an output of run %s failed; the run goes on", self.run_id)

    # The rest runs on the writer's thread.

    def _work(self) -> None:
        try:
            is_over, stored, began = False, True, -_COMMIT_GAP_S
            while not is_over:
                with self._changed:
                    if stored:
                        self._linger(began + _COMMIT_GAP_S - time.monotonic())
                        self._changed.wait_for(lambda: self._is_awaited() or self._queued.has_data())
                    else:
                        self._changed.wait_for(lambda: self._is_awaited() and not self._is_waiting, _RETRY_S)
                    batch, self._queued, closing = self._queued, _Batch(), self._closing
                began = time.monotonic()
                stored = self._store(batch, is_last=closing or batch.end is not None)
                is_over = closing and not self._is_waiting
        finally:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._lock.release()

    def _linger(self, seconds: float) -> None:
        """Records that come in a rush share a commit, unless somebody is waiting for them."""
        self._lingering = True
        self._changed.wait_for(self._is_awaited, max(seconds, 0.0))
        self._lingering = False

    def _is_awaited(self) -> bool:
        return self._closing or bool(self._queued.waiters)

    def _store(self, batch: _Batch, *, is_last: bool) -> bool:
        had_reserve = self.failure is None
        error = self._attempt(batch)
        if had_reserve and self.failure:
            error = self._attempt(batch)
        # A lock is waited out at the end as it is during the run.
        self._is_waiting = bool(error and is_last and self._locked_out_since is not None and not self.failure)
        if error:
            error = self._set_aside(batch, error, is_last=is_last)
            self._put_back(batch)
        else:
            self._forget_set_aside()
        self._announce([] if error else batch.records, [] if self._is_waiting else batch.waiters, error)
        if not error and time.monotonic() >= self._next_wal_check:
            self._limit_wal()
        return error is None

    def _set_aside(self, batch: _Batch, error: StationError, *, is_last: bool) -> StationError:
        """So that a kill loses nothing. On a full disk only at the last, or it would take the reserve."""
        if not (is_last or self._locked_out_since is not None) or not batch.has_data():
            return error
        count = counted(len(batch.records), "record")
        try:
            # An end that is reported as not stored must not land later.
            file = unsaved.put(
                self._folder, self.run_id, batch if self._is_waiting else replace(batch, end=None)
            )
            self._has_set_aside, fate = True, f"{count} wait in {file}, and are stored when it is next opened"
        except (OSError, TypeError, ValueError):
            fate = f"{count} of run {self.run_id} could not be kept anywhere"
        if self._closing and not self._is_waiting:
            log.error("%s. %s", error, fate)
        return StationError(f"{error}. {fate}") if is_last else error

    def _forget_set_aside(self) -> None:
        if self._has_set_aside:
            self._has_set_aside = False
            unsaved.remove(self._folder, self.run_id)

    def _attempt(self, batch: _Batch) -> StationError | None:
        if not (batch.has_data() or batch.end):
            return None
        try:
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                self._write(batch)
        except Exception as error:  # whatever it is, the run must hear of it
            failure = database.explain(str(self._folder), error)
            if not self._can_wait(error, failure):
                with contextlib.suppress(OSError):
                    self._lock.reserve_file.unlink()
                self.failure = self.failure or failure
            return failure
        self._locked_out_since = None
        return None

    def _can_wait(self, error: Exception, failure: StationError) -> bool:
        if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            return False
        if self._locked_out_since is None:
            self._locked_out_since = time.monotonic()
            log.warning("%s. The run goes on, and its records wait for up to 15 min", failure)
        return time.monotonic() - self._locked_out_since < _LOCKED_OUT_LIMIT_S

    def _put_back(self, batch: _Batch) -> None:
        """An end only while it is waited for: once its caller is told that it failed, it must not land."""
        with self._changed:
            queued = self._queued
            queued.records[:0] = batch.records
            queued.units = batch.units | queued.units
            queued.state = batch.state | queued.state
            queued.size += batch.size
            if self._is_waiting:
                queued.end, queued.waiters = batch.end or queued.end, batch.waiters + queued.waiters

    def _write(self, batch: _Batch) -> None:
        batch.write(self._connection, self._key)
        if records := batch.records:
            peaks.write(self._connection, self._key, self.header.groups, records[0].seq, records[-1].seq)

    def _announce(self, records: list[Record], waiters: _Waiters, error: StationError | None) -> None:
        """In one call, as waking the loop costs more than all that it then does."""
        if self._loop is None:
            self._tell(records, waiters, error)
        elif records or waiters:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._tell, records, waiters, error)

    def _limit_wal(self) -> None:
        """Readers that overlap keep SQLite from ever starting the WAL afresh, unless we wait for them."""
        pinned = False
        if database.wal_bytes(self._folder) > database.WAL_LIMIT_BYTES:
            execute = self._connection.execute
            with contextlib.suppress(sqlite3.Error):
                execute(f"PRAGMA busy_timeout = {_CHECKPOINT_WAIT_MS}")
                try:
                    pinned = bool(execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0])
                finally:
                    execute(f"PRAGMA busy_timeout = {database.BUSY_TIMEOUT_S * 1000:.0f}")
        if pinned and not self._wal_pinned:
            log.warning(
                "%s: a reader is keeping a transaction open, so the store's log grows. If that is a "
                "database browser, close it, and browse a copy made by stressrig backup",
                self._folder,
            )
        self._wal_pinned = pinned
        self._next_wal_check = time.monotonic() + (_PINNED_WAL_CHECK_S if pinned else _WAL_CHECK_S)
