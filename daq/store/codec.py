"""Records, results and headers as table rows, and back. What is written here must open for ever."""

import dataclasses
import functools
import json
import math
import operator
import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Table

from daq.records import (
    Body,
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
from daq.store import tables
from drivers.roles import Quality

Values = dict[str, Any]
Stored = Mapping[Any, Any]
Kind = TypeVar("Kind")

READING_BYTES = 8
_QUIET_NAN = np.uint64(0x7FF8_0000_0000_0000)
_QUALITY_NAMES = {flag: f"flag-{flag}" for flag in range(256)} | {
    flag.value: flag.name.lower().replace("_", "-") for flag in Quality
}
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

CONDITION_FIELDS = tuple(field.name for field in dataclasses.fields(Conditions))
CONDITION_COLUMNS = tuple(name for name in CONDITION_FIELDS if name in tables.CONDITIONS.c)
_column_values = operator.attrgetter(*CONDITION_COLUMNS)
_WITHOUT_COLUMN = tuple(name for name in CONDITION_FIELDS if name not in CONDITION_COLUMNS)
_STAMP = ("run", "seq", "time", "elapsed_s")
RECORD_COLUMNS = {
    tables.CONDITIONS: (*_STAMP, *CONDITION_COLUMNS, "more"),
    tables.SCAN: (*_STAMP, *CONDITION_COLUMNS, "more", "group_name", "judged", "started_s", "readings"),
    tables.EVENT: (*_STAMP, "data", "kind", "level", "message"),
    tables.SNAPSHOT: (*_STAMP, "data", "topic"),
}


def pack(values: NDArray[np.float64], quality: NDArray[np.uint8]) -> bytes:
    """Little-endian float64s. A flagged reading is a NaN with the flag in its lowest byte.

    So a flag takes no room, and no reader can take a flagged reading for a number.
    """
    values = np.asarray(values, "<f8")
    flagged, flags = _flags(np.isfinite(values).tobytes(), np.asarray(quality, np.uint8).tobytes())
    bits = values.view("<u8").copy()
    bits[flagged] = flags
    return bits.tobytes()


@functools.lru_cache(maxsize=16)
def _flags(finite: bytes, quality: bytes) -> tuple[NDArray[np.intp], NDArray[np.uint64]]:
    """Where the flags go, and their bits. From scan to scan they seldom change."""
    flags = np.frombuffer(quality, np.uint8)
    flagged = np.flatnonzero(~np.frombuffer(finite, np.bool_) | (flags != 0))
    return flagged, _QUIET_NAN | np.maximum(flags[flagged], Quality.MISSING.value).astype(np.uint64)


def unpack(blob: bytes) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    values = np.frombuffer(blob, "<f8").astype(np.float64)
    flagged = np.isnan(values)
    values[flagged] = np.nan
    return values, np.frombuffer(blob, np.uint8)[::READING_BYTES] * flagged


def quality_names(quality: NDArray[np.uint8]) -> list[str]:
    return [_QUALITY_NAMES[flag] for flag in quality.tolist()]


def storable(text: str) -> str:
    """Neither engine can hold half a surrogate pair, nor PostgreSQL a NUL."""
    return text if text.isprintable() else _UNSTORABLE.sub("\ufffd", text)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


exact_json = json.JSONEncoder(separators=(",", ":"), default=_plain).encode
_finite_json = json.JSONEncoder(separators=(",", ":"), default=_plain, allow_nan=False).encode


def strict_json(value: Any) -> str:
    """For other programs to read: a number that is not finite becomes null."""
    try:
        return _finite_json(value)
    except ValueError:
        return _finite_json(json.loads(exact_json(value), parse_constant=lambda _: None))


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def build(kind: type[Kind], values: Values) -> Kind:
    """A field that was added since gets its default; one that this version lacks is left out."""
    known = kind.__dataclass_fields__  # type: ignore[attr-defined]
    if values.keys() <= known.keys():
        return kind(**values)
    return kind(**{name: value for name, value in values.items() if name in known})


def _conditions_values(conditions: Conditions) -> list[Any]:
    values = [
        value
        if value is None or (type(value) in (float, int, bool) and math.isfinite(value))
        else _number(value)
        for value in _column_values(conditions)
    ]
    more = {name: value for name in _WITHOUT_COLUMN if (value := getattr(conditions, name)) not in (None, ())}
    values.append(strict_json(more) if more else None)
    return values


def _number(value: Any) -> float | None:
    # SQLite would keep a numpy integer as its raw bytes.
    number: float = value.item() if isinstance(value, np.generic) else value
    return number if math.isfinite(number) else None


def conditions_from(row: Stored) -> Conditions:
    values = {name: row[name] for name in CONDITION_COLUMNS}
    return Conditions.from_json(json.loads(row["more"]) | values) if row["more"] else Conditions(**values)


def record_values(run: int, record: Record) -> tuple[Table, list[Any]]:
    """In the order of RECORD_COLUMNS."""
    body = record.body
    values: list[Any] = [run, record.seq, record.time.timestamp(), float(record.elapsed_s)]
    if isinstance(body, Conditions):
        return tables.CONDITIONS, values + _conditions_values(body)
    if isinstance(body, Scan):
        values += _conditions_values(body.conditions)
        values += storable(body.group), bool(body.judged), float(body.started_s)
        return tables.SCAN, [*values, pack(body.values, body.quality)]
    if isinstance(body, Event):
        return tables.EVENT, [*values, strict_json(body.data), body.kind, body.level, storable(body.message)]
    return tables.SNAPSHOT, [*values, strict_json(body.data), body.topic]


def record_row(run: int, record: Record) -> tuple[Table, Values]:
    table, values = record_values(run, record)
    return table, dict(zip(RECORD_COLUMNS[table], values, strict=True))


def record_from(table: Table, row: Stored) -> Record:
    body: Body
    if table is tables.CONDITIONS:
        body = conditions_from(row)
    elif table is tables.SCAN:
        values, quality = unpack(row["readings"])
        body = Scan(row["group_name"], values, quality, conditions_from(row), row["judged"], row["started_s"])
    elif table is tables.EVENT:
        body = Event(row["kind"], row["message"], row["level"], json.loads(row["data"]))
    else:
        body = Snapshot(row["topic"], json.loads(row["data"]))
    return Record(row["seq"], utc(row["time"]), row["elapsed_s"], body)


def unit_row(unit: UnitResult) -> Values:
    failure = unit.failure
    rest: Values = {"details": unit.details} if unit.details else {}
    if unit.added or unit.removed:
        rest |= {name: getattr(unit, name) for name in ("slot", "turn", "added", "removed")}
    if failure:
        rest |= {"failure": failure, "last_good_s": unit.last_good_s}
        if unit.on_test_h is not None:  # a survivor's clocks are in the run's state
            rest |= {"on_test_h": unit.on_test_h, "watched_h": unit.watched_h}
    return {
        "slot": storable(unit.key),
        "serial": storable(unit.serial),
        "verdict": unit.verdict,
        "reason": storable(unit.reason),
        "last_good_s": float(failure.last_good_s if failure else unit.last_good_s),
        "failed_s": float(failure.elapsed_s) if failure else None,
        "failed_cycle": int(failure.conditions.cycle) if failure else None,
        "details": strict_json(rest) if rest else None,
    }


def unit_from(row: Stored, *, finished: bool) -> UnitResult:
    values = {name: row[name] for name in ("slot", "serial", "verdict", "reason", "last_good_s")}
    values |= json.loads(row["details"] or "{}")
    if failure := values.get("failure"):
        conditions = Conditions.from_json(failure["conditions"])
        values["failure"] = build(Failure, failure | {"conditions": conditions})
        values.setdefault("on_test_h", failure.get("on_test_h"))
    if values["verdict"] == "pass" and not finished:
        values |= {"verdict": "incomplete", "reason": "the run has not finished"}
    return build(UnitResult, values)


def header_from(text: str) -> RunHeader:
    values = json.loads(text)
    groups = tuple(
        build(Group, group | {"channels": tuple(build(Channel, channel) for channel in group["channels"])})
        for group in values["groups"]
    )
    started = datetime.fromisoformat(values["started"])
    return build(RunHeader, values | {"groups": groups, "started": started})
