"""A first HASS profile, from the limits that a stored HALT run found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.amendments import Amendment, changes_of
from daq.control import proposal
from daq.control.margins import Margin, find_margins
from daq.errors import InputError
from daq.profile.amended import amended_profile
from daq.profile.profile import Profile
from daq.report.wording import ran_to_its_end
from daq.store import StoredRun, open_store
from drivers.settings.source import Source


@dataclass(frozen=True)
class Proposal:
    run: StoredRun
    basis: str
    margins: Mapping[str, Margin]
    levels: dict[str, proposal.Levels]  # of each stage
    cautions: list[str]
    profile_text: str


def propose(run: str, out: Path, shares: proposal.Shares, cycles: int, data: str | None = None) -> Proposal:
    """`out` is where the profile is to be kept."""
    with open_store(data) as store:
        stored = store.run(run)
        halt = _profile_of(stored, store.amendments(stored.id, with_steps=True), out)
        excluded = {note.slot: note.excluded for note in store.annotations(stored.id)}
        units = [unit for unit in store.units(stored.id) if not excluded.get(unit.key)]
    if not (margins := find_margins(halt, units, complete=ran_to_its_end(stored))):
        raise InputError(
            f"run {stored.id} searched for no cold, hot or vibration limit; name a run of a profile like halt"
        )
    notes = proposal.cautions(margins, units)
    if left_out := sum(excluded.values()):
        notes.append(f"Units whose failure was excluded are left out: {left_out}.")
    if not ran_to_its_end(stored):
        notes.append("The HALT was cut short.")
    if stored.simulated:
        notes.append("The HALT was SIMULATED: these are not the limits of any real product.")
    basis = f"{'SIMULATED ' if stored.simulated else ''}run {stored.id}"
    levels = dict(zip(("precipitation", "detection"), proposal.screen_levels(margins, shares), strict=True))
    text = proposal.proposal_text(halt, margins, shares, cycles, basis, notes)
    return Proposal(stored, basis, margins, levels, notes, text)


def _profile_of(run: StoredRun, amendments: Sequence[Amendment], out: Path) -> Profile:
    if not (run.finished or (run.status == "interrupted" and any(changes_of(amendments, "step")))):
        raise InputError(f"run {run.id} has no limits until it has ended; it is {run.status}")
    own = {Path(path).resolve() for path in (run.header.profile_path, run.header.rig_path) if path}
    if out.resolve() in own:
        raise InputError("is the HALT's own profile or rig; name another file", file=out)
    source = Source.parse(run.header.profile_text, f"the profile of run {run.id}")
    # A simulated rig beside the HALT's profile must be found from wherever the proposal is.
    rig = Path(run.header.profile_path).parent / str(source.data.get("simulated_rig", ""))
    if rig.is_file() and rig.parent.resolve() != out.parent.resolve():
        source.data["simulated_rig"] = str(rig)
    return amended_profile(source, 1, amendments)
