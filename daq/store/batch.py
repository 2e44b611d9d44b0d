"""What one transaction adds to a run."""

import functools
import sqlite3
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sqlalchemy import Table

from daq.records import Json, Outcome, Record, UnitResult
from daq.store import codec, series
from daq.store.catalog import unit_rows
from daq.store.stresses import SAMPLE_SQL, constant_stresses

_UPDATE_UNIT = """
    UPDATE run_unit SET revision = (SELECT revision FROM run_progress WHERE run = :run),
        serial = :serial, verdict = :verdict, reason = :reason, last_good_s = :last_good_s,
        failed_s = :failed_s, failed_cycle = :failed_cycle, details = :details
    WHERE run = :run AND slot = :slot"""
_ADD_UNIT = """
    INSERT OR IGNORE INTO run_unit
        (run, slot, revision, position, sites, serial, kind, verdict, reason, last_good_s)
    SELECT :run, :slot, 0, count(*), :sites, :serial, :kind, :verdict, :reason, 0
    FROM run_unit WHERE run = :run"""
_REPLACE_STATE = """
    INSERT OR REPLACE INTO run_state (run, name, data, revision)
    SELECT run, ?, ?, revision FROM run_progress WHERE run = ?"""


class End(NamedTuple):
    outcome: Outcome
    summary: Json
    time: float


@dataclass
class Batch:
    records: list[Record] = field(default_factory=list)
    units: dict[str, UnitResult] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    end: End | None = None

    def has_data(self) -> bool:
        return bool(self.records or self.units or self.state)

    def write(self, connection: sqlite3.Connection, key: int) -> None:
        """Inside the caller's transaction."""
        execute = connection.execute
        if self.records:
            _write_records(connection, key, self.records)
        else:
            execute("UPDATE run_progress SET revision = revision + 1 WHERE run = ?", (key,))
        if self.units:
            _add_units(connection, key, [unit for unit in self.units.values() if unit.added])
            connection.executemany(
                _UPDATE_UNIT, [codec.unit_row(unit) | {"run": key} for unit in self.units.values()]
            )
        for name, data in self.state.items():
            execute(_REPLACE_STATE, (name, codec.exact_json(data), key))
        if end := self.end:
            stresses = constant_stresses(execute(SAMPLE_SQL, {"run": key}).fetchall())
            execute(
                "UPDATE run SET outcome = ?, summary = ?, stresses = ?, ended = ? WHERE key = ?",
                (end.outcome, codec.strict_json(end.summary), codec.strict_json(stresses), end.time, key),
            )


def _add_units(connection: sqlite3.Connection, key: int, units: list[UnitResult]) -> None:
    """In the order in which they joined."""
    if units:
        (text,) = connection.execute("SELECT header FROM run_header WHERE run = ?", (key,)).fetchone()
        header = codec.header_from(text)
        for unit in units:
            (row,) = unit_rows(key, replace(header, units={unit.slot: unit.serial}))
            connection.execute(_ADD_UNIT, row | {"slot": codec.storable(unit.key)})


@functools.cache
def _insert(table: Table, rows: int) -> str:
    columns = codec.RECORD_COLUMNS[table]
    marks = f"({','.join('?' * len(columns))})"
    return f"INSERT INTO {table.name} ({','.join(columns)}) VALUES {','.join([marks] * rows)}"


def _write_records(connection: sqlite3.Connection, key: int, records: list[Record]) -> None:
    by_table: dict[Table, list[Any]] = {}
    for record in records:
        table, values = codec.record_values(key, record)
        by_table.setdefault(table, []).extend(values)
    # Many rows a statement: each statement gives up the interpreter's lock and must wait to get it back.
    for table, values in by_table.items():
        width = len(codec.RECORD_COLUMNS[table])
        for start in range(0, len(values), 32 * width):
            some = values[start : start + 32 * width]
            connection.execute(_insert(table, len(some) // width), some)
    last = records[-1]
    series.write_spans(connection, key, records[0].seq, last.seq)
    connection.execute(
        "UPDATE run_progress SET revision = revision + 1, seq = ?, time = ?, elapsed_s = ? WHERE run = ?",
        (last.seq, last.time.timestamp(), float(last.elapsed_s), key),
    )
