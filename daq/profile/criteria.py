"""A profile's `measure:` section: how often a channel group is read, and what fails a unit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from daq.profile.amounts import UNITS, AnyAmount, Unit, spell
from daq.profile.channels import WiredGroup
from drivers.settings import quantity as q
from drivers.settings.source import Source
from drivers.settings.spec import Misplaced, Spec, unknown

_DECADES = q.Dimension("decades", "1 decade", {"decade": 1.0, "decades": 1.0})
_MOST_DECADES = 20
_SHORTEST_EVERY_S = 0.001


@dataclass(frozen=True)
class Change:
    """A limit that lies `share` of the baseline's size, plus `amount`, away from the baseline."""

    share: float
    amount: float
    unit: Unit | None
    text: str


def read_change(text: object, *, rising: bool) -> Change:
    size, dimension = q.parse_any(text, [q.PERCENT, _DECADES, q.RESISTANCE, q.VOLTAGE, q.CURRENT])
    if size <= 0:
        raise ValueError("must be above zero")
    if dimension is q.PERCENT:
        if size >= 100 and not rising:
            raise ValueError("must be under 100 %; write a large drop like 2 decades")
        return Change(size / 100, 0.0, None, f"{size:g} %")
    if dimension is _DECADES:
        if size > _MOST_DECADES:
            raise ValueError(f"must be at most {_MOST_DECADES} decades")
        share = 10**size - 1 if rising else 1 - 10**-size
        return Change(share, 0.0, None, f"{size:g} decade{'' if size == 1 else 's'}")
    return Change(0.0, size, UNITS[dimension], spell(size, UNITS[dimension]))


def _shift(text: object) -> Change:
    if (change := read_change(text, rising=True)).unit:
        raise ValueError("needs a share, like 30 % or 3 decades")
    return change


class Criteria(Spec):
    every: q.Interval
    lowest: AnyAmount | None = Field(default=None, alias="min")
    highest: AnyAmount | None = Field(default=None, alias="max")
    rise: Annotated[Change, PlainValidator(lambda text: read_change(text, rising=True))] | None = None
    drop: Annotated[Change, PlainValidator(lambda text: read_change(text, rising=False))] | None = None
    baseline_within: Annotated[q.TemperatureSpan, q.ABOVE_ZERO] = 3.0
    baseline_shift: Annotated[Change, PlainValidator(_shift)] | None = None
    consecutive: Annotated[int, Field(ge=1, le=1000)] = 1
    confirm: bool = False
    judge_after: q.Duration = 0.0
    settle: q.Duration = 2.0
    powered: bool | None = None
    coverage: Annotated[q.Percent, q.ABOVE_ZERO, Field(le=100)] = 90.0

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.every < _SHORTEST_EVERY_S:
            raise Misplaced(f"every must be {_SHORTEST_EVERY_S * 1000:g} ms or more", "every")
        if self.baseline_shift and not self.relative:
            raise Misplaced("baseline_shift goes with rise or drop; add one, or remove it", "baseline_shift")
        for key, unit in self.units().items():
            if unit != self.unit:
                raise Misplaced(f"{key} is in {unit} but another limit is in {self.unit}; use one", key)
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Misplaced(f"min ({self.lowest}) must be below max ({self.highest})", "min")
        return self

    def units(self) -> dict[str, Unit]:
        """The unit of each limit that has one, by its key."""
        limits = {"min": self.lowest, "max": self.highest, "rise": self.rise, "drop": self.drop}
        return {key: limit.unit for key, limit in limits.items() if limit and limit.unit}

    @property
    def unit(self) -> Unit | None:
        return next(iter(self.units().values()), None)

    @property
    def min(self) -> float | None:
        return self.lowest.value if self.lowest else None

    @property
    def max(self) -> float | None:
        return self.highest.value if self.highest else None

    @property
    def relative(self) -> bool:
        return bool(self.rise or self.drop)

    @property
    def has_limits(self) -> bool:
        return bool(self.lowest or self.highest or self.relative)


def needs_power(criteria: Criteria, group: WiredGroup) -> bool:
    """Whether the limits apply only while the supply is on and has settled."""
    if criteria.powered is not None:
        return criteria.powered
    return group.biased or group.quantity in ("voltage", "current")


def check_criteria(source: Source, measure: Mapping[str, Criteria], groups: Mapping[str, WiredGroup]) -> None:
    for name, criteria in measure.items():
        if name not in groups:
            problem = unknown("channel group", name, groups)
            raise source.error(("measure", name), f"{problem} (the rig defines groups, under 'channels')")
        if misfit := _misfit(criteria, groups[name]):
            raise source.error(("measure", name, misfit[0]), misfit[1])


def _misfit(criteria: Criteria, group: WiredGroup) -> tuple[str, str] | None:
    about = f"the rig's group {group.name!r} measures {group.quantity}"
    for key, unit in criteria.units().items():
        if unit != group.unit:
            return key, f"{key} is in {unit}, but {about}; give it in {group.unit}"
    if criteria.relative and group.unit == "C":
        return "rise" if criteria.rise else "drop", f"{about}, which has no baseline; use min and max"
    if criteria.powered is False and group.biased:
        return "powered", f"{about}, which needs the bias; remove powered"
    if criteria.min is not None and criteria.min <= 0 and (group.biased or group.unit == "ohm"):
        return "min", f"{about}, which is never below zero; raise min, or remove it"
    ranges = [p.setup.range for p in group.points if p.setup.range and p.setup.function == group.quantity]
    for key, limit in (("min", criteria.lowest), ("max", criteria.highest)):
        if limit and ranges and abs(limit.value) > min(ranges):
            fixed = spell(min(ranges), group.unit)
            return key, f"{key} ({limit}) is beyond the rig's range of {fixed}; raise the range in the rig"
    return None
