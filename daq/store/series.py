"""A run's conditions, a channel's history and its snapshots over time, thinned so that spikes survive."""

import bisect
import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from daq.amendments import Seat
from daq.errors import InputError
from daq.records import Group, Record
from daq.store import codec, peaks
from daq.store.catalog import Catalog
from daq.store.streams import Stream, of_group, of_run, of_topic
from daq.store.tables import CONDITIONS, SCAN, SNAPSHOT, SPAN

Floats = NDArray[np.float64]

# Both are part of the stored format.
SPAN_RECORDS = 64
_COLUMNS = (
    *("time", "elapsed_s", "air_c", "product_c", "humidity_pct", "vibration_grms", "voltage_v", "current_a"),
    *("load_a", "pressure_pa", "setpoint_c", "humidity_setpoint_pct", "vibration_setpoint_grms"),
    *("power_on", "step", "cycle"),
)
_SPAN_SQL = f"""
    SELECT (seq + {SPAN_RECORDS - 1}) / {SPAN_RECORDS} * {SPAN_RECORDS} AS span,
        {", ".join(f"{extreme}({name})" for extreme in ("min", "max") for name in _COLUMNS)}
    FROM run_conditions WHERE run = ? AND seq > ? AND seq <= ? GROUP BY span"""
_HISTORY_ROW = [("seq", int), ("time", float), ("elapsed_s", float), ("judged", bool), ("reading", "V8")]
_PAGE_RECORDS = 50_000
_MOST_OUTPUT_ROWS = 6000  # each is JSON, with every channel of a rack
_FEW_A_STRETCH = 64  # so few scans are quickly read, and may lie in too few blocks to draw from


@dataclass(frozen=True)
class ConditionSeries:
    """Columns by the names of Conditions' fields; NaN where there was no valid reading.

    Thinned, each stretch of time gives two points, which hold every column's lowest and highest value.
    """

    time: Floats  # Unix seconds
    elapsed_s: Floats
    columns: Mapping[str, Floats]
    thinned: bool

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True)
class History:
    """One channel. Thinned, each stretch keeps its lowest, its highest and its first flagged reading."""

    time: Floats  # Unix seconds
    elapsed_s: Floats
    values: Floats
    quality: NDArray[np.uint8]
    judged: NDArray[np.bool_]
    unit: str
    thinned: bool


def write_spans(connection: sqlite3.Connection, key: int, first: int, last: int) -> None:
    """The spans that records `first` to `last` complete: each column's lowest value, then each highest."""
    after, until = (first - 1) // SPAN_RECORDS * SPAN_RECORDS, last // SPAN_RECORDS * SPAN_RECORDS
    if after < until:
        rows = connection.execute(_SPAN_SQL, (key, after, until))
        spans = [(key, seq, np.array(bounds, "<f8").tobytes()) for seq, *bounds in rows]
        connection.executemany(peaks.INSERT_SPAN, spans)


def _stretches(elapsed_s: Floats, count: int) -> NDArray[np.intp]:
    """Where each of at most `count` equal stretches of time starts."""
    edges = np.linspace(elapsed_s[0], elapsed_s[-1], max(count, 1), endpoint=False)
    return np.unique(np.searchsorted(elapsed_s, edges))


def between(stream: Stream, last_seq: int, start_s: float | None, end_s: float | None) -> tuple[int, int]:
    """The range of seq, (after, last], of the rows whose elapsed time is within these."""
    query = stream.select(sa.bindparam("after"), last_seq, stream.table.c.elapsed_s).limit(1)

    def next_elapsed(after: int) -> float:
        found = stream.database.tuples(query, after=after)
        return float(found[0][0]) if found else np.inf

    seqs = range(last_seq)
    return (
        0 if start_s is None else bisect.bisect_left(seqs, start_s, key=next_elapsed),
        last_seq if end_s is None else bisect.bisect_right(seqs, end_s, key=next_elapsed),
    )


def _pages(stream: Stream, columns: list[Any], after: int, last: int) -> Iterator[list[tuple[Any, ...]]]:
    for start in range(after, last, _PAGE_RECORDS):
        if rows := stream.database.tuples(stream.select(start, min(start + _PAGE_RECORDS, last), *columns)):
            yield rows


def _has_more(stream: Stream, after: int, last: int, count: int) -> bool:
    beyond = stream.select(after, last, stream.table.c.seq).offset(count)
    return stream.database.value(beyond.limit(1)) is not None


def _condition_rows(stream: Stream, after: int, last: int) -> Floats:
    pages = _pages(stream, [CONDITIONS.c[name] for name in _COLUMNS], after, last)
    return np.concatenate([np.empty((0, len(_COLUMNS))), *(np.array(page, float) for page in pages)])


def _bounds(stream: Stream, spans: Stream, after: int, last: int) -> tuple[Floats, Floats]:
    """Whole spans where they fit, and single rows at both ends."""
    inner_after, inner_last = -(-after // SPAN_RECORDS) * SPAN_RECORDS, last // SPAN_RECORDS * SPAN_RECORDS
    blobs = (row[0] for page in _pages(spans, [SPAN.c.bounds], inner_after, inner_last) for row in page)
    inner = np.frombuffer(b"".join(blobs), "<f8").reshape(-1, 2, len(_COLUMNS))
    head, tail = _condition_rows(stream, after, inner_after), _condition_rows(stream, inner_last, last)
    return np.concatenate([head, inner[:, 0], tail]), np.concatenate([head, inner[:, 1], tail])


def _envelope(low: Floats, high: Floats, stretches: int) -> Floats:
    starts = _stretches(low[:, 1], stretches)
    ends = np.append(starts[1:], len(low)) - 1
    lowest, highest = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    # The extremes do not say which came first. The trend does; that of a lone span shows in its neighbours.
    middle, lone = low + high, ends == starts
    falling = middle[np.minimum(ends + lone, len(low) - 1)] < middle[np.maximum(starts - lone, 0)]
    first, second = np.where(falling, highest, lowest), np.where(falling, lowest, highest)
    first[:, :2], second[:, :2] = low[starts, :2], high[ends, :2]
    points = np.stack([first, second], axis=1)
    several = (ends > starts) | (low[starts, 1] < high[starts, 1])
    return np.asarray(points[np.stack([np.ones_like(several), several], axis=1)])


def _telling(elapsed_s: Floats, values: Floats, stretches: int) -> NDArray[np.intp]:
    """Of each stretch, the first row that holds its lowest value, its highest, and a flagged one."""
    starts = _stretches(elapsed_s, stretches)
    stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
    marks = [values == extreme.reduceat(values, starts)[stretch] for extreme in (np.fmin, np.fmax)]
    found = (np.flatnonzero(mark) for mark in (*marks, np.isnan(values)))
    return np.unique(np.concatenate([rows[np.unique(stretch[rows], return_index=True)[1]] for rows in found]))


def _rows_at(stream: Stream, columns: list[Any], seqs: list[int]) -> Iterator[list[tuple[Any, ...]]]:
    for start in range(0, len(seqs), _PAGE_RECORDS):
        # Written out, as binding thousands of numbers takes longer than finding their rows.
        chosen = sa.text(f"seq IN ({','.join(map(str, seqs[start : start + _PAGE_RECORDS]))})")
        yield stream.database.tuples(sa.select(*columns).where(stream.where, chosen))


def _sampled(key: int, after: int, last: int) -> sa.TextClause:
    """Rows spread over the range. The uneven stride keeps them out of step with any cycling."""
    return sa.text(f"""seq IN (
        WITH RECURSIVE part(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM part WHERE n < {_MOST_OUTPUT_ROWS})
        SELECT (
            SELECT max(c.seq) FROM run_conditions c WHERE c.run = {key:d} AND c.seq <= {last:d}
                - CAST({last - after:d} AS bigint) * (n * 97 + n * n % 97) / {97 * _MOST_OUTPUT_ROWS}
        ) FROM part)""")


def _output_values(more: str | None, names: list[str]) -> list[float | None]:
    data = json.loads(more or "{}")
    states = {one["name"]: one for one in data.get("outputs", ())}
    read = (states.get(name, {}).get(key) for name in names for key in ("voltage_v", "current_a"))
    return [data.get("product_high_c"), *read]


def _position(group: Group, channel: str | int) -> int:
    labels = [known.label for known in group.channels]
    if channel not in (labels if isinstance(channel, str) else range(len(labels))):
        raise InputError(f"group {group.name} has no channel '{channel}'")
    return labels.index(channel) if isinstance(channel, str) else channel


class Series(Catalog):
    def conditions(
        self,
        run_id: str,
        *,
        max_points: int | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
    ) -> ConditionSeries:
        """`start_s` and `end_s` are on the run's elapsed time."""
        key, last_seq = self._extent(run_id)
        stream = of_run(self.database, CONDITIONS, key)
        after, last = between(stream, last_seq, start_s, end_s)
        if max_points is None or not _has_more(stream, after, last, max_points):
            points, thinned = _condition_rows(stream, after, last), False
        else:
            stretches = max(max_points // 2, 1)
            if last - after > SPAN_RECORDS * max(stretches, 2):
                low, high = _bounds(stream, of_run(self.database, SPAN, key), after, last)
            else:
                low = high = _condition_rows(stream, after, last)
            points, thinned = _envelope(low, high, stretches), True
        columns = dict(zip(_COLUMNS, np.ascontiguousarray(points.T), strict=True))
        return ConditionSeries(columns.pop("time"), columns.pop("elapsed_s"), columns, thinned)

    def outputs(
        self, run_id: str, *, max_points: int, start_s: float | None = None, end_s: float | None = None
    ) -> ConditionSeries:
        """`product_high_c`, and `voltage_v:NAME` and `current_a:NAME` of each of a rack's supplies and loads.

        A long stretch is sampled before it is thinned, so there a spike may be missed.
        """
        key, last_seq = self._extent(run_id)
        names = [name for name, one in self.header(key).outputs.items() if one["kind"] != "relays"]
        stream = of_run(self.database, CONDITIONS, key)
        after, last = between(stream, last_seq, start_s, end_s)
        query = stream.select(after, last, CONDITIONS.c.time, CONDITIONS.c.elapsed_s, CONDITIONS.c.more)
        if thinned := _has_more(stream, after, last, _MOST_OUTPUT_ROWS):
            query = query.where(_sampled(key, after, last))
        keys = ["product_high_c", *(f"{one}:{name}" for name in names for one in ("voltage_v", "current_a"))]
        rows = [[*times, *_output_values(more, names)] for *times, more in self.database.tuples(query)]
        points = np.array(rows, float).reshape(-1, 2 + len(keys))
        if len(points) > max_points:
            points, thinned = _envelope(points, points, max(max_points // 2, 1)), True
        time, elapsed_s, *columns = np.ascontiguousarray(points.T)
        return ConditionSeries(time, elapsed_s, dict(zip(keys, columns, strict=True)), thinned)

    def history(
        self,
        run_id: str,
        group: str,
        channel: str | int,
        *,
        max_points: int | None = None,
        seat: Seat | None = None,
    ) -> History:
        """`channel` is a label, or a position in the group from 0. With `seat`, only that unit's readings."""
        key, last = self._extent(run_id)
        groups = {known.name: known for known in self.header(key).groups}
        if group not in groups:
            raise InputError(f"the run has no group '{group}'. It has: {', '.join(groups) or 'none'}")
        chosen, scans = groups[group], of_group(self.database, key, group)
        position, size = _position(chosen, channel), codec.READING_BYTES
        reading = sa.func.substr(SCAN.c.readings, position * size + 1, size)
        columns = [SCAN.c.seq, SCAN.c.time, SCAN.c.elapsed_s, SCAN.c.judged, reading]
        thinned = max_points is not None and _has_more(scans, 0, last, max_points)
        stretches = (max_points or 0) // 3
        is_long = thinned and last > peaks.BLOCK_RECORDS * stretches
        if is_long and _has_more(scans, 0, last, _FEW_A_STRETCH * stretches):
            spans = of_run(self.database, SPAN, key)
            seqs, gaps = peaks.read(spans, list(groups.values()), chosen, position, last)
        else:
            seqs, gaps = [], [(0, last)]
        pages = chain(_rows_at(scans, columns, seqs), *(_pages(scans, columns, *gap) for gap in gaps))
        rows = np.concatenate([np.empty(0, _HISTORY_ROW), *(np.array(page, _HISTORY_ROW) for page in pages)])
        rows = rows[rows["seq"].argsort(kind="stable")]
        if seat:
            until = last if seat.until_seq is None else seat.until_seq
            rows = rows[(rows["seq"] > (seat.after_seq or 0)) & (rows["seq"] <= until)]
        values, quality = codec.unpack(rows["reading"].tobytes())
        if thinned and len(rows):
            kept = _telling(rows["elapsed_s"], values, stretches)
            rows, values, quality = rows[kept], values[kept], quality[kept]
        return History(rows["time"], rows["elapsed_s"], values, quality, rows["judged"], chosen.unit, thinned)

    def snapshots(self, run_id: str, topic: str, *, max_points: int = 500) -> list[Record]:
        """All of a topic's, or that many spread over the run, ending on the newest."""
        key, last = self._extent(run_id)
        stream = of_topic(self.database, key, topic)
        if not _has_more(stream, 0, last, max_points):
            return list(stream.records(0, last))
        first = self.database.value(stream.select(0, last, SNAPSHOT.c.seq).limit(1))
        marks = np.linspace(last, first, max(max_points, 1)).round().astype(int).tolist()
        query = stream.select_newest(1, SNAPSHOT.c.seq <= sa.bindparam("mark"))
        with self.database.errors(), self.database.engine.connect() as connection:
            rows = [row for mark in marks for row in connection.execute(query, {"mark": mark}).mappings()]
        by_seq = {row["seq"]: row for row in reversed(rows)}
        return [codec.record_from(SNAPSHOT, row) for row in by_seq.values()]
