"""stressrig run: runs a profile on a rig, or on the simulator."""

import contextlib
import functools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli import run_options as options
from daq.cli.common import DataOption, JsonFlag, switch, takes
from daq.cli.file_options import with_file_options

if TYPE_CHECKING:
    from daq.files.reading import Reading

_SCHEDULED = "For timers: refuse if the rig was made safe, or given other units, since the files were saved."
_NOT_IN_A_UNIT_LIST = ("column_unit", "decimal", "date_order", "time_unit", "temperature_unit", "failed")


@functools.partial(with_file_options, without=_NOT_IN_A_UNIT_LIST, file="units")
def run(
    profile: options.ProfileArgument,
    rig: options.RigOption = None,
    sim: Annotated[bool, switch("--sim", "Run on the simulator. With --rig, rehearse that file.")] = False,
    units: Annotated[Path | None, takes("FILE", "A table of slot and serial.")] = None,
    operator: Annotated[str, takes("NAME", "For the record.", show_default=False)] = "",
    lot: Annotated[str, takes("TEXT", "For the record.", show_default=False)] = "",
    proof: Annotated[int, takes("N", "Proof of screen: run it N times over.", min=1, max=1000)] = 1,
    scheduled: Annotated[bool, switch("--scheduled", _SCHEDULED)] = False,
    mqtt: options.MqttOption = None,
    junit: options.JunitOption = None,
    report: options.ReportOption = None,
    seed: options.SeedOption = None,
    speed: options.SpeedOption = None,
    history: options.HistoryOption = None,
    trace: options.TraceOption = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
    file_options: Any = None,
) -> None:
    """Run a profile. Exit status: 0 all passed, 1 a unit failed, 2 bad input, 3 no verdict."""
    from daq.cli.running import carry_out, is_attended
    from daq.launch.request import RunRequest
    from daq.launch.result_files import ResultFiles
    from daq.launch.solo import Solo
    from daq.store import open_store

    request = RunRequest(
        profile, rig, sim, units, operator, lot, proof, scheduled, seed, speed, file_options, trace
    )
    files = ResultFiles(junit, report)
    with files.standing_in(Path(profile).stem, request.files):
        job, readings = request.job(attended=(attended := is_attended(as_json)))
        solo = Solo(job, files, mqtt, history, attended=attended)
        about_inputs = _show(readings, as_json)
        with open_store(data, create=True) as store:
            raise typer.Exit(carry_out(solo, store, as_json, about_inputs))


def _show(readings: "list[Reading]", as_json: bool) -> dict[str, Any]:
    """Before the run starts, while a wrong column costs nothing. Returns the same for the result's JSON."""
    if not readings:
        return {}
    from daq.files.reading import readings_json, readings_text

    with contextlib.suppress(OSError):  # a run needs no terminal
        print(*readings_text(readings), sep="\n", file=sys.stderr if as_json else sys.stdout, flush=True)
    return readings_json(readings)
