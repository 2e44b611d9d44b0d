"""stressrig serve: the station's service and page."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import run_options as options
from daq.cli.common import DataOption, Exit, run_async, switch, takes
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.station.settings import Settings
    from daq.store import Store


def serve(
    rig: options.RigOption = None,
    sim: Annotated[bool, switch("--sim", "Run each profile on its simulated rig.")] = False,
    profiles: Annotated[
        Path | None, takes("DIR", "The profiles to offer. Default: the built-in ones.")
    ] = None,
    port: Annotated[int, takes("N", "0: any free one.", min=0, max=65535)] = 8080,
    host: Annotated[str, takes("ADDRESS", "0.0.0.0 lets other PCs in, with the token.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, takes("NAME", "A further name that browsers reach it by.")
    ] = None,
    tls_cert: Annotated[Path | None, takes("FILE", "Serve HTTPS with this certificate, in PEM.")] = None,
    tls_key: Annotated[
        Path | None, takes("FILE", "Its private key, unless that is in the same file.")
    ] = None,
    mqtt: Annotated[
        str | None, takes("URL", "Publish here, and show its stations.", envvar="STRESSRIG_MQTT")
    ] = None,
    mqtt_commands: Annotated[
        bool, switch("--mqtt-commands", "Obey commands over MQTT that are signed with the token.")
    ] = False,
    manual: Annotated[bool, switch("--manual", "Allow runs by hand, from the page.")] = False,
    left_alone: Annotated[str, takes("TIME", "With --manual: make the rig safe after this long.")] = "15 min",
    sync: Annotated[
        str | None,
        takes("URL", "Keep copying to this PostgreSQL, and pool its history.", envvar="STRESSRIG_SYNC"),
    ] = None,
    station: Annotated[str | None, takes("NAME", "With --sim: its name. Default: simulator.")] = None,
    seed: options.SeedOption = None,
    speed: Annotated[
        float | None, takes("X", "With --sim: times real time. Default: 60.", min=0.01, max=1e9)
    ] = None,
    data: DataOption = None,
) -> None:
    """Serve a station: its page, API, queue and schedule. Resumes an interrupted run."""
    if sim == (rig is not None):
        raise InputError("give either --rig FILE for real instruments, or --sim for the simulator")
    if not sim and (seed, speed, station) != (None, None, None):
        raise InputError("--seed, --speed and --station go with --sim; a rig file names its own station")
    from daq.mqtt import parse_broker
    from daq.station.settings import Settings
    from daq.store import open_store

    settings = Settings(
        rig=rig and rig.absolute(),
        profiles=profiles and profiles.absolute(),
        host=host.strip(),
        port=port,
        allowed_hosts=tuple(allow_host or ()),
        tls_cert=tls_cert,
        tls_key=tls_key,
        broker=parse_broker(mqtt) if mqtt else None,
        takes_commands=mqtt_commands,
        central=sync,
        left_alone=left_alone if manual else None,
        station=(station or Settings.station).strip(),
        seed=Settings.seed if seed is None else seed,
        speed=speed or Settings.speed,
    )
    with open_store(data, create=True) as store:
        raise typer.Exit(run_async(_serve(settings, store)))


async def _serve(settings: "Settings", store: "Store") -> Exit:
    from daq.logs import logging_aside
    from daq.runner.safety.signals import catching_endings
    from daq.station import systemd
    from daq.station.states import Safety
    from daq.web.server import open_server

    with logging_aside(as_service=True):
        async with open_server(settings, store) as served:
            station = served.station
            with catching_endings(station.stop):
                invitation = served.invitation(private=sys.stdout.isatty())
                print(f"Station {station.name}{'' if settings.rig else ' (simulated)'}: {invitation}")
                print(f"Runs are kept in {store.folder}. Ctrl-C makes the rig safe and stops.", flush=True)
                systemd.notify("READY=1")
                served.warm_up()
                await station.work()
                systemd.notify("STOPPING=1")
    return Exit.NO_VERDICT if Safety.UNSAFE in station.states else Exit.PASSED
