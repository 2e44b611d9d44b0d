"""A run that is ready to start or to go on: every file read and checked, and nothing touched."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from daq.amendments import among, roster, seated
from daq.control.stepper import saved_place
from daq.errors import InputError
from daq.profile.amended import amended_profile, profile_source, rig_source
from daq.profile.feeding import unit_problems
from daq.profile.matching import check_match, slots_of
from daq.profile.profile import Profile
from daq.profile.rig import Rig, load_rig, rig_from
from daq.runner.checkpoint import Checkpoint
from daq.runner.safety.chamber_contents import chamber_log
from daq.runner.safety.claim import Claim
from daq.store import Store, StoredRun
from daq.store.chamber import Chamber
from daq.words import span

_CLOCK_SLACK_S = 2.0


@dataclass(frozen=True)
class Job:
    profile: Profile
    rig: Rig
    units: Mapping[str, str]  # slot: serial
    operator: str = ""
    lot: str = ""
    seed: int | None = None  # of the simulator that stands in for the rig; None: its own addresses
    speed: float | None = None
    resumes: StoredRun | None = None
    trace: Path | None = field(default=None, kw_only=True)
    gap_s: float | None = None  # how long the run was away, by somebody's word
    continued_by: str | None = None  # who ends the read point that it is resumed at
    # Why it may not start in a chamber. None: somebody is starting it now, and so says that it is loaded.
    objection: Callable[[Chamber], str | None] | None = None

    def check(self, chamber: Chamber) -> None:
        if self.objection and (why := self.objection(chamber)):
            raise InputError(why)

    @property
    def simulated(self) -> bool:
        return self.seed is not None or self.rig.spec.simulation is not None


def prepare(
    profile: Profile,
    rig: Rig,
    units: Mapping[str, str] | None = None,
    *,
    operator: str = "",
    lot: str = "",
    seed: int | None = None,
    speed: float | None = None,
    attended: bool = False,
) -> Job:
    """With no `units`, every slot is taken to be filled, and is named for its place."""
    check_match(profile, rig)
    _check_attended(profile, attended)
    if units is None:
        prefix = "slot" if seed is None else f"SIM{seed}"
        units = {slot: f"{prefix}-{slot}" for slot in slots_of(profile, rig)}
    for where, problem in unit_problems(profile, rig, units):
        raise rig.source.error(where, problem)
    return Job(profile, rig, units, operator, lot, seed, speed)


def _check_attended(profile: Profile, attended: bool) -> None:
    for where, step in profile.steps():
        if not attended and (key := "prompt" if step.prompt else "inspect" if step.inspect else None):
            problem = "this step waits for an operator, and nobody is here; use a terminal or stressrig serve"
            raise profile.source.error((*where, key), problem)


def prepare_resume(
    store: Store,
    run: StoredRun,
    now: datetime,
    rig_file: Path | None = None,
    *,
    speed: float | None = None,
    attended: bool = False,
    loaded: bool = False,
    gap_s: float | None = None,
    by_hand: bool = True,
) -> Job:
    """The profile is the run's own copy. The rig's file must still say what it said.

    `loaded` is somebody's word that the run's units are in their slots, whatever was there meanwhile.
    """
    if run.status == "running":
        raise InputError(f"run {run.id} is still running")
    if not run.resumable:
        raise InputError(f"run {run.id} has ended ({run.status}), so there is nothing to resume")
    header, state = run.header, store.state(run.id)
    safe = f"The rig may still be live: stressrig safe --rig {header.rig_path}"
    Checkpoint.known_version(saved := state.get("run", {}))
    if ended := saved.get("ended"):
        raise InputError(f"run {run.id} was ending for good when it stopped ({ended}). {safe}")
    if not by_hand and (stopped := saved.get("stopped")):
        raise InputError(f"it was already ending ({stopped}), so it goes on only if it is resumed by hand")
    proof = state.get("options", {}).get("proof", 1)
    amendments, visit = among(state), saved_place(saved.get("stepper")).visit
    profile = amended_profile(
        profile_source(header), proof, amendments[: saved.get("tally", {}).get("amended", 0)]
    )
    if profile.spec.by_hand:
        raise InputError(f"run {run.id} was driven by hand, so it does not go on; start another. {safe}")
    rig, is_open = rig_from(rig_source(header, amendments)), visit is not None and visit.is_open
    if header.seed is None:
        rig = _same_rig(rig, rig_file, safe)
        by_clock_s = (now - run.updated).total_seconds()
        if by_clock_s < -_CLOCK_SLACK_S and gap_s is None:
            raise InputError(
                f"this PC's clock is {span(-by_clock_s)} behind the last record of run {run.id}, so nobody "
                f"knows how long it was away; set the clock, or say how long with resume --gap. {safe}"
            )
        if (outage_s := max(by_clock_s, gap_s or 0.0)) > (allowed := profile.spec.max_outage) and not is_open:
            raise InputError(
                f"run {run.id} stopped {span(outage_s)} ago, and its max_outage is {span(allowed)}. {safe}"
            )
    _check_attended(profile, attended)
    units = seated(roster(header.units, amendments))
    job = Job(profile, rig, units, header.operator, header.lot, header.seed, speed, run, gap_s)
    if header.seed is None and not loaded:
        objection = functools.partial(Chamber.against_resuming, run_id=run.id, units=job.units, by_hand=True)
        job = replace(job, objection=objection)
        job.check(chamber_log(rig, Claim(rig), store).read())
    return job


def _same_rig(stored: Rig, rig_file: Path | None, advice: str) -> Rig:
    path = rig_file or Path(stored.source.name)
    if rig_file is None and not path.exists():
        return stored
    present = load_rig(path)
    before, after = stored.source.data, present.source.data
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            new = ", or use stressrig amend --replace" if key == "instruments" else ""
            raise present.source.error(
                (key,), f"{key} has changed since the run began; put it back to resume{new}. {advice}"
            )
    return present
