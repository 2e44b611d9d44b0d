"""The profiles that a station offers. A client chooses among their names, and never gives a path."""

import itertools
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from daq.control.preview import preview
from daq.control.timeline import Schedule, legs
from daq.errors import InputError
from daq.files import check_units
from daq.profile import builtin
from daq.profile.by_hand import by_hand_profile
from daq.profile.matching import check_match, slots_of
from daq.profile.profile import Profile, load_profile
from daq.profile.rig import Rig, load_rig
from daq.profile.steps import values_of
from daq.records import Json
from daq.runner.job import Job, prepare
from daq.station.requests import HandWish, Wish
from drivers.settings.source import Source
from drivers.settings.spec import unknown

_MOST_DRAWN = 5000


@dataclass(frozen=True)
class ProfileLibrary:
    """Files are read afresh each time, so an edit needs no restart."""

    station: str
    rig: Path | None
    folder: Path | None

    def _paths(self) -> dict[str, Path]:
        if self.folder is None:
            return {name: builtin.PROFILES / f"{name}.yaml" for name in builtin.names()}
        found = (path for path in sorted(self.folder.glob("*")) if path.suffix.lower() in (".yaml", ".yml"))
        return {path.stem: path for path in found if path.is_file() and not path.name.startswith(".")}

    def _load(self, name: str) -> tuple[Profile, Rig]:
        paths = self._paths()
        if name not in paths:
            raise InputError(unknown("profile", name, paths))
        profile = load_profile(paths[name])
        if self.rig is None:
            from daq.runner.simulated import rig_for

            rig = rig_for(profile)
            rig = replace(rig, spec=rig.spec.model_copy(update={"station": self.station}))
        elif (rig := load_rig(self.rig)).spec.station != self.station:
            raise rig.source.error(("station",), "the station has been renamed; restart stressrig serve")
        check_match(profile, rig)
        return profile, rig

    def listing(self) -> list[Json]:
        """Those that fit the rig come first."""
        found = [self._entry(name) for name, path in self._paths().items() if not _is_rig(path)]
        return sorted(found, key=lambda entry: entry["problem"] is not None)

    def _entry(self, name: str) -> Json:
        entry = {"name": name, "description": None, "duration_h": None, "problem": None}
        try:
            profile, rig = self._load(name)
        except InputError as error:
            return entry | {"problem": str(error)}
        duration_h = Schedule(profile, rig.spec.limits.rate).duration_s / 3600
        return entry | {"description": profile.spec.description, "duration_h": duration_h}

    def preview(self, name: str) -> Json:
        profile, rig = self._load(name)
        return preview(profile, rig) | {"slots": slots_of(profile, rig), "plan": _plan(profile, rig)}

    def job(
        self,
        wish: HandWish,
        seed: int | None = None,
        speed: float | None = None,
        left_alone: str | None = None,
    ) -> Job:
        """With `left_alone`, of a run by hand."""
        profile, rig = self._load(wish.profile)
        if left_alone:
            profile = by_hand_profile(rig, profile, left_alone, datetime.now(UTC))
        units, slots = None, slots_of(profile, rig)
        if wish.units is not None and not (units := check_units(wish.units, slots)) and slots:
            raise InputError("no slot has a serial number; enter one, or name the units by their slots")
        return prepare(
            profile, rig, units, operator=wish.who, lot=wish.lot, seed=seed, speed=speed, attended=True
        )

    def checked(self, wish: Wish) -> Wish:
        units = dict(self.job(wish).units)
        return wish if wish.units is None else wish.model_copy(update={"units": units})


def _is_rig(path: Path) -> bool:
    try:
        return "instruments" in Source.read(path).data
    except InputError:
        return False


def _plan(profile: Profile, rig: Rig) -> Json:
    """The corners of the setpoints, in the columns of a run's conditions."""
    names = ("elapsed_s", "setpoint_c", "humidity_setpoint_pct", "vibration_setpoint_grms")
    rows = []
    for leg in itertools.islice(legs(profile, rig.spec.limits.rate), _MOST_DRAWN):
        held = leg.held
        rest = (None if held["humidity"] == "off" else held["humidity"], max(values_of(held["vibration"])))
        rows.append((leg.start_s, leg.from_c, *rest))
        rows += [(at, held["temperature"], *rest) for at in (leg.start_s + leg.ramp_s, leg.end_s)]
    return dict(zip(names, zip(*rows, strict=True), strict=True))
