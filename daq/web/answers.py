"""What the API answers, for /openapi.json.

These only describe. Routes return text, which FastAPI passes on as it is: so no key is filtered out, and the
control loop's thread spends nothing on it. A test holds real answers against them. A key has a default here
where a stored run may lack it.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import datetime
from typing import Any, Literal, get_type_hints

from pydantic import BaseModel, Field, create_model

from daq.attempts import Repair
from daq.control.stop_rules import Outlook
from daq.records import Conditions, Event, Json, Outcome, UnitResult, Verdict
from daq.reliability.hazard import HazardEstimate
from daq.result import Result
from daq.station.floor import KEPT
from daq.station.queue import Entry, Hold
from daq.station.requests import Wish
from daq.station.states import SHOWN
from daq.station.users import Level
from daq.store.codec import CONDITION_COLUMNS
from daq.store.results import Annotation, Note, Status
from daq.web.forecast_answers import Forecast
from daq.web.long_answers import (
    Amendment,
    LimitChange,
    PastReadPoint,
    PlannedReadPoint,
    ReadPoint,
    UnitChange,
)
from daq.web.rack_answers import Own, WiredOutput

Model = type[BaseModel]
Number = float | None  # null: no valid reading, or not finite
Column = list[Number]
Counts = dict[Literal["total", "pass", "fail", "incomplete"], int]


def _plus(keys: Mapping[str, Any]) -> Callable[[Model], Model]:
    """Gives a model the keys that are declared elsewhere, unless it has its own."""

    def extend(model: Model) -> Model:
        more = {name: kind for name, kind in keys.items() if name not in model.model_fields}
        return create_model(model.__name__, __base__=model, __doc__=model.__doc__, **more)

    return extend


def _keys(kind: Any, *without: str) -> Json:
    """Of a dataclass. Release 1.0 may not have stored them all."""
    hints = get_type_hints(kind)
    return {one.name: (hints[one.name], None) for one in fields(kind) if one.name not in without}


def _heard(name: str, shape: Any) -> Any:
    """Of what the floor keeps of a topic."""
    if not isinstance(shape, Mapping):
        return Number if isinstance(shape, tuple) else shape | None
    keys: Json = {key: _heard(name + key.title(), inner) for key, inner in shape.items()}
    return create_model(name, **keys) | None


class Refusal(BaseModel):
    error: str


class Health(BaseModel):
    status: Literal["ok", "stalled"]


class Prompt(BaseModel):
    id: int
    text: str
    judges: bool


@_plus(_keys(Outlook))
class StopRule(BaseModel):
    to_go_s: Number


class ByHand(BaseModel):
    waiting: bool = Field(description="For the next step.")
    left_alone_s: float
    safe_in_s: Number = Field(description="If nobody acts. null while a step is under way.")
    stopped: list[str] = Field(description="The slots whose units are marked so.")


class Progress(BaseModel):
    """The keys of MQTT's `run` topic."""

    state: Literal["running", "paused", "holding", "making-safe", "finished", "interrupted", "unknown"]
    profile: str
    simulated: bool
    step: int
    steps: int
    step_name: str
    phase: str
    cycle: int
    time_left_s: Number
    units: Counts
    holds: list[str]
    slots_off: dict[str, str] = {}
    read_point: ReadPoint | None = None
    amendments: int = 0
    by_hand: ByHand | None = None
    prompt: Prompt | None
    stop: StopRule | None
    power_cycles: int
    load_cycles: int
    outcome: Outcome | None


class Alarm(BaseModel):
    seq: int
    time: datetime
    message: str


class LiveRun(Progress):
    run: str
    seq: int
    elapsed_s: float
    paused_by: str | None
    conditions: Conditions
    findings: str | None = Field(description="Why the check of the fixture keeps it at its read point.")
    alarms: list[Alarm]
    stale: bool


@_plus({name: (key.annotation, ...) for name, key in Wish.model_fields.items() if name != "units"})
class Order(BaseModel):
    id: str
    added: datetime
    unit_count: int | None
    loaded: bool
    late: bool


class Link(BaseModel):
    problem: str | None


class BrokerLink(Link):
    connected: bool


class User(BaseModel):
    name: str
    may: Level


class Station(BaseModel):
    user: User | None = Field(description="Whose token the request had, if a named user's.")
    station: str
    state: str = Field(json_schema_extra={"enum": [*dict.fromkeys(SHOWN.values())]})
    simulated: bool
    takes_orders: bool
    by_hand: bool = Field(description="Whether it allows runs by hand.")
    run: str | None
    live: LiveRun | None
    hold: Hold | None
    queue: list[Order]
    log: list[Entry]
    mqtt: BrokerLink | None
    sync: Link | None
    time: datetime
    zone: str
    software: str


@_plus({topic: _heard(f"Heard{topic.title()}", KEPT[topic]) for topic in ("run", "conditions")})
class FloorStation(BaseModel):
    station: str
    online: bool
    silent_s: Number


class Floor(BaseModel):
    broker: str | None
    connected: bool
    stations: list[FloorStation]


class Offer(BaseModel):
    name: str
    description: str | None
    duration_h: Number
    problem: str | None


class ByModel(BaseModel):
    duration_h: Number
    equivalent_hours: dict[str, Number]
    acceleration_factor: dict[str, Number]
    assumptions: dict[str, str]


class Leg(BaseModel):
    step: int
    name: str
    cycle: int
    start_s: float
    ramp_s: float
    dwell_s: float
    temperature_c: Number
    does: str


class Preview(ByModel):
    read_points: list[PlannedReadPoint]
    profile: str
    description: str | None
    steps: int
    timeline: list[Leg]
    measure_every_s: dict[str, float]
    scan_s: dict[str, Number]
    tick_s: float
    tick_readings_s: Number
    rig: str
    cautions: list[str]
    slots: list[str]
    plan: dict[str, Column]


class Exposure(ByModel):
    acceleration_factor_now: dict[str, Number]
    measured_h: dict[str, Number]
    thermal_cycles: dict[str, Number]
    cycles_per_day: dict[str, Number]
    out_of_reach: Json = {}
    equivalent_hours_range: dict[str, Column] = {}
    slowest: dict[str, str] = {}


@_plus(_keys(HazardEstimate, "is_mixed"))
class Hazard(BaseModel):
    model: str
    earlier_units: int
    falling: bool
    shape: Number = None
    by_stress: list[Json] = []


@_plus(_keys(Result, "units", "pasts"))
class Summary(ByModel):
    hazard: Hazard | None
    as_run: Json | None = Field(None, description="Its first outcome, where the bench has overturned that.")
    forecast: Forecast | None = None


class Run(BaseModel):
    run: str
    status: Status
    station: str
    profile: str
    product: str
    lot: str
    operator: str
    simulated: bool
    resumable: bool
    started: datetime
    ended: datetime | None
    duration_h: float
    verdicts: Counts


class RunDetail(Run):
    read_points: list[PastReadPoint]
    deviations: list[str]
    amendments: list[Amendment]
    is_rack: bool
    outputs: dict[str, WiredOutput]
    seq: int
    updated: datetime
    progress: Progress | None
    conditions: Conditions | None
    exposure: Exposure | None
    hazard: Hazard | None
    forecast: Forecast | None = None
    summary: Summary | None
    notes: list[Note]


class Yield(Run):
    fraction: Number = Field(alias="yield")
    first_pass: Counts
    retests: Counts
    excluded: int
    failures_by_mechanism: dict[str, int]
    failures_by_cycle: dict[str, int]


@_plus(dict.fromkeys(CONDITION_COLUMNS, Column))
class ConditionSeries(BaseModel):
    elapsed_s: Column
    thinned: bool


@_plus(dict.fromkeys(("at_h", "hazard_per_h", "lower_per_h", "upper_per_h", "slope_per_h2"), Column))
class HazardSeries(BaseModel):
    fitted: list[bool]
    clock: Literal["on test", "elapsed"]
    slope_threshold_per_h2: Number


@_plus(_keys(Event))
class RunEvent(BaseModel):
    seq: int
    time: datetime
    elapsed_s: float


class Reading(BaseModel):
    value: Number
    unit: str
    quality: str
    judged: bool


class Slot(BaseModel):
    own: Own | None = None
    key: str = Field(description="Its slot, or like `7#2` for the second unit there.")
    added: bool
    removed: bool
    former_serials: list[str]
    slot: str
    serial: str
    verdict: Verdict
    retest: bool
    failed_s: Number
    reading: Reading | None


class OtherRun(BaseModel):
    run: str
    started: datetime
    profile: str
    slot: str
    serial: str
    verdict: Verdict
    reason: str
    excluded: bool
    repair: Repair | None


@_plus(_keys(UnitResult))
class Unit(BaseModel):
    retest: bool
    earlier_runs: list[OtherRun]


class Sighting(Run):
    unit: Unit


class ChannelHistory(BaseModel):
    limit_changes: list[LimitChange]
    group: str
    channel: str
    unit: str
    min: Number
    max: Number
    elapsed_s: Column
    values: Column
    quality: list[str]
    judged: list[bool]
    thinned: bool


class UnitDetail(Unit):
    key: str
    former_serials: list[str]
    amendments: list[UnitChange]
    own: Own | None = None
    own_failure_conditions: Conditions | None = None
    later_runs: list[OtherRun]
    repair: Repair | None
    limits: dict[str, dict[str, str | None]]
    channels: list[ChannelHistory]
    channels_left_out: int
    annotation: Annotation | None
