"""A group's stored scans that were taken at like conditions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.measure.alike import Setting, Settling
from daq.profile.criteria import Criteria
from daq.records import Group
from daq.store import codec, streams
from daq.store.database import Database
from daq.store.results import StoredRun
from daq.store.scan_arrays import scan_pages
from daq.store.tables import SCAN

_MOST_READINGS = 4_000_000
_PAGE_RECORDS = 50_000
_ABOUT_AS_MANY = 0.75
_STRAY, _CLOSE_K = 8.0, 0.3  # times the median distance from the middle; and never a stray


class _Taken(NamedTuple):
    seq: int
    started_s: float
    setting: Setting


class LikeScans(NamedTuple):
    setting: Setting  # of the middle one
    seq: NDArray[np.int64]
    started_s: NDArray[np.float64]
    values: NDArray[np.float64]  # a row for each scan; NaN wherever a reading is flagged
    alike: int  # more than are here, if they were thinned
    judged: int
    others: list[Setting]  # where else many were taken
    judged_after_s: float
    spread_k: float


def _by_drive(
    database: Database, run: StoredRun, group: Group, after_s: float
) -> tuple[list[list[_Taken]], int]:
    """The scans to which limits applied, by all but their temperature; and how many there were."""
    stream, settling, judged = streams.of_group(database, run.key, group.name), Settling(), 0
    columns = [column for column in SCAN.c if column is not SCAN.c.readings]
    asked: dict[object, list[list[_Taken]]] = {}
    for after in range(0, run.last_seq, _PAGE_RECORDS):
        for row in database.rows(stream.select(after, min(after + _PAGE_RECORDS, run.last_seq), *columns)):
            seen, applies = codec.conditions_from(row), bool(row["judged"]) and row["started_s"] >= after_s
            judged += applies
            if settling.is_over(seen, row["started_s"]) and applies:
                sets = asked.setdefault((setting := Setting.of(seen))[:3], [])
                if (
                    own := next((one for one in sets if one[0].setting.is_driven_like(setting)), None)
                ) is None:
                    sets.append(own := [])
                own.append(_Taken(row["seq"], row["started_s"], setting))
    return [one for sets in asked.values() for one in sets], judged


def _densest(scans: list[_Taken], within_k: float) -> list[_Taken]:
    """The most that lie in one band of temperature, from the coldest."""
    if not (read := [one for one in scans if one.setting.temperature_c is not None]):
        return scans
    read.sort(key=lambda one: one.setting.temperature_c or 0.0)
    celsius = np.array([one.setting.temperature_c for one in read], float)
    # Centred on a reading, so that the band does not lean into the ramp that leads to it.
    first, last = (
        np.searchsorted(celsius, celsius - within_k / 2),
        np.searchsorted(celsius, celsius + within_k / 2, "right"),
    )
    middle = int(np.argmax(last - first))
    middle = (first[middle] + last[middle]) // 2
    # Where the chamber holds far closer than that, an overshoot would be most of the readings' scatter.
    away = np.abs(celsius - celsius[middle])
    near_k = min(max(_STRAY * float(np.median(away[first[middle] : last[middle]])), _CLOSE_K), within_k / 2)
    return [one for one, is_near in zip(read, away <= near_k, strict=True) if is_near]


def _middle(scans: list[_Taken]) -> Setting:
    return scans[len(scans) // 2].setting


def _chosen(sets: list[list[_Taken]], near_c: float | None, within_k: float) -> list[_Taken]:
    """The largest; of several about as large, the hottest."""
    if near_c is not None:
        levels = [(one, (_middle(one).temperature_c, _middle(one).setpoint_c)) for one in sets]
        near = [
            one for one, both in levels if any(at is not None and abs(at - near_c) <= within_k for at in both)
        ]
        if not near:
            there = "; ".join(_middle(one).describe() for one in sets[:3])
            raise InputError(f"--temperature: no scans were taken near {near_c:g} °C; most were at {there}")
        sets = near
    large = [one for one in sets if len(one) >= _ABOUT_AS_MANY * len(sets[0])]
    return max(large, key=lambda one: _middle(one).temperature_c or 0.0)


def like_scans(
    database: Database, run: StoredRun, group: Group, own: Criteria, near_c: float | None
) -> LikeScans:
    (driven, judged), within_k = _by_drive(database, run, group, own.judge_after), own.baseline_within
    if not driven:
        raise InputError(f"run {run.id} has no scan of {group.name} that was taken while its limits applied")
    sets = sorted((_densest(one, within_k) for one in driven), key=len, reverse=True)
    chosen = _chosen(sets, near_c, within_k)
    others = [_middle(one) for one in sets[:4] if one is not chosen and 4 * len(one) >= len(chosen)]
    scans = sorted(chosen, key=lambda one: one.seq)
    most = max(_MOST_READINGS // len(group.channels), 100)
    kept = np.unique(np.linspace(0, len(scans) - 1, min(len(scans), most)).round().astype(int)).tolist()
    seq, started_s = np.array([scans[at].seq for at in kept]), np.array([scans[at].started_s for at in kept])
    pages = scan_pages(database, run, group, None, None)
    values = [np.where(page.quality == 0, page.values, np.nan)[np.isin(page.seq, seq)] for page in pages]
    spread_k = (chosen[-1].setting.temperature_c or 0.0) - (chosen[0].setting.temperature_c or 0.0)
    counts = (len(scans), judged)
    return LikeScans(
        _middle(chosen), seq, started_s, np.concatenate(values), *counts, others, own.judge_after, spread_k
    )
