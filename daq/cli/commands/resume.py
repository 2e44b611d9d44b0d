"""stressrig resume: goes on with an interrupted run."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from daq.analysis.quantities import parse_quantity
from daq.cli import run_options as options
from daq.cli.common import DataOption, JsonFlag, switch, takes


def resume(
    run: Annotated[str, typer.Argument(metavar="[RUN]", help="A run's id.")] = "last",
    rig: options.RigOption = None,
    loaded: Annotated[
        bool, switch("--loaded", "Its units are in their slots, though others were since.")
    ] = False,
    gap: Annotated[
        str | None, takes("TIME", "How long it was away, where the PC's clock cannot tell.")
    ] = None,
    mqtt: options.MqttOption = None,
    junit: options.JunitOption = None,
    report: options.ReportOption = None,
    speed: options.SpeedOption = None,
    history: options.HistoryOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Go on with an interrupted run from its saved step, cycle and dwell time."""
    from daq.cli.running import carry_out, is_attended
    from daq.launch.result_files import ResultFiles
    from daq.launch.solo import Solo
    from daq.runner.job import prepare_resume
    from daq.store import open_store

    files = ResultFiles(junit, report)
    with files.standing_in(run, [rig]), open_store(data) as store:
        store.own_folder()
        attended, now = is_attended(as_json), datetime.now(UTC)
        stored = store.run(run)
        gap_s = None if gap is None else abs(parse_quantity("--gap", gap, "DURATION"))
        job = prepare_resume(
            store, stored, now, rig, speed=speed, attended=attended, loaded=loaded, gap_s=gap_s
        )
        raise typer.Exit(carry_out(Solo(job, files, mqtt, history, attended=attended), store, as_json))
