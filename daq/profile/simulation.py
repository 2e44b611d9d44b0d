"""The `simulation:` section of a rig file: the physics and the faults behind its instruments."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from daq.profile.amounts import AnyAmount
from drivers.settings import quantity as q
from drivers.settings.spec import Misplaced, Name, Spec

_YEAR = 8760 * 3600.0
_CURRENT: TypeAdapter[float] = TypeAdapter(q.Current)

Share = Annotated[q.Percent, Field(le=100)]
Scatter = Annotated[q.Percent, Field(le=90)]
Shape = Annotated[float, Field(ge=0.1, le=50)]
Exponent = Annotated[float, Field(ge=0, le=20)]
Barrier = Annotated[q.Energy, Field(ge=0, le=3)]
Lag = Annotated[q.Interval, Field(ge=0.5, le=_YEAR)]


class ChamberSpec(Spec):
    heating: q.RampRate = 20 / 60
    cooling: q.RampRate = 20 / 60
    lag: Lag = 10.0
    noise: q.TemperatureSpan = 0.05
    humidity_lag: Lag = 120.0
    vacuum: q.Pressure | None = None
    pump: Name = "pump"


class ProductSpec(Spec):
    lag: Lag = 120.0
    self_heating: Annotated[q.TemperatureSpan, Field(le=200)] = 0.0
    load_heating: Annotated[q.TemperatureSpan, Field(le=200)] = 0.0
    full_load: Annotated[q.Current, q.ABOVE_ZERO] = 1.0
    current: q.Current = 0.0
    load_current: q.Current = 0.0
    start_up: q.Duration = 0.0


def _currents(typed: object) -> float | dict[str, float]:
    if isinstance(typed, dict):
        return {str(name): _CURRENT.validate_python(amount) for name, amount in typed.items()}
    return _CURRENT.validate_python(typed)


class UnitsSpec(Spec):
    """What is each unit's own. `product:` is for the whole rack."""

    current: Annotated[float | dict[str, float], PlainValidator(_currents)] = 0.0  # or by supply
    short: Annotated[q.Resistance, q.ABOVE_ZERO] = 0.01
    output: q.Voltage = 12.0
    spread: Annotated[q.TemperatureSpan, Field(le=50)] = 0.0
    warmer: dict[Name, Annotated[q.TemperatureSpan, Field(le=100)]] = Field(default_factory=dict)
    cooler: dict[Name, Annotated[q.TemperatureSpan, Field(le=100)]] = Field(default_factory=dict)


class DefectsSpec(Spec):
    fraction: Share = 20.0
    intermittent: Share = 40.0
    life: q.Interval = 3600.0
    shape: Shape = 0.5
    activation_energy: Barrier = 0.6
    short: Share = 0.0
    voltage: Annotated[q.Voltage, q.ABOVE_ZERO] | None = None
    voltage_exponent: Exponent = 1.0


class MarginsSpec(Spec):
    cold: tuple[q.Temperature, q.Temperature] = (-45.0, -65.0)
    hot: tuple[q.Temperature, q.Temperature] = (105.0, 130.0)
    vibration: tuple[q.Vibration, q.Vibration] = (35.0, 50.0)
    spread: Scatter = 8.0

    @model_validator(mode="after")
    def _operating_limits_come_first(self) -> Self:
        for key, outward in (("cold", -1), ("hot", 1), ("vibration", 1)):
            operating, destruct = getattr(self, key)
            if outward * (destruct - operating) < 0:
                raise Misplaced(
                    f"{key}: the operating limit comes first, then the destruct limit; swap them", key
                )
        return self


class FilamentsSpec(Spec):
    growth: q.Interval = 4000 * 3600.0
    arrest: q.Interval = 1000 * 3600.0
    humidity_exponent: Exponent = 3.0
    activation_energy: Barrier = 0.9
    bias: Annotated[q.Voltage, q.ABOVE_ZERO] = 100.0
    voltage_exponent: Exponent = 1.0
    threshold: Annotated[float, Field(gt=0, le=100)] = 0.3
    shape: Shape = 2.2
    healing: Share = 0.0
    heals_after: q.Interval = 30 * 3600.0


class CracksSpec(Spec):
    cycles: Annotated[float, Field(gt=0)] = 1000.0
    shape: Shape = 4.0
    exponent: Annotated[float, Field(ge=0.5, le=20)] = 2.0


class PointsSpec(Spec):
    """How the points of one channel group behave. What is left out follows from the group and the profile."""

    kind: Literal["output", "steady", "insulation", "conductor", "thermal"] | None = None
    nominal: AnyAmount | None = None
    failed: AnyAmount | None = None
    spread: Scatter | None = None
    noise: Annotated[q.Percent, Field(le=20)] | None = None
    drift: q.Percent = 0.0
    filaments: FilamentsSpec | None = None
    cracks: CracksSpec | None = None

    @model_validator(mode="after")
    def _one_mechanism(self) -> Self:
        if self.filaments and self.cracks:
            raise Misplaced("a group has filaments or cracks, not both; remove one", "cracks")
        return self


class FaultSpec(Spec):
    fault: Name
    instrument: Name | None = None
    at: q.Duration = 0.0
    lasts: q.Duration | None = None
    times: Annotated[int, Field(ge=1)] | None = None
    card: Annotated[int, Field(ge=0)] | None = None
    input: Name | None = None
    slot: Name | None = None
    current: q.Current | None = None
    vibration: q.Vibration | None = None
    delay: q.Interval | None = None


class Segment(Spec):
    temperature: q.Temperature
    humidity: q.Humidity | None = None
    lasts: q.Interval


class ProgramSpec(Spec):
    """The chamber's own. Each segment begins with a jump of the setpoint."""

    after: q.Duration = 0.0
    repeat: Annotated[int, Field(ge=1, le=10_000)] = 1
    steps: Annotated[tuple[Segment, ...], Field(min_length=1, max_length=50)]


class SimulationSpec(Spec):
    ambient: Annotated[q.Temperature, Field(ge=-20, le=60)] = 23.0
    chamber: ChamberSpec = ChamberSpec()
    product: ProductSpec = ProductSpec()
    units: UnitsSpec = UnitsSpec()
    defects: DefectsSpec | None = None
    margins: MarginsSpec | None = None
    groups: dict[Name, PointsSpec] = Field(default_factory=dict)
    faults: tuple[FaultSpec, ...] = ()
    program: ProgramSpec | None = None
    pty: bool = False
    start: Literal["clean", "used"] = "clean"
    timing: Literal["real", "instant"] = "real"
    unproven: tuple[str, ...] = ()  # the parts of a user's rig that stand-ins have replaced
