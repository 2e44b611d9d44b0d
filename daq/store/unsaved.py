"""Records that the store would not take wait in a file beside it, until it is next opened."""

import base64
import contextlib
import json
import logging
import sqlite3
from pathlib import Path

from daq.disk_files import replace_file
from daq.records import Json
from daq.store import codec, database, tables
from daq.store.batch import Batch, End
from daq.store.locks import RunLock

log = logging.getLogger(__name__)

_FOLDER = "unsaved"
_LOCK_WAIT_MS = 1000
_PLACE = "SELECT key, seq FROM run JOIN run_progress ON run = key WHERE id = ?"


def _file(folder: Path, run_id: str) -> Path:
    return folder / _FOLDER / f"{run_id}.json"


def put(folder: Path, run_id: str, batch: Batch) -> Path:
    rows = []
    for table, row in (codec.record_row(0, record) for record in batch.records):
        if table is tables.SCAN:
            row["readings"] = base64.b64encode(row["readings"]).decode("ascii")
        rows.append([table.name, row])
    units = list(map(codec.unit_row, batch.units.values()))
    text = codec.exact_json(
        {"format": 1, "records": rows, "units": units, "state": batch.state, "end": batch.end}
    )
    file = _file(folder, run_id)
    file.parent.mkdir(exist_ok=True)
    replace_file(file, text, lasting=True)
    return file


def remove(folder: Path, run_id: str) -> None:
    with contextlib.suppress(OSError):
        _file(folder, run_id).unlink()


def _batch(saved: Json) -> Batch:
    records = []
    for name, row in saved["records"]:
        if "readings" in row:
            row["readings"] = base64.b64decode(row["readings"])
        records.append(codec.record_from(tables.metadata.tables[name], row))
    units = {row["slot"]: codec.unit_from(row, finished=True) for row in saved["units"]}
    return Batch(records, units, saved["state"], saved["end"] and End(*saved["end"]))


def take_in(folder: Path) -> None:
    """Store what runs that are over have set aside. Whatever cannot be stored stays, and is warned of."""
    for file in sorted((folder / _FOLDER).glob("*.json")):
        lock = RunLock(folder, file.stem)
        try:
            if lock.is_held() is False and lock.acquire():
                with contextlib.ExitStack() as held:
                    held.callback(lock.release)
                    _store(folder, file)
        except (OSError, sqlite3.Error, ValueError, LookupError, TypeError) as error:
            log.warning(
                "the last records of run %s are not stored yet, and wait in %s: %s", file.stem, file, error
            )


def _store(folder: Path, file: Path) -> None:
    batch = _batch(json.loads(file.read_bytes()))
    with contextlib.closing(database.connect_file(folder / database.FILE_NAME)) as connection, connection:
        connection.execute(f"PRAGMA busy_timeout = {_LOCK_WAIT_MS}")
        connection.execute("BEGIN IMMEDIATE")
        key, stored_seq = connection.execute(_PLACE, (file.stem,)).fetchall()[0]
        # A kill may have come between their commit and the file's removal.
        if not batch.records or batch.records[0].seq == stored_seq + 1:
            batch.write(connection, key)
        elif not _are_stored(connection, key, batch):
            raise ValueError("the run has gone on without them")
    file.unlink()


def _are_stored(connection: sqlite3.Connection, key: int, batch: Batch) -> bool:
    table, row = codec.record_row(key, batch.records[-1])
    query = f"SELECT 1 FROM {table.name} WHERE run = :run AND seq = :seq AND elapsed_s = :elapsed_s"
    return bool(connection.execute(query, row).fetchall())
