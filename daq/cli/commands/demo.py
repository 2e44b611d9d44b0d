"""stressrig demo: a simulated screen, watched live."""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from daq.cli import run_options as options
from daq.cli.common import Exit, JsonFlag, print_json, run_async, takes
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.result import Result
    from daq.station.settings import Settings
    from daq.store import Store
    from daq.web.served import Served

_PROFILE = "hass-psu"
_STATION = "demo"


def demo(
    report: options.ReportOption = None,
    mqtt: Annotated[str | None, takes("URL", "Use this broker, not its own.")] = None,
    port: Annotated[int, takes("N", "0: any free one.", min=0, max=65535)] = 0,
    speed: Annotated[float, takes("X", "Times real time.", min=0.01, max=1e9)] = 330,
    # Not DataOption: STRESSRIG_DATA names the store of real runs.
    data: Annotated[str | None, takes("DIR", "Keep the run here. Default: a temporary folder.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Watch a simulated three-hour screen in under a minute: in the terminal, on a page and over MQTT."""
    from daq.cli.verdicts import result_text
    from daq.launch.result_files import ResultFiles
    from daq.mqtt import parse_broker
    from daq.station.settings import Settings
    from daq.store import open_store

    broker = parse_broker(mqtt) if mqtt else None
    ResultFiles(report=report)  # refuses a file that cannot be written
    settings = Settings(port=port, broker=broker, takes_orders=False, station=_STATION, speed=speed)
    with open_store(data or tempfile.mkdtemp(prefix="stressrig-demo-"), create=True) as store:
        path = (report or store.own_folder() / "demo-report.html").absolute()
        result = run_async(_show(settings, store, path, sys.stderr if as_json else sys.stdout))
    if as_json:
        print_json(result.to_json() | {"report": str(path), "data": str(store.folder)})
    else:
        print(result_text(result).partition("\nTo go on from")[0])
        print(f"\nReport: {path.as_uri()}")
        print(f'See this run again: stressrig serve --sim --station {_STATION} --data "{store.folder}"')
        print("Start runs of your own: stressrig serve --sim")
    raise typer.Exit(Exit.PASSED if result.ended_by == "completion" else Exit.NO_VERDICT)


async def _show(settings: "Settings", store: "Store", report: Path, out: TextIO) -> "Result":
    import asyncio
    from dataclasses import replace

    from daq.cli.watch import Watcher
    from daq.mqtt import parse_broker
    from daq.mqtt.demo_broker import demo_broker
    from daq.report import write_report
    from daq.runner.safety.signals import catching_endings
    from daq.station.requests import Wish
    from daq.web.server import open_server

    async with contextlib.AsyncExitStack() as stack:
        if settings.broker is None:
            try:
                settings = replace(
                    settings, broker=parse_broker(await stack.enter_async_context(demo_broker()))
                )
            except InputError as error:
                print(f"Going on without MQTT: {error}.", file=out)
        served = await stack.enter_async_context(open_server(settings, store))
        station = served.station
        stack.enter_context(catching_endings(station.stop))
        _introduce(served, out)
        served.warm_up()
        station.followers.append(lambda run: Watcher(run, out, _STATION).close)
        job = station.library.job(Wish(who=_STATION, profile=_PROFILE), settings.seed, settings.speed)
        result = await station.carry_out(job)
        # The page stays up meanwhile, and so comes to show the verdicts.
        await asyncio.to_thread(write_report, store, result.run, report)
        return result


def _introduce(served: "Served", out: TextIO) -> None:
    settings = served.station.settings
    lines = [
        f"A simulated HASS screen of 12 power supplies, at {settings.speed:g} times real time.",
        "Some have hidden defects. One will short, and be cut off while the rest go on. Watch it here, or:",
        f"  Page: {served.invitation(private=out.isatty())}",
    ]
    if broker := settings.broker:
        lines.append(f'  MQTT: mosquitto_sub -h {broker.host} -p {broker.port} -v -t "stressrig/#"')
    print(*lines, "", sep="\n", file=out, flush=True)
