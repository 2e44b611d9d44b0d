"""A run's tables as DataFrames, with the export's columns. Text is left as it was typed."""

import contextlib
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from daq.amendments import Seating
from daq.api.stored import Names, Time
from daq.attempts import folded
from daq.errors import InputError
from daq.store import Store, StoredRun, codec, export, rack_tables
from daq.store.scan_arrays import ScanPage, scan_pages
from drivers.roles import Quality
from drivers.settings import quantity
from drivers.settings.spec import unknown

_TEXT = ("run", "out_of_reach", "level", "kind", "message", "data", "status", "mode", "excluded", "serial")
_TYPES = {
    **dict.fromkeys((*_TEXT, "slot", "clock", "verdict", "reason", "output", "why"), "str"),
    **dict.fromkeys(("power_on", "simulated", "retest", "cut_off"), "bool"),
    **dict.fromkeys(("step", "cycle"), "int64"),
    **dict.fromkeys(("seq", "sites"), "Int64"),
}
_SLACK_S = 1e-6  # a timedelta is this coarse, and a row's own time must still find it
_MOMENT = "datetime64[ms, UTC]"
_NO_READINGS = [np.empty(0, kind) for kind in ("i8", "i8", "f8", "?", "i8", "f8", "u1")]


class _Bound(NamedTuple):
    column: str
    value: Any


def _bound(name: str, given: Time) -> _Bound | None:
    slack_s = -_SLACK_S if name == "since" else _SLACK_S
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            return _Bound("elapsed_s", quantity.parse(given, quantity.DURATION) + slack_s)
        with contextlib.suppress(ValueError):
            given = datetime.fromisoformat(given)
    if isinstance(given, timedelta):
        return _Bound("elapsed_s", given.total_seconds() + slack_s)
    if isinstance(given, datetime) and given.tzinfo:
        return _Bound("time", given)
    if given is not None:
        forms = "a time into the run, like '90 min', or a moment with its time zone, like '2026-03-14T09:30Z'"
        raise InputError(f"{name} is {given!r}; give {forms}")
    return None


def _within(frame: pd.DataFrame, since: Time, until: Time) -> pd.DataFrame:
    if start := _bound("since", since):
        frame = frame[frame[start.column] >= start.value]
    if end := _bound("until", until):
        frame = frame[frame[end.column] <= end.value]
    return frame.reset_index(drop=True) if start or end else frame


def _chosen(what: str, given: Names, known: Collection[str], *, any_case: bool = False) -> set[str]:
    """A name that the run lacks is a mistake, not an empty answer."""
    if given is None:
        return set(known)
    key = folded if any_case else str
    by_key = {key(name): name for name in known}
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    names = [name for name in names if not pd.isna(name)]  # as in a reference channel's rows
    for name in map(str, names):
        if key(name) not in by_key:
            raise InputError(unknown(what, name, list(known)[:50]))
    wanted = {key(str(name)) for name in names}
    return {name for name in known if key(name) in wanted}


def _table(rows: Iterator[Sequence[Any]], **types: str) -> pd.DataFrame:
    columns = list(next(rows))
    frame = pd.DataFrame(list(rows), columns=columns)
    kinds: dict[str, Any] = _TYPES | types
    return frame.astype({name: kinds.get(name, "float64") for name in columns})


def conditions(store: Store, run: StoredRun, since: Time, until: Time) -> pd.DataFrame:
    return _within(_table(export.conditions(store, run), time=_MOMENT), since, until)


def events(store: Store, run: StoredRun, since: Time, until: Time) -> pd.DataFrame:
    return _within(_table(export.events(store, run), time=_MOMENT), since, until)


def units(store: Store, run: StoredRun, serial: Names) -> pd.DataFrame:
    return _of_serials(store, _table(export.units(store, run)), run, serial)


def _of_serials(store: Store, frame: pd.DataFrame, run: StoredRun, serial: Names) -> pd.DataFrame:
    wanted = _chosen("serial number", serial, [seat.serial for seat in store.roster(run.id)], any_case=True)
    return frame if serial is None else frame[frame["serial"].isin(wanted)].reset_index(drop=True)


def outputs(store: Store, run: StoredRun, since: Time, until: Time) -> pd.DataFrame:
    return _within(_table(rack_tables.outputs(store, run), time=_MOMENT, power_on="boolean"), since, until)


def output_channels(store: Store, run: StoredRun, serial: Names, since: Time, until: Time) -> pd.DataFrame:
    frame = _table(rack_tables.output_channels(store, run), time=_MOMENT, channel="int64")
    return _within(_of_serials(store, frame, run, serial), since, until)


def slot_power(store: Store, run: StoredRun, serial: Names) -> pd.DataFrame:
    return _of_serials(store, _table(rack_tables.slot_power(store, run), time=_MOMENT), run, serial)


def readings(
    store: Store, run: StoredRun, group: Names, serial: Names, since: Time, until: Time
) -> pd.DataFrame:
    header, seats = run.header, store.roster(run.id)
    seating = Seating(seats)
    groups = _chosen("group", group, [one.name for one in header.groups])
    serials = _chosen("serial number", serial, [seat.serial for seat in seats], any_case=True)
    start_s, end_s = (
        bound.value if bound and bound.column == "elapsed_s" else None
        for bound in (_bound("since", since), _bound("until", until))
    )
    points: list[tuple[str | None, ...]] = []
    parts = [_NO_READINGS]
    for one in (one for one in header.groups if one.name in groups):
        for units, within in zip(seating.stretches, pairwise([-1, *seating.ends, math.inf]), strict=True):
            names = [(one.name, c.label, units.get(c.slot or ""), one.unit) for c in one.channels]
            kept = [place for place, name in enumerate(names) if serial is None or name[2] in serials]
            pages = scan_pages(store.database, run, one, start_s, end_s) if kept else ()
            parts += [_flat(page, within, kept, len(points)) for page in pages]
            points += [names[place] for place in kept]
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    if len(groups) > 1:
        order = np.argsort(columns[0], kind="stable")
        columns = [column[order] for column in columns]
    _, time_ms, elapsed_s, judged, point, value, flag = columns
    labels = pd.DataFrame(points, columns=["group", "channel", "serial", "unit"], dtype="str")
    qualities = codec.quality_names(
        np.arange(max(len(Quality), int(flag.max(initial=0)) + 1), dtype=np.uint8)
    )
    frame = labels.astype("category").take(point).reset_index(drop=True)
    frame = frame.assign(
        time=pd.DatetimeIndex(time_ms.astype("datetime64[ms]"), tz="UTC"),
        value=value,
        quality=pd.Categorical.from_codes(flag, pd.Index(qualities)),
        judged=judged,
        elapsed_s=elapsed_s,
        simulated=run.simulated,
    )
    return _within(frame[list(export.READING_COLUMNS)], since, until)


def _flat(page: ScanPage, seqs: tuple[float, float], kept: list[int], first_point: int) -> list[NDArray[Any]]:
    rows = slice(*np.searchsorted(page.seq, seqs, side="right").tolist())
    time_ms = np.round(page.time * 1e6).astype(np.int64) // 1000
    return [
        *(np.repeat(column[rows], len(kept)) for column in (page.seq, time_ms, page.elapsed_s, page.judged)),
        np.tile(first_point + np.arange(len(kept)), len(page.seq[rows])),
        page.values[rows, kept].ravel(),
        page.quality[rows, kept].ravel(),
    ]
