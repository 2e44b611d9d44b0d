"""Notices a meter that has stopped measuring, though it goes on giving numbers."""

import math

import numpy as np

from daq.measure.arrays import Floats, Indices, Mask
from daq.profile.channels import WiredGroup
from daq.records import Event, Json
from daq.saved import Saved
from drivers.roles import Readings

STUCK = "meter-stuck"
# A lively meter repeats this many readings, over this many scans, only if it has frozen. Fewer will do where
# its record makes that as unlikely.
_BY_CHANCE = 1e-6
_FROZEN_READINGS = 24
_FROZEN_SCANS = 3
# Lively: its readings nearly always move, and often turn about, as noise does and a drift does not.
_MOVING_SHARE = 0.8
_TURNING_SHARE = 0.25
_WARNED_BY_SCANS = 10


class _Meter(Saved):
    """It saves enough that a meter which stays frozen over a resume is soon noticed again."""

    compared: int = 0  # readings, up to the last scan in which one moved
    moved: int = 0
    turns: int = 0
    longest_still: int = 0  # scans in a row, of the spells that ended and were not taken for a fault

    def __init__(self) -> None:
        self.still = 0
        self.is_stuck = self.told_still = self.told_dark = False


class Stillness(Saved):
    _meters: dict[str, _Meter]

    def __init__(self, group: WiredGroup) -> None:
        self._group = group.name
        names = np.array([point.instrument for point in group.points])
        # A supply's own readings are coarse, and rightly stand still.
        meters = dict.fromkeys(point.instrument for point in group.points if not point.is_own)
        self._points: dict[str, Indices] = {name: np.flatnonzero(names == name) for name in meters}
        self._meters = {name: _Meter() for name in self._points}
        self._last: Floats = np.full(len(names), np.nan)
        self._rose = np.zeros(len(names))

    @property
    def stuck(self) -> Mask:
        stuck = np.zeros(len(self._last), np.bool_)
        for name, meter in self._meters.items():
            if meter.is_stuck:
                stuck[self._points[name]] = True
        return stuck

    def observe(self, raw: Readings) -> list[Event]:
        """A scan whose limits apply."""
        values = np.where(raw.quality == 0, raw.values, np.nan)
        rose = np.sign(values - self._last)
        kinds = np.stack([~np.isnan(rose), rose > 0, rose < 0, rose * self._rose < 0])
        self._last, self._rose = np.where(np.isnan(values), self._last, values), rose
        events = []
        for name, points in self._points.items():
            compared, up, down, turns = np.count_nonzero(kinds[:, points], axis=1).tolist()
            if up or down:
                events += self._moved(name, compared, up + down, max(turns, min(up, down)))
            elif compared:
                events += self._stood_still(name, compared)
        return events

    def _moved(self, name: str, compared: int, moved: int, turns: int) -> list[Event]:
        meter = self._meters[name]
        was_stuck, still = meter.is_stuck, 0 if meter.is_stuck else meter.still
        meter.compared += compared * (1 + still)
        meter.moved += moved
        meter.turns += turns
        meter.longest_still, meter.still, meter.is_stuck = max(meter.longest_still, still), 0, False
        return [self._event("meter-moving", name, "is measuring again")] if was_stuck else []

    def _stood_still(self, name: str, compared: int) -> list[Event]:
        meter = self._meters[name]
        meter.still += 1
        lively = meter.turns > _TURNING_SHARE * meter.moved and meter.moved >= _MOVING_SHARE * meter.compared
        repeats_by_chance = (meter.compared - meter.moved + 1) / (meter.compared + 2)
        beyond_chance = math.log(_BY_CHANCE) / math.log(repeats_by_chance)
        enough = max(
            _FROZEN_SCANS * (1 + meter.longest_still), min(_FROZEN_READINGS, beyond_chance) / compared
        )
        if lively and meter.still >= enough:
            return self._stick(
                name, f"has not moved a digit in {meter.still + 1} scans, though it did before"
            )
        if not (lively or meter.told_still or meter.is_stuck) and meter.still >= min(
            enough, _WARNED_BY_SCANS - 1
        ):
            meter.told_still = True
            what = f"has not moved a digit in {meter.still + 1} scans; check that it is measuring"
            return [self._event("meter-still", name, what)]
        return []

    def observe_dark(self, raw: Readings, alive: Mask) -> list[Event]:
        """A scan with the supply off. `alive` points read as only a powered unit should."""
        events = []
        for name, points in self._points.items():
            meter, valid = self._meters[name], points[raw.quality[points] == 0]
            if not alive[points].any():
                continue
            if (raw.values[valid] == self._last[valid]).all():
                events += self._stick(name, "gives the same digits with the supply off as with it on")
            elif not meter.told_dark:
                meter.told_dark = True
                what = "reads inside the limits with the supply off; check that it is wired to the units"
                events.append(self._event("meter-unpowered", name, what))
        return events

    def _stick(self, name: str, why: str) -> list[Event]:
        meter = self._meters[name]
        was_stuck, meter.is_stuck = meter.is_stuck, True
        return (
            [] if was_stuck else [self._event(STUCK, name, f"{why}; its readings are stale until one moves")]
        )

    def _event(self, kind: str, meter: str, what: str) -> Event:
        about: Json = {"group": self._group, "instrument": meter}
        about |= {"scans": self._meters[meter].still} if kind == STUCK else {}
        message = f"{self._group}: {meter} {what}"
        return Event(
            kind,
            message,
            "alarm" if kind == STUCK else "info" if kind == "meter-moving" else "warning",
            about,
        )
