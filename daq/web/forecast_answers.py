"""The `forecast` topic, as /openapi.json describes it."""

from typing import Literal

from pydantic import BaseModel, Field

from daq.measure.drift_watch import Prospect


class Bounded(BaseModel):
    """With no `value`, `upper` is one-sided."""

    value: float | None
    lower: float | None
    upper: float | None


class Compared(BaseModel):
    """Scans that were taken at like conditions."""

    group: str
    scans: int
    temperature_c: float | None
    humidity_pct: float | None
    powered: bool
    text: str


class DriftForecast(BaseModel):
    confidence: float | None
    watched: int
    heading: int
    unlike_lot: int
    compared: list[Compared]
    units: list[Prospect] = Field(description="At most 50, those of most concern first")
    statement: str


class InUse(BaseModel):
    """By one acceleration model. null: no number would be honest."""

    acceleration_factor: float | None
    field_age_h: float | None
    hazard_per_h: Bounded | None
    fit: Bounded | None
    escapes_ppm: Bounded | None
    within_h: float | None
    reach: float | None
    statement: str


class FieldHazard(BaseModel):
    """Of the units that these outputs feed, or of all."""

    outputs: list[str]
    life_model: Literal["defective", "weibull", "assumed"] | None
    time_base: str | None = None
    at_test_h: float | None = None
    units: int | None = None
    failures: int | None = None
    confidence: float | None = None
    fraction_defective: Bounded | None = None
    models: dict[str, InUse]
    statement: str


class LotAlarm(BaseModel):
    alarm: bool
    false_alarm: float
    compared: bool
    units: int | None = None
    failures: int | None = None
    expected: float | None = None
    evidence: float | None = None
    history: dict[Literal["runs", "units", "failures"], int] | None = None
    statement: str


class Forecast(BaseModel):
    drift: DriftForecast
    field: list[FieldHazard]
    lot: LotAlarm
