"""stressrig run: runs a profile on a rig, or on the simulator."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli import run_options as options
from daq.cli.common import RUNNING, DataOption, JsonFlag, run_async
from daq.cli.file_options import with_file_options
from daq.errors import InputError

_NOT_IN_A_UNIT_LIST = ("decimal", "date_order", "time_unit", "temperature_unit", "failed")


def register(app: typer.Typer) -> None:
    @app.command(rich_help_panel=RUNNING)
    @functools.partial(with_file_options, without=_NOT_IN_A_UNIT_LIST)
    def run(
        profile: options.ProfileArgument,
        rig: options.RigOption = None,
        sim: Annotated[bool, typer.Option("--sim", help="Run on the profile's simulated rig.")] = False,
        units: Annotated[
            Path | None, typer.Option(metavar="FILE", help="A table of slot and serial.")
        ] = None,
        operator: options.OperatorOption = "",
        lot: options.LotOption = "",
        proof: Annotated[
            int, typer.Option(metavar="N", min=1, max=1000, help="Proof of screen: run it N times over.")
        ] = 1,
        mqtt: options.MqttOption = None,
        junit: options.JunitOption = None,
        report: options.ReportOption = None,
        seed: options.SeedOption = None,
        speed: options.SpeedOption = None,
        history: options.HistoryOption = None,
        data: DataOption = None,
        as_json: JsonFlag = False,
        file_options: Any = None,
    ) -> None:
        """Run a profile. Exit status: 0 all passed, 1 a unit failed, 2 bad input, 3 no verdict."""
        if sim == (rig is not None):
            raise InputError("give either --rig FILE for real instruments, or --sim for the simulator")
        if not sim and (seed is not None or speed is not None):
            raise InputError("--seed and --speed go with --sim; a rig runs in real time")
        from daq.cli.running import Outputs, carry_out, is_attended
        from daq.mqtt import parse_broker
        from daq.profile.matching import check_match, slots_of
        from daq.profile.profile import load_profile
        from daq.profile.rig import load_rig
        from daq.runner.job import prepare
        from daq.store import open_store

        chosen = load_profile(profile, proof)
        if rig is None:
            from daq.runner.simulated import rig_for

            wiring, seed = rig_for(chosen), 1 if seed is None else seed
        else:
            wiring = load_rig(rig)
        serials = None
        if units:
            from daq.files import read_units

            check_match(chosen, wiring)
            serials = read_units(units, slots_of(chosen, wiring), file_options)
        attended = is_attended(as_json)
        job = prepare(
            chosen, wiring, serials, operator=operator, lot=lot, seed=seed, speed=speed, attended=attended
        )
        outputs = Outputs(parse_broker(mqtt) if mqtt else None, junit, report, history, as_json)
        with open_store(data, create=True) as store:
            raise typer.Exit(run_async(carry_out(job, store, outputs)))
