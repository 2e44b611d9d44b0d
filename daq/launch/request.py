"""From what somebody asks for, on the command line or from Python, to a job. Nothing is touched."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from daq.errors import InputError
from daq.profile.by_hand import by_hand_profile
from daq.profile.matching import check_match, slots_of
from daq.profile.profile import Profile, load_profile
from daq.profile.rig import Rig, load_rig
from daq.runner.job import Job, prepare

if TYPE_CHECKING:
    from daq.files.options import FileOptions
    from daq.files.reading import Reading

LEFT_ALONE = "15 min"
_MOST_SEED = 2**31 - 1
_MOST_PROOF = 1000
_LONGEST_LINE = 120


@dataclass(frozen=True)
class RunRequest:
    """Each field is the option of `stressrig run` of that name."""

    profile: str
    rig: Path | None = None
    sim: bool = False
    units: Path | Mapping[str, str] | None = None
    operator: str = ""
    lot: str = ""
    proof: int = 1
    scheduled: bool = False
    seed: int | None = None
    speed: float | None = None
    file_options: "FileOptions | None" = None
    trace: Path | None = None
    left_alone: str | None = None  # makes it a run by hand, for which `profile` may be empty

    @property
    def units_file(self) -> Path | None:
        return self.units if isinstance(self.units, Path) else None

    @property
    def files(self) -> list[Path | None]:
        return [Path(self.profile), self.rig, self.units_file]

    def job(self, *, attended: bool) -> "tuple[Job, list[Reading]]":
        """With how each of the user's tables was read."""
        self._check()
        profile, rig = self._profile_and_rig()
        units, readings = self._units(profile, rig)
        job = prepare(
            profile,
            rig,
            units,
            operator=self.operator.strip(),
            lot=self.lot.strip(),
            seed=1 if self.sim and self.seed is None else self.seed,
            speed=self.speed,
            attended=attended,
        )
        job = replace(job, trace=self.trace)
        return self._by_timer(job) if self.scheduled else job, readings

    def _profile_and_rig(self) -> tuple[Profile, Rig]:
        is_bare = self.left_alone is not None and not self.profile
        profile = (
            None if is_bare and self.rig else load_profile("halt" if is_bare else self.profile, self.proof)
        )
        if self.rig is None:
            from daq.runner.simulated import rig_for

            assert profile is not None
            rig = rig_for(profile)
        else:
            rig = load_rig(self.rig)
            if self.sim:
                from daq.runner.simulated import with_stand_ins

                rig = with_stand_ins(rig, profile if self.left_alone is None else None, is_real=True)
        if self.left_alone is not None:
            return by_hand_profile(rig, profile, self.left_alone, datetime.now(UTC)), rig
        assert profile is not None
        return profile, rig

    def _check(self) -> None:
        if not isinstance(self.sim, bool) or not (self.sim or self.rig is not None):
            raise InputError("give either --rig FILE for real instruments, or --sim for the simulator")
        if not self.sim and (self.seed is not None or self.speed is not None):
            raise InputError("--seed and --speed go with --sim; a rig runs in real time")
        counts = (("seed", self.seed or 0, 0, _MOST_SEED), ("proof", self.proof, 1, _MOST_PROOF))
        for name, count, least, most in counts:
            if type(count) is not int or not least <= count <= most:
                raise InputError(f"--{name} must be a whole number from {least} to {most}")
        if self.speed is not None and not (isinstance(self.speed, int | float) and 0 < self.speed < math.inf):
            raise InputError("--speed must be above zero, like 60")
        for name, text in (("operator", self.operator), ("lot", self.lot)):
            if not isinstance(text, str) or len(text) > _LONGEST_LINE or not text.isprintable():
                raise InputError(f"--{name} must be one line of text, of at most {_LONGEST_LINE} characters")

    def _units(self, profile: Profile, rig: Rig) -> "tuple[dict[str, str] | None, list[Reading]]":
        if self.units is None:
            return None, []
        from daq.files.units import check_units, read_unit_list

        check_match(profile, rig)
        slots = slots_of(profile, rig)
        if isinstance(self.units, Path):
            serials, reading = read_unit_list(self.units, slots, self.file_options)
            return serials, [reading]
        if not (serials := check_units(self.units, slots)) and slots:
            raise InputError("no slot has a serial number; give one, or leave out units")
        return serials, []

    def _by_timer(self, job: Job) -> Job:
        if self.units is not None and self.units_file is None:
            raise InputError("--scheduled goes by when the unit list was saved; give the units as a file")
        profile_saved = _saved(Path(job.profile.source.name))
        units_saved = _saved(self.units_file) if self.units_file else None
        return replace(job, objection=lambda now: now.against_timer(profile_saved, job.units, units_saved))


def _saved(path: Path) -> datetime:
    try:
        return datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError as error:
        raise InputError(f"cannot tell when it was saved: {error.strerror}", file=path) from None
