"""Which readings of a scan are measured again, and which of the two results is kept.

A repeat fills a gap or exposes the fixture. It does not erase a valid reading beyond the limits, because an
intermittent fault, or a filament that burns itself out, looks just like that; only `confirm` allows it.
"""

from typing import NamedTuple

import numpy as np

from daq.measure.arrays import Floats, Mask
from daq.measure.conversion import Bias, Conversion, blank
from daq.measure.fixture import FixtureCheck
from daq.measure.limits import Limits
from daq.measure.notices import MOST_NAMED, some
from daq.measure.stillness import Stillness
from daq.profile.channels import Point, WiredGroup
from daq.profile.criteria import Criteria
from daq.records import Event
from drivers.roles import Quality, Readings

_IS_OUT_OF_RANGE = np.isin(np.arange(256), (Quality.OVER_RANGE.value, Quality.UNDER_RANGE.value))  # by flag
_IS_UNREAD = np.isin(np.arange(256), (Quality.MISSING.value, Quality.UNPOWERED.value))


class Look(NamedTuple):
    """One pass over a group's points."""

    raw: Readings
    measured: Readings
    bias_v: Bias
    faulty: Mask  # on a card that is shown to read wrong
    unchecked: Mask  # on a card whose reference was not read
    inside: Mask
    beyond: Mask


def _choose(second: Mask, first_readings: Readings, second_readings: Readings) -> Readings:
    return Readings(
        np.where(second, second_readings.values, first_readings.values),
        np.where(second, second_readings.quality, first_readings.quality),
    )


def _per_volt_of_bias(point: Point) -> float:
    if point.setup.function == "voltage":
        return 1.0
    return 1 / point.series_resistor if point.series_resistor else np.inf


class Review:
    def __init__(self, group: WiredGroup, criteria: Criteria) -> None:
        self._group = group
        self._conversion = Conversion(group)
        self._fixture = FixtureCheck(group)
        self.relimit(criteria)
        self.stillness = Stillness(group)
        self._ranges = np.array([point.setup.range or np.inf for point in group.points])
        self._per_volt_of_bias = np.array([_per_volt_of_bias(point) for point in group.points])
        self._previous = blank(len(group.points)).values
        self._was_odd = np.zeros(len(group.points), np.bool_)
        self._was_inside = np.zeros(len(group.points), np.bool_)
        self._forgiven = np.zeros(len(group.points), np.bool_)

    def relimit(self, criteria: Criteria) -> None:
        self._limits, self._confirm = Limits(criteria, self._group.unit), criteria.confirm
        self._dead_units_fail = bool(criteria.drop or (criteria.min or 0) > 0 or (criteria.max or 0) < 0)

    def look(self, raw: Readings, bias_v: Bias) -> Look:
        measured = self._conversion.measured(raw, bias_v)
        faulty, unchecked = self._fixture.inspect(self._conversion.as_references(measured, bias_v))
        # A rise or drop is suspect when it happens between two scans; the baselines are the judge's.
        inside = self._limits.inside(measured.values, measured.quality, self._limits.band(self._previous))
        beyond = self._limits.beyond(measured.values, measured.quality, inside)
        return Look(raw, measured, bias_v, faulty, unchecked, inside, beyond)

    def suspects(self, first: Look) -> Mask:
        """What has just turned odd, with the references of its card. What stays odd is not read twice."""
        fixture = self._fixture
        odd = first.faulty | (~first.inside & ~fixture.is_reference)
        suspect: Mask = (odd & ~self._was_odd) | (first.unchecked & fixture.is_reference)
        suspect |= fixture.cards_with(suspect)[fixture.card_of] & fixture.is_reference
        suspect &= first.raw.quality != Quality.UNPOWERED.value
        return suspect

    def settle(self, first: Look, repeated: Mask, raw: Readings) -> tuple[Look, list[Event]]:
        """Merge the `repeated` points' second readings, which were taken on autorange, into the first."""
        answered = repeated & (raw.quality != Quality.MISSING.value)
        second = self.look(_choose(answered, first.raw, raw), first.bias_v)
        overload = first.raw.quality == Quality.OVER_RANGE.value
        # Either the range was too small, and the repeat has the number; or no unit could have done it.
        resolved = overload & (np.abs(raw.values) > self._ranges)
        spurious = overload & (self._most_possible(first.bias_v, raw) < self._ranges)
        units = first.beyond & ~resolved & ~self._fixture.is_reference
        stands = units & ~first.faulty & ~spurious
        healed = units & answered & second.inside & ~second.faulty
        forgiven = healed & stands & ~self._forgiven & self._confirm
        self._forgiven |= forgiven
        kept = self.look(_choose(answered & (~stands | forgiven), first.raw, raw), first.bias_v)
        # What was not read again keeps the doubt of the first pass.
        faulty = second.faulty | (first.faulty & ~answered)
        events = self._unrepeated(first, second, healed & stands & ~forgiven, "it stands, as an intermittent")
        events += self._unrepeated(first, second, forgiven, "the repeat is kept, this once")
        events += self._unrepeated(first, second, healed & ~stands, "the fixture was at fault")
        return kept._replace(faulty=faulty), events

    def _most_possible(self, bias_v: Bias, repeat: Readings) -> Floats:
        """The most that a faulty unit could put on the meter: infinite or NaN where that is not known."""
        most: Floats = np.maximum(
            self._per_volt_of_bias * np.where(bias_v, bias_v, np.nan), 2 * np.abs(repeat.values)
        )
        return most

    def _unrepeated(self, first: Look, second: Look, points: Mask, outcome: str) -> list[Event]:
        found = np.flatnonzero(points & ~self._fixture.is_reference).tolist()
        if not found:
            return []
        channels = [self._group.points[point].label for point in found]
        named = [
            f"{label} ({self._read(first, point)}, then {self._read(second, point)})"
            for point, label in zip(found, channels, strict=True)
        ]
        message = f"{self._group.name} was beyond its limits and then not, on {some(named)}; {outcome}"
        data = {"group": self._group.name, "count": len(found), "channels": channels[:MOST_NAMED]}
        return [Event("remeasured", message, "warning", data)]

    def _read(self, look: Look, point: int) -> str:
        return self._limits.reading(look.measured.values[point], int(look.measured.quality[point]))

    def check_meters(self, look: Look, *, judged: bool, dark: bool) -> list[Event]:
        """`dark`: the limits need the supply, and it was off throughout."""
        if judged:
            return self.stillness.observe(look.raw)
        if not (dark and self._dead_units_fail):
            return []
        # Against the newest powered reading, and only of a point that was good then.
        alive = look.inside & self._was_inside & ~self._fixture.is_reference
        return self.stillness.observe_dark(look.raw, alive)

    def conclude(self, look: Look, *, judged: bool) -> Readings:
        """The scan as it is stored. A reference keeps its own reading, as the evidence."""
        is_reference = self._fixture.is_reference
        invalid = (look.faulty | look.unchecked) & ~is_reference
        invalid &= ~_IS_UNREAD[look.measured.quality]
        readings = _choose(invalid, look.measured, blank(len(invalid), Quality.FIXTURE_FAULT))
        if (stale := self.stillness.stuck & ~is_reference & (readings.quality == 0)).any():
            readings = _choose(stale, readings, blank(len(stale), Quality.STALE))
        if judged:
            self._was_inside = look.inside
            self._fixture.remember(readings)
            # A gap is always worth another try, and so is a doubted card: only a result makes a point known.
            self._was_odd = ~look.inside & ~look.faulty & ~is_reference
            self._was_odd &= look.beyond | _IS_OUT_OF_RANGE[readings.quality]
            self._previous = np.where(readings.quality == 0, readings.values, self._previous)
        return readings
