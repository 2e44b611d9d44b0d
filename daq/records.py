"""The one stream of a run. The runner writes it, the store keeps it, and every output reads it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Json = dict[str, Any]
Outcome = Literal["passed", "failed", "aborted", "error"]
Verdict = Literal["pass", "fail", "incomplete"]


@dataclass(frozen=True, slots=True)
class OutputState:
    """A supply or a load. With a channel for each slot, its figures are the means of those that are on."""

    name: str
    kind: Literal["supply", "load"]
    on: bool = False
    voltage_v: float | None = None
    current_a: float | None = None
    # Of a supply: its least and most at the slots that are due power. None where no slot is.
    due_v: tuple[float | None, float | None] | None = None
    # With a channel for each slot: in the order of the rig's `slots`.
    voltages_v: tuple[float | None, ...] = ()
    currents_a: tuple[float | None, ...] = ()


@dataclass(frozen=True, slots=True)
class Conditions:
    """What was measured and what was asked for. None: no valid reading, or not controlled."""

    air_c: float | None = None
    product_c: float | None = None
    humidity_pct: float | None = None
    vibration_grms: float | None = None
    voltage_v: float | None = None
    current_a: float | None = None
    load_a: float | None = None
    pressure_pa: float | None = None
    setpoint_c: float | None = None
    humidity_setpoint_pct: float | None = None
    vibration_setpoint_grms: float | None = None
    power_on: bool = False
    step: int = 0  # counts the steps as run, from 1
    cycle: int = 0  # pass of the innermost repeat, from 1; 0 outside any
    # Where each unit has its own sensor, `product_c` is the coldest survivor's, and this the hottest's.
    product_high_c: float | None = None
    outputs: tuple[OutputState, ...] = ()  # none where the rig has only a `supply` and a `load` for all slots

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Conditions:
        """Keys that a later release has added are left out."""
        outputs = tuple(OutputState(**_known(OutputState, one)) for one in data.get("outputs", ()))
        return cls(**_known(cls, data) | {"outputs": outputs})


def _known(model: Any, data: Mapping[str, Any]) -> Json:
    given = ((name, data[name]) for name in model.__dataclass_fields__ if name in data)
    return {name: tuple(value) if isinstance(value, list) else value for name, value in given}


@dataclass(frozen=True, slots=True)
class UnitStresses:
    """What each unit felt at the time of a row of conditions, in the order of the run's units."""

    temperature_c: NDArray[np.float64] | None  # NaN: no valid reading. None: as in the conditions
    voltage_v: NDArray[np.float64] | None  # likewise
    earns: NDArray[np.bool_]  # False while its slot is cut off


@dataclass(frozen=True, slots=True)
class Scan:
    """One reading a channel of a group, with all that judging needs, so that judging can be replayed."""

    group: str
    values: NDArray[np.float64]  # NaN wherever the quality is not GOOD
    quality: NDArray[np.uint8]  # drivers.roles.Quality
    conditions: Conditions
    judged: bool  # False while limits do not apply: power off or settling
    started_s: float  # on the run's elapsed time; the record's own time is the scan's end


@dataclass(frozen=True, slots=True)
class Event:
    kind: str
    message: str
    level: Literal["info", "warning", "alarm"] = "info"
    data: Json = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The newest value of something live. It replaces the one before."""

    topic: Literal["run", "exposure", "hazard", "forecast"]
    data: Json


Body = Conditions | Scan | Event | Snapshot


@dataclass(frozen=True, slots=True)
class Record:
    seq: int  # from 1, with no holes, over all of a run's records
    time: datetime  # UTC
    elapsed_s: float  # monotonic time under control; an outage adds nothing
    body: Body


@dataclass(frozen=True, slots=True)
class Channel:
    label: str  # unique in its group, such as scanner:101
    slot: str | None  # None for the rig's own reference channels
    kind: str = ""
    sites: int = 1


@dataclass(frozen=True, slots=True)
class Group:
    """The order and meaning of a scan's values."""

    name: str
    unit: Literal["V", "A", "ohm", "C"]
    channels: tuple[Channel, ...]


@dataclass(frozen=True, slots=True)
class Failure:
    """It happened in (last_good_s, elapsed_s]."""

    elapsed_s: float
    last_good_s: float
    group: str  # a channel group, or a functional test
    channel: str
    value: float | None
    reason: str
    conditions: Conditions
    # The same two moments on the unit's own clock. None in a run of release 1.0, which had no such clock.
    on_test_h: float | None = None
    last_good_on_test_h: float | None = None


@dataclass(frozen=True, slots=True)
class UnitResult:
    slot: str
    serial: str
    verdict: Verdict = "incomplete"
    reason: str = ""
    last_good_s: float = 0.0  # how long it is known to have worked
    failure: Failure | None = None
    details: Json = field(default_factory=dict)  # such as HALT limits
    on_test_h: float | None = None  # its life: up to its failure, or to its last good reading
    watched_h: float | None = None  # how much of that a failure would have been seen in
    equivalent_hours: Json = field(default_factory=dict)  # by model; empty where the run kept none
    turn: int = 1  # 2 for the next unit in the same slot, and so on
    added: bool = False
    removed: bool = False

    @property
    def key(self) -> str:
        return unit_key(self.slot, self.turn)


def unit_key(slot: str, turn: int) -> str:
    """What tells a unit from every other in its run. It is the store's `slot`."""
    return slot if turn == 1 else f"{slot}#{turn}"


@dataclass(frozen=True)
class RunHeader:
    """All that is known when a run starts."""

    station: str
    profile: str
    product: str
    started: datetime
    simulated: bool
    profile_text: str
    rig_text: str
    software: str
    instruments: Mapping[str, Json]  # name: driver, maker, model, serial, firmware, calibration_due
    groups: tuple[Group, ...]
    units: Mapping[str, str]  # slot: serial
    profile_path: str = ""
    rig_path: str = ""
    seed: int | None = None
    operator: str = ""
    lot: str = ""
    # By name, as in `Conditions.outputs` and with relays: kind, slots (none: all), channels, switches.
    outputs: Mapping[str, Json] = field(default_factory=dict)
