"""stressrig resume: goes on with an interrupted run."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from daq.cli import run_options as options
from daq.cli.common import RUNNING, DataOption, JsonFlag, run_async


def register(app: typer.Typer) -> None:
    @app.command(rich_help_panel=RUNNING)
    def resume(
        run: Annotated[str, typer.Argument(metavar="[RUN]", help="A run's id.")] = "last",
        rig: options.RigOption = None,
        mqtt: options.MqttOption = None,
        junit: options.JunitOption = None,
        report: options.ReportOption = None,
        speed: options.SpeedOption = None,
        history: options.HistoryOption = None,
        data: DataOption = None,
        as_json: JsonFlag = False,
    ) -> None:
        """Go on with an interrupted run from its saved step, cycle and dwell time."""
        from daq.cli.running import Outputs, carry_out, is_attended
        from daq.mqtt import parse_broker
        from daq.runner.job import prepare_resume
        from daq.store import open_store

        outputs = Outputs(parse_broker(mqtt) if mqtt else None, junit, report, history, as_json)
        with open_store(data) as store:
            store.own_folder()
            attended = is_attended(as_json)
            job = prepare_resume(
                store, store.run(run), datetime.now(UTC), rig, speed=speed, attended=attended
            )
            raise typer.Exit(run_async(carry_out(job, store, outputs)))
