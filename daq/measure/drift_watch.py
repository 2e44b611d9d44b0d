"""Which units are heading for a limit, and which drift unlike their lot. It warns, and changes no verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from daq.amendments import Seat
from daq.measure.arrays import Counts, Floats, Mask
from daq.measure.notices import MOST_NAMED, some
from daq.measure.shifts import Climate
from daq.measure.trends import Series, Trends
from daq.measure.unit_records import UnitRecords
from daq.profile.amounts import spell
from daq.records import Event, Json, Scan
from daq.reliability.drift.forecast import FEWEST_BLOCKS, PATHS, Forecast, forecast, oddness
from daq.reliability.drift.paths import FARTHEST_REACH
from daq.reliability.drift.sums import COUNT, VALUE
from daq.reliability.fitting.optimum import finite
from daq.saved import Saved
from daq.words import counted, number

HEADING, UNLIKE = "heading-for-limit", "drifts-unlike-lot"
_MOST_LISTED, _MOST_EVENTS = 50, 20
_SHORTEST_SHARE = 0.02  # of the run: less than this is a unit warming up
_STILL_ODD = 0.6
# A change under both of these shares, of the reading and of its way to the limit, is nobody's concern.
_OF_LEVEL, _OF_MARGIN = 0.001, 0.01


@dataclass(frozen=True)
class Prospect:
    """One unit's, by the point that gives the most concern. Hours are on its own clock."""

    key: str
    slot: str
    serial: str
    group: str
    channel: str
    unit: str
    conditions: str
    heading: bool
    unlike_lot: bool
    on_test_h: float
    path: str
    path_fits: bool
    limit: float | None
    crosses_h: float | None
    earliest_h: float | None
    latest_h: float | None
    reach: float | None
    change: float
    lot_change: float
    statement: str = ""  # filled in for JSON

    @property
    def concern(self) -> tuple[bool, bool, float]:
        return (
            not self.heading,
            not self.unlike_lot,
            np.inf if self.crosses_h is None else self.crosses_h - self.on_test_h,
        )

    def crossing(self) -> str:
        if self.crosses_h is None or self.limit is None:
            return ""
        latest = "no end" if self.latest_h is None else f"{number(self.latest_h, 3)} h"
        doubt = "" if self.path_fits else ", which fits poorly"
        limit = spell(float(f"{self.limit:.4g}"), self.unit)
        return (
            f"{self.group} reaches {limit} at about {number(self.crosses_h, 3)} h on test "
            f"({number(self.earliest_h or 0, 3)} h to {latest}; path: {self.path}{doubt})"
        )

    def difference(self) -> str:
        own, lot = (spell(float(f"{one:.2g}"), self.unit) for one in (self.change, self.lot_change))
        return f"{self.group} has moved by {own}, and its lot's by {lot}"

    def to_json(self) -> Json:
        said = [self.difference() if self.unlike_lot else "", self.crossing()]
        return asdict(self) | {"statement": "; ".join(filter(None, said))}


def _first_readings(sums: Floats) -> Floats:
    at, points = (sums[COUNT] > 0).argmax(axis=0), np.arange(sums.shape[2])
    counts = sums[COUNT][at, points]
    return np.asarray(sums[VALUE][at, points] / np.where(counts > 0, counts, np.nan))


class DriftWatch(Saved):
    """Only what it has said is saved here. Units go by their places in the run's list."""

    _standing: dict[str, list[int]] = {HEADING: [], UNLIKE: []}
    _told: dict[str, list[int]] = {HEADING: [], UNLIKE: []}

    def __init__(self, records: UnitRecords, confidence: float) -> None:
        self._records, self._confidence = records, confidence
        self._trends = {name: Trends(records, group) for name, group in records.groups.items()}
        self._seats: Sequence[Seat] = ()
        self._sets: Counts = np.zeros(0, np.int32)

    def seat(self, seats: Sequence[Seat], sets: Sequence[Sequence[str]]) -> None:
        """`sets` hold the keys of the units that are stressed alike."""
        number_of = {key: index for index, keys in enumerate(sets) for key in keys}
        self._seats, self._sets = seats, np.array([number_of[seat.key] for seat in seats], np.int32)
        for trends in self._trends.values():
            trends.reseat()

    def add(self, scan: Scan) -> None:
        if self._seats and scan.group in self._trends:
            self._trends[scan.group].add(scan)

    def unsaved(self) -> Iterator[tuple[str, Json]]:
        return (
            (row for trends in self._trends.values() for row in trends.unsaved()) if self._seats else iter(())
        )

    def restore_trends(self, states: Mapping[str, Json]) -> None:
        for trends in self._trends.values():
            trends.restore(states)

    def _was(self, kind: str) -> Mask:
        was = np.zeros(len(self._seats), np.bool_)
        was[self._standing[kind]] = True
        return was

    def _unlike(self, trends: Trends, found: Forecast, alive: Mask, margin: Floats) -> tuple[Mask, Floats]:
        """With the median change of each one's peers."""
        units = trends.group.tally.units
        odd, usual = np.zeros((2, len(units)))
        lots = self._sets[units] + len(self._sets) * trends.kinds
        for lot in set(lots[alive].tolist()):
            peers = alive & (lots == lot)
            odd += oddness(found, peers)
            usual[peers] = np.median(found.change[peers])
        matters = np.abs(found.change - usual) > np.fmin(_OF_LEVEL * np.abs(found.level), _OF_MARGIN * margin)
        return alive & matters & (odd > np.where(self._was(UNLIKE)[units], _STILL_ODD, 1.0)), usual

    def _look(
        self, trends: Trends, series: Series, ages_h: Floats, left_h: float
    ) -> tuple[list[tuple[int, Prospect]], Mask]:
        """Also gives the points that have a forecast."""
        group, sums = trends.group, series.sums.blocks()
        units, wired = group.tally.units, group.wired
        band = group.band_at(
            Climate(series.setting.temperature_c, series.setting.humidity_pct), _first_readings(sums)
        )
        low, high = (np.broadcast_to(side, units.shape) for side in band)
        found, now_h = forecast(sums, low, high, self._confidence), ages_h[units]
        alive = found.is_known & group.tally.judged & self._records.surviving[units]
        reach = 1 + (found.crosses - found.read_until) / np.where(alive, found.read_for, np.nan)
        is_near = alive & (reach <= FARTHEST_REACH)
        # It must be sure to start a warning, and only possible to keep one.
        is_due = np.where(self._was(HEADING)[units], found.earliest, found.latest) <= now_h + left_h
        heading = is_near & is_due & (left_h > 0)
        unlike, usual = self._unlike(trends, found, alive, np.fmin(high - found.level, found.level - low))
        soonest = np.argsort(np.where(is_near, found.crosses - now_h, np.inf))[:_MOST_LISTED]
        shown = sorted({*np.flatnonzero(heading | unlike).tolist(), *soonest[is_near[soonest]].tolist()})
        ahead = (found.limit, found.crosses, found.earliest, found.latest, reach)
        conditions, prospects = series.setting.describe(), []
        for at in shown:
            seat = self._seats[units[at]]
            who = (
                seat.key,
                seat.slot,
                seat.serial,
                group.name,
                wired.points[at].label,
                wired.unit,
                conditions,
            )
            state = (bool(heading[at]), bool(unlike[at]), float(now_h[at]))
            path = (PATHS[found.path[at]], bool(found.fits[at]))
            limit, crosses, earliest, latest, far = (
                finite(one[at]) if is_near[at] else None for one in ahead
            )
            crossing, changes = (
                (limit, crosses, earliest, latest, far),
                (found.change.item(at), usual.item(at)),
            )
            prospects.append((int(units[at]), Prospect(*who, *state, *path, *crossing, *changes)))
        return prospects, alive

    def review(self, at_s: float, left_s: float) -> tuple[Json, list[Event]]:
        """What is published, and the warnings that are new. `left_s` is the run's."""
        stress_s, ages_h = self._records.stress_s(at_s), self._records.ages_h(at_s)
        prospects: dict[int, Prospect] = {}
        compared, watched = [], set()
        for name, trends in self._trends.items():
            for series in trends.current(stress_s, _SHORTEST_SHARE * (stress_s + left_s)):
                found, alive = self._look(trends, series, ages_h, left_s / 3600)
                compared.append({"group": name, "scans": series.sums.scans, **series.setting.to_json()})
                watched |= set(trends.group.tally.units[alive].tolist())
                for unit, one in found:
                    prospects[unit] = min(one, prospects.get(unit, one), key=lambda each: each.concern)
        ordered = dict(sorted(prospects.items(), key=lambda pair: pair[1].concern))
        self._standing[HEADING] = [unit for unit, one in ordered.items() if one.heading]
        self._standing[UNLIKE] = [unit for unit, one in ordered.items() if one.unlike_lot]
        summary = {
            "confidence": self._confidence,
            "watched": len(watched),
            "heading": len(self._standing[HEADING]),
            "unlike_lot": len(self._standing[UNLIKE]),
            "compared": compared,
            "units": [one.to_json() for one in list(ordered.values())[:_MOST_LISTED]],
        }
        events = [*self._news(HEADING, ordered), *self._news(UNLIKE, ordered)]
        return summary | {"statement": _statement(summary, left_s > 0, bool(self._trends))}, events

    def _news(self, kind: str, prospects: Mapping[int, Prospect]) -> Iterator[Event]:
        told = set(self._told[kind])
        new = [unit for unit in self._standing[kind] if unit not in told]
        self._told[kind] += new
        what = "heading for a limit before the run ends" if kind == HEADING else "drifting unlike the lot"
        for one in (prospects[unit] for unit in new[:_MOST_EVENTS]):
            detail = one.crossing() if kind == HEADING else one.difference()
            yield Event(
                kind, f"{one.serial} in slot {one.slot} is {what}: {detail}", "warning", one.to_json()
            )
        if slots := [prospects[unit].slot for unit in new[_MOST_EVENTS:]]:
            message = f"also {what}: {counted(len(slots), 'unit')}, in slots {some(slots)}"
            yield Event(kind, message, "warning", {"count": len(slots), "slots": slots[:MOST_NAMED]})


def no_drift(why: str) -> Json:
    counts = dict.fromkeys(("watched", "heading", "unlike_lot"), 0)
    return {"confidence": None, **counts, "compared": [], "units": [], "statement": f"No forecast: {why}."}


def _statement(summary: Json, is_going: bool, is_measured: bool) -> str:
    if not summary["watched"]:
        why = (
            f"no working unit has {FEWEST_BLOCKS} scans at like conditions"
            if is_measured
            else "no reading has a limit"
        )
        return f"No forecast{' yet' * (is_going and is_measured)}: {why}."
    heading, unlike = summary["heading"], summary["unlike_lot"]
    near = sum(one["crosses_h"] is not None for one in summary["units"])
    first = f"{heading} {'is' if heading == 1 else 'are'}" if heading else "none is shown to be"
    first += " heading for a limit before the run ends"
    if not is_going:
        reach = f"within {FARTHEST_REACH:g} times the test's length"
        first = f"{near or 'none'}{' or more' * (near == _MOST_LISTED)} would reach a limit {reach}"
    second = f"{unlike or 'none'} {'drifts' if unlike < 2 else 'drift'} unlike the lot"
    return f"Of {counted(summary['watched'], 'working unit')}, {first}, and {second}."
