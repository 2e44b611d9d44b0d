"""stressrig propose"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import ANALYSIS, DataOption, JsonFlag, print_json
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.profile.profile import Profile
    from daq.store import StoredRun


def propose(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A HALT run: an id, its start, or last.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The profile to write.")],
    operating: Annotated[
        str, typer.Option(metavar="SHARE", help="Detect over this much of the operating range.")
    ] = "80%",
    beyond: Annotated[
        str,
        typer.Option(
            metavar="SHARE", help="Precipitate this far from the operating limits to what all survived."
        ),
    ] = "50%",
    vibration: Annotated[
        str, typer.Option(metavar="SHARE", help="Precipitate at this much of the vibration destruct level.")
    ] = "50%",
    cycles: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="Precipitation cycles.")] = 2,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a first HASS profile from the operating and destruct limits that a HALT run found."""
    from daq.control import proposal
    from daq.control.limit_search import spell
    from daq.control.margins import find_margins
    from daq.report.files import write_whole
    from daq.report.wording import ran_to_its_end
    from daq.store import open_store

    shares = proposal.Shares(
        _share(operating, "--operating", 10),
        _share(beyond, "--beyond", 0),
        _share(vibration, "--vibration", 0),
    )
    with open_store(data) as store:
        stored = store.run(run)
        halt = _profile_of(stored, out)
        excluded = {note.slot: note.excluded for note in store.annotations(stored.id)}
        units = [unit for unit in store.units(stored.id) if not excluded.get(unit.slot)]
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
    write_whole(out, proposal.proposal_text(halt, margins, shares, cycles, basis, notes))
    levels = dict(zip(("precipitation", "detection"), proposal.screen_levels(margins, shares), strict=True))
    if as_json:
        limits = {axis: vars(margin) for axis, margin in margins.items()}
        about = {"run": stored.id, "simulated": stored.simulated, "out": str(out)}
        return print_json({**about, "limits": limits, **levels, "cautions": notes})
    print(f"From {basis}:", *(f"  {proposal.margin_text(*each)}" for each in margins.items()), sep="\n")
    print(*(f"{stage.capitalize()}: {spell(found)}" for stage, found in levels.items()), sep="\n")
    print(
        *(f"Caution: {note}" for note in notes),
        f"Wrote {out}. It is not proven until good units pass:",
        sep="\n",
    )
    return print(f"  stressrig run {out} {'--sim' if stored.simulated else '--rig RIG'} --proof 20")


def _share(text: str, option: str, least: int) -> float:
    from drivers.settings.quantity import PERCENT, parse

    try:
        percent = parse(text, PERCENT)
    except ValueError:
        percent = -1.0
    if not least <= percent <= 100:
        raise InputError(f"{option} needs a share from {least}% to 100%, with its % sign")
    return percent / 100


def _profile_of(run: "StoredRun", out: Path) -> "Profile":
    from daq.profile.profile import profile_from
    from drivers.settings.source import Source

    if not run.finished:
        raise InputError(f"run {run.id} has no limits until it has ended; it is {run.status}")
    own = {Path(path).resolve() for path in (run.header.profile_path, run.header.rig_path) if path}
    if out.resolve() in own:
        raise InputError("is the HALT's own profile or rig; name another file", file=out)
    source = Source.parse(run.header.profile_text, f"the profile of run {run.id}")
    # A simulated rig beside the HALT's profile must be found from wherever the proposal is.
    rig = Path(run.header.profile_path).parent / str(source.data.get("simulated_rig", ""))
    if rig.is_file() and rig.parent.resolve() != out.parent.resolve():
        source.data["simulated_rig"] = str(rig)
    return profile_from(source)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=ANALYSIS)(propose)
