"""stressrig sim: serves a simulated rig on loopback, in real time."""

import asyncio
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import run_async, takes
from daq.errors import InputError


def sim(
    profile: Annotated[str, typer.Argument(metavar="PROFILE", help="A profile's file or built-in name.")],
    write_rig: Annotated[Path, takes("FILE", "The rig file to write, once the instruments answer.")],
    seed: Annotated[int, takes("N", "Decides the noise and the defects.")] = 1,
    rig: Annotated[
        Path | None, takes("FILE", "Simulate this rig. None of its addresses is contacted.")
    ] = None,
) -> None:
    """Serve a profile's simulated rig on loopback in real time, for any client, until Ctrl-C."""
    run_async(_serve(profile, write_rig, seed, rig))


async def _serve(name: str, path: Path, seed: int, own: Path | None) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    endings = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set)) for number in endings
    }
    try:
        from daq.profile.profile import load_profile
        from daq.profile.rig import load_rig
        from daq.runner.simulated import rig_for, simulate, with_stand_ins
        from daq.runner.simulated.rig_text import write_served_rig

        profile = load_profile(name)
        rig = with_stand_ins(load_rig(own), profile, is_real=True) if own else rig_for(profile)
        if path.resolve() in (Path(rig.source.name).resolve(), Path(profile.source.name).resolve()):
            raise InputError("is an input of this simulation; write the rig to another file", file=path)
        async with simulate(rig, profile, seed, time.monotonic, over_tcp=True) as simulation:
            write_served_rig(path, simulation.rig.source.text)
            instruments = simulation.rig.source.data["instruments"]
            width = max(map(len, instruments))
            for instrument, entry in instruments.items():
                print(f"{instrument:<{width}}  {entry['driver']:<21}  {entry['address']}")
            print(
                f"Serving. In another terminal: stressrig run {name} --rig {path}\nCtrl-C stops.", flush=True
            )
            while not stop.is_set():
                await asyncio.sleep(0.1)  # Windows delivers a signal only once the loop wakes
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
