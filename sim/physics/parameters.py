"""The constants of the physical model. They come from the rig file's `simulation:` section."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class ChamberModel:
    span: tuple[float, float]  # the setpoints that its controller takes
    heating: float
    cooling: float
    lag: float
    noise: float
    humidity_lag: float
    vacuum: float | None
    pump: str


@dataclass(frozen=True)
class ProductModel:
    lag: float
    idle_heating: float
    heating_per_ampere: float
    idle_current: float
    current_per_ampere: float
    start_up: float
    unit_currents: Mapping[str, float]  # of each unit, by supply
    short: float  # ohm
    output: float  # volts that a load finds at a working unit


@dataclass(frozen=True)
class DefectModel:
    fraction: float
    intermittent: float
    life: float
    shape: float
    activation_energy: float
    short: float
    voltage: float | None
    voltage_exponent: float


@dataclass(frozen=True)
class MarginModel:
    """Each pair is the mean operating limit and the mean destruct limit."""

    cold: tuple[float, float]
    hot: tuple[float, float]
    vibration: tuple[float, float]
    spread: float


@dataclass(frozen=True)
class FilamentModel:
    growth: float
    arrest: float
    humidity_exponent: float
    activation_energy: float
    bias: float
    voltage_exponent: float
    threshold: float
    shape: float
    healing: float
    heals_after: float


@dataclass(frozen=True)
class CrackModel:
    cycles: float
    shape: float
    exponent: float


@dataclass(frozen=True)
class GroupModel:
    kind: str
    nominal: float
    failed: float
    spread: float
    noise: float
    drift: float
    filaments: FilamentModel | None
    cracks: CrackModel | None
