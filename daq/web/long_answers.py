"""What the API answers about read points and amendments. As in `answers`, these only describe."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from daq.amendments import Kind
from daq.records import Json


class ReadPoint(BaseModel):
    title: str
    planned: bool
    stage: Literal["due", "unbias", "cooling", "open", "checking", "returning"]
    away_s: float
    back_in_s: float | None


class PlannedReadPoint(BaseModel):
    title: str
    at_s: float
    back_within_s: float | None


class PastReadPoint(BaseModel):
    number: int
    title: str
    planned: bool
    elapsed_s: float
    closed_s: float | None = None
    on_test_h: float
    units_in: int
    failed: int
    away_h: float | None


class Change(BaseModel):
    kind: Kind
    text: str
    data: Json = Field({}, description="Only from `/amendments`.")


class Signed(BaseModel):
    number: int
    time: datetime
    who: str
    reason: str


class Amendment(Signed):
    elapsed_s: float
    seq: int
    changes: list[Change]


class UnitChange(Signed):
    kind: Kind
    text: str


class Amendable(BaseModel):
    empty_slots: list[str]
    instruments: list[str]
    limits: dict[str, str | None]


class BenchRow(BaseModel):
    unit: str | None = None
    slot: str | None = None
    passed: bool | None
    values: dict[str, str]
    note: str
    where: str


class BenchTable(BaseModel):
    rows: list[BenchRow]
    read_as: list[str]


class LimitChange(BaseModel):
    elapsed_s: float
    key: Literal["min", "max"]
    value: float
