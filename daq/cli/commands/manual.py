"""stressrig manual: a run whose steps are typed one at a time."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import run_options as options
from daq.cli.common import DataOption, JsonFlag, switch, takes


def manual(
    rig: options.RigOption = None,
    sim: Annotated[bool, switch("--sim", "On the simulator: the profile's rig, or else halt's.")] = False,
    profile: Annotated[str, takes("PROFILE", "Take all but the steps from it.", show_default=False)] = "",
    units: Annotated[Path | None, takes("FILE", "A table of slot and serial.")] = None,
    left_alone: Annotated[
        str, takes("TIME", "Make the rig safe after this long with nobody there.")
    ] = "15 min",
    save: Annotated[Path | None, takes("FILE", "At the end, save the steps as a profile.")] = None,
    operator: Annotated[str, takes("NAME", "For the record.", show_default=False)] = "",
    lot: Annotated[str, takes("TEXT", "For the record.", show_default=False)] = "",
    mqtt: options.MqttOption = None,
    report: options.ReportOption = None,
    trace: options.TraceOption = None,
    seed: options.SeedOption = None,
    speed: options.SpeedOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Drive a rig by hand: type steps, one a line, in a profile's own words."""
    from daq.cli.running import carry_out, is_attended
    from daq.cli.typing_steps import Typist
    from daq.launch.hand import check_saving
    from daq.launch.request import RunRequest
    from daq.launch.result_files import ResultFiles
    from daq.launch.solo import Solo
    from daq.store import open_store

    request = RunRequest(
        profile, rig, sim, units, operator, lot, seed=seed, speed=speed, trace=trace, left_alone=left_alone
    )
    if save:
        check_saving(save)
    files, attended = ResultFiles(None, report), is_attended(as_json)
    with files.standing_in("by hand", request.files):
        solo = Solo(request.job(attended=attended)[0], files, mqtt, None, attended=attended)
        with open_store(data, create=True) as store:
            typist = Typist(store, solo, save, as_json)
            raise typer.Exit(carry_out(solo, store, as_json, followers=[typist.follow]))
