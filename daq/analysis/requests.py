"""What can be asked. Each field is the command-line option of the same name, which errors call it by.

Times are in hours, temperatures in °C, and shares from 0 to 1. Every command's start imports this.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from daq.files.options import FileOptions


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_written() -> "FileOptions":
    from daq.files.options import FileOptions

    return FileOptions()


@dataclass(kw_only=True)
class ReadsFiles:
    file_options: "FileOptions" = field(default_factory=_as_written)


@dataclass(kw_only=True)
class ReadsLives(ReadsFiles):
    """From files, or from the stored runs that these choose."""

    product: str | None = None
    profile: str | None = None
    lot: str | None = None
    since: str | None = None  # ISO dates
    until: str | None = None
    data: str | None = None


@dataclass(kw_only=True)
class FitRequest(ReadsLives):
    file: str | None = None
    run: Sequence[str] = ()
    station: str | None = None
    kind: str | None = None
    simulated: bool = False
    dist: str | None = None  # None: the Weibull, or the best of a ranking
    rank: bool = False
    defective: bool = False
    stress: Mapping[str, str] = field(default_factory=dict)  # each column's law
    steps: str | None = None
    steps_options: "FileOptions" = field(default_factory=_as_written)
    two_rate: bool = False
    by_mode: bool = False
    mode: Sequence[str] = ()
    exclude: Sequence[str] = ()
    assume_shape: float = 1.0
    use: Mapping[str, float] = field(default_factory=dict)
    at: Sequence[str] = ()  # text, as a bare number is in the unit of the data
    quantile: Sequence[float] = ()
    sites: Mapping[str, float] = field(default_factory=dict)  # by kind; "" where the data are of one kind
    nonparametric: bool = False
    bounds: Literal["likelihood", "wald"] = "likelihood"
    confidence: float = 0.9


@dataclass(kw_only=True)
class DriftRequest(ReadsFiles):
    file: str | None = None
    run: str | None = None
    group: str | None = None
    temperature: float | None = None  # of the scans to compare
    data: str | None = None
    limit: Sequence[str] = ()  # text, as a bare number is in the unit of the data
    path: str = "line"
    dist: str | None = None
    stress: Mapping[str, str] = field(default_factory=dict)
    use: Mapping[str, float] = field(default_factory=dict)
    at: Sequence[str] = ()
    quantile: Sequence[float] = ()
    bounds: Literal["likelihood", "wald"] = "likelihood"
    confidence: float = 0.9


@dataclass(kw_only=True)
class ExposureRequest(ReadsFiles):
    log: Path
    profile: str | None = None
    max_gap: float | None = None  # seconds
    rig: Path | None = None
    believe_all: bool = False
    accelerometer: bool = False
    sample_rate: float | None = None
    exponent: float | None = None
    q: float | None = None


@dataclass(kw_only=True)
class NamesModels:
    """A profile's models, or one whose settings are text as in a profile's `use` and `models`."""

    profile: str | None = None
    model: str | None = None
    use_temperature: str | None = None
    use_humidity: str | None = None
    use_vibration: str | None = None
    use_voltage: str | None = None
    use_swing: str | None = None
    use_cycles_per_day: str | None = None
    activation_energy: str | None = None
    exponent: str | None = None
    frequency_exponent: str | None = None
    activation_temperature: str | None = None
    stress: str | None = None
    b: str | None = None
    c: str | None = None
    chase_below_zero: bool = False


@dataclass(kw_only=True)
class FactorRequest(NamesModels):
    temperature: float | None = None
    humidity: float | None = None  # %RH
    vibration: float | None = None
    voltage: float | None = None
    low: float | None = None
    high: float | None = None
    period: float | None = None
    time: float | None = None
    target: float | None = None


@dataclass(kw_only=True)
class CyclesRequest(NamesModels):
    target: float
    low: float
    high: float
    period: float
    up_to: float | None = None


@dataclass(kw_only=True)
class DemonstrationRequest:
    mission: float
    shape: float = 1.0
    reliability: float | None = None
    confidence: float | None = None
    units: int | None = None
    time: float | None = None
    failures: int = 0
    acceleration: float = 1.0


@dataclass(kw_only=True)
class AuditRequest:
    good: float
    bad: float
    false_alarm: float | None = None
    miss: float | None = None
    detection: float = 1.0
    sample: int | None = None
    accept: int | None = None
    lot: int | None = None


@dataclass(kw_only=True)
class DwellRequest(ReadsLives):
    file: str | None = None
    slope: float = 6e-6
    temperature: float | None = None
    complete: float = 0.99
    volume: float | None = None  # m³
    vent_hole: float | None = None  # m
    outgassing: float | None = None
    outgassing_at: float | None = None
    outgassing_energy: float | None = None  # eV
    cure: dict[float, float] | None = None  # the time at each temperature
    stiffness_ratio: float | None = None


@dataclass(kw_only=True)
class CostRequest(ReadsLives):
    warranty: float
    acceleration: float
    per_hour: float
    field_failure: float
    file: str | None = None
    screen_failure: float = 0.0
    setup: float = 0.0
    defective: bool = False
    shape: float | None = None
    scale: float | None = None
    fraction_defective: float | None = None


@dataclass(kw_only=True)
class ReviewRequest(ReadsLives):
    files: Sequence[str] = ()
    escapes: float = 0.01
    confidence: float = 0.9
    length: float | None = None
    split: Sequence[str] = ()


@dataclass(kw_only=True)
class ArrayRequest:
    file: str
    out: str | None = None
    seed: int = 1


@dataclass(kw_only=True)
class EffectsRequest(ReadsFiles):
    file: str
    response: str | None = None
    factor: Sequence[str] = ()
    interaction: Sequence[str] = ()
    data: str | None = None
