"""What a run came to. A fact that a stored result lacks is never read as "safe" or "passed"."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Literal

from daq.attempts import Past
from daq.records import Json, Outcome, UnitResult
from daq.words import proves_only_the_profile

# shutdown is a signal or the PC going down; fault is an instrument, the disk or a bug of ours
Cause = Literal["completion", "operator", "shutdown", "outage", "interlock", "timeout", "fault"]


def not_safe(unconfirmed: Iterable[object]) -> str:
    return f"THE RIG IS NOT SAFE. Check it by hand. Not confirmed: {'; '.join(map(str, unconfirmed))}"


LEFT_RUNNING = "the chamber is only watched, and was left running"


@dataclass(frozen=True)
class Ending:
    by: Cause
    reason: str

    @property
    def is_final(self) -> bool:
        """Cut short for good, even if the process dies before it can store the end."""
        return self.by in ("operator", "outage")

    @property
    def needs_a_person(self) -> bool:
        """To go on. A power cut can clear a trip, so the instrument cannot be left to remember it."""
        return self.by not in ("shutdown", "completion")

    @property
    def resumable(self) -> bool:
        return self.by != "completion" and not self.is_final


@dataclass(frozen=True)
class Result:
    """Each default is what may be believed of a run that did not say."""

    run: str
    outcome: Outcome = "error"
    reason: str = ""
    ended_by: Cause | None = None
    resumable: bool = False
    profile: str = ""
    simulated: bool = True
    duration_h: float | None = None
    equivalent_hours: Mapping[str, float] = field(default_factory=dict)
    acceleration_factor: Mapping[str, float] = field(default_factory=dict)
    assumptions: Mapping[str, str] = field(default_factory=dict)
    hazard: Json | None = None
    forecast: Json | None = None
    safe: bool = False  # every step of the safe state was confirmed
    unsafe: Sequence[str] = ()  # the steps that were not
    power_cycles: int = 0
    load_cycles: int = 0
    outages: int = 0
    outage_h: float = 0.0
    ticks: Json = field(default_factory=dict)
    stops: Sequence[Json] = ()
    read_points: Sequence[Json] = ()
    amendments: Sequence[Json] = ()
    deviations: Sequence[str] = ()
    unproven: Sequence[str] = ()  # the parts of a rehearsed rig that stand-ins replaced
    proof: Json | None = None
    units: Sequence[UnitResult] = ()  # stored apart, so empty in a result that was read back
    pasts: Mapping[str, Past] = field(default_factory=dict)  # by slot; not stored with it either

    @classmethod
    def read(cls, summary: Json, **known: object) -> "Result":
        """`known` holds what the run's own row says."""
        names = {one.name for one in fields(cls)} - {"units", "pasts"}
        values = {name: value for name, value in summary.items() if name in names and value is not None}
        return cls(**values | known | {"safe": summary.get("safe") is True})

    @property
    def caution(self) -> str | None:
        return proves_only_the_profile(self.unproven) if self.unproven else None

    @property
    def danger(self) -> str | None:
        return None if self.safe else not_safe(self.unsafe)

    @property
    def summary(self) -> Json:
        """All but the units, as it is stored."""
        left_out = ("units", "pasts", *(name for name in ("proof", "unproven") if not getattr(self, name)))
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name not in left_out}

    def to_json(self) -> Json:
        units = [asdict(unit) | self.pasts.get(unit.key, Past()).to_json() for unit in self.units]
        return self.summary | {"units": units}
