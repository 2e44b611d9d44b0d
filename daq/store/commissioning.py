"""The record of a rig's commissioning, kept beside the runs, and what it means for a later run."""

import hashlib
import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from daq.disk_files import replace_file
from daq.errors import StationError
from daq.profile.rig import Rig
from daq.records import Json
from drivers.settings.source import Source

STATE_NAME = "commissioning"
Status = Literal["passed", "failed", "skipped"]
_WHO_IT_IS = ("driver", "maker", "model", "serial", "firmware")


class Proof(BaseModel):
    name: str
    status: Status = "skipped"
    detail: str = "not reached"


class Commissioning(BaseModel):
    station: str
    simulated: bool
    by: str
    time: datetime
    software: str
    rig_sha256: str
    maps_sha256: dict[str, str] = {}  # the user's own map files, by instrument
    instruments: dict[str, Json] = {}
    steps: list[Proof]
    rates_k_per_min: dict[str, float] = {}
    scan_s: dict[str, float] = {}
    guard_s: float | None = None
    runs: list[str] = []

    @property
    def outcome(self) -> Literal["passed", "failed", "incomplete"]:
        found = {step.status for step in self.steps}
        return "passed" if found == {"passed"} else "failed" if "failed" in found else "incomplete"

    def to_json(self) -> Json:
        return {"outcome": self.outcome, **self.model_dump(mode="json")}

    def is_of(self, hashes: tuple[str, Mapping[str, str]], instruments: Mapping[str, Json]) -> bool:
        ours, theirs = (
            {name: [one.get(key) for key in _WHO_IT_IS] for name, one in known.items()}
            for known in (self.instruments, instruments)
        )
        return hashes == (self.rig_sha256, self.maps_sha256) and ours == theirs


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()


def hashes_of(rig: Rig) -> tuple[str, dict[str, str]]:
    """Of the rig file, and of each map file that it names."""
    folder = Path(rig.source.name).parent
    return _digest(rig.source.text), {
        name: _digest(Source.read(folder / wired.driver_name).text)
        for name, wired in rig.instruments.items()
        if wired.driver_name.lower().endswith((".yaml", ".yml"))
    }


def _in_force(data: Path, station: str, simulated: bool) -> Path:
    name = _digest(ascii(station))[:16]
    return data / "commissioning" / f"{'simulated' if simulated else 'real'}-{name}.json"


def _read(path: Path) -> Commissioning | None:
    try:
        return Commissioning.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return None


def keep(data: Path, record: Commissioning) -> Path:
    """Every attempt has a file. One that found nothing wrong but is not whole leaves a pass in force."""
    in_force = _in_force(data, record.station, record.simulated)
    own = in_force.with_stem(f"{in_force.stem}-{record.time.astimezone(UTC):%Y%m%d-%H%M%S}")
    before = _read(in_force)
    replaces = record.outcome != "incomplete" or before is None or before.outcome != "passed"
    try:
        own.parent.mkdir(exist_ok=True)
        for path in (own, in_force) if replaces else (own,):
            replace_file(path, json.dumps(record.to_json(), indent=2) + "\n", lasting=True, shared=True)
    except OSError as error:
        raise StationError(f"cannot write to {own.parent}: {error.strerror}") from None
    return own


def standing(data: Path, rig: Rig, instruments: Mapping[str, Json]) -> Json:
    """What a run on the rig's own addresses stores."""
    simulated = rig.spec.simulation is not None
    record = _read(_in_force(data, rig.spec.station, simulated))
    if record is None or record.simulated != simulated:
        return {"status": "none", "record": None}
    status = "commissioned" if record.is_of(hashes_of(rig), instruments) else "changed"
    return {"status": status if record.outcome == "passed" else "none", "record": record.to_json()}


def citation(stored: Json | None, *, was_replaced: bool = False) -> str:
    """`was_replaced`: the run went on with another instrument than it began with."""
    if not (stored and (record := stored["record"])):
        return "not commissioned"
    when = f"on {record['time'][:10]} by {record['by']}" + ", on a simulator" * record["simulated"]
    if stored["status"] == "none":
        ended = "failed" if record["outcome"] == "failed" else "was incomplete"
        return f"not commissioned: the attempt {when} {ended}"
    if stored["status"] == "changed" or was_replaced:
        return f"the rig file or an instrument has changed since it was commissioned {when}"
    return f"commissioned {when}"
