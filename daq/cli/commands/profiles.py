"""stressrig profiles: lists the ready profiles, and copies one out to edit."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import DataOption, JsonFlag, print_either, print_json, takes
from daq.errors import InputError


def profiles(
    name: Annotated[str | None, typer.Argument(help="One of them, to print or copy.")] = None,
    out: Annotated[Path | None, takes("FILE", "Copy the profile to a new file.")] = None,
    rig_out: Annotated[Path | None, takes("FILE", "Copy its simulated rig.")] = None,
    run: Annotated[str | None, takes("RUN", "Save the steps of a run by hand, to --out.")] = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the ready profiles, or print or copy one."""
    from daq.profile import builtin

    if run is not None:
        if name or rig_out or not out:
            raise InputError("write it like: stressrig profiles --run last --out mine.yaml")
        _save_run(run, out, data, as_json)
        return
    if name is None and (out or rig_out):
        raise InputError("name the profile to copy, like: stressrig profiles hass-psu --out mine.yaml")
    sources = builtin.read(name)
    about = {one: " ".join(source.data["description"].split()) for one, source in sources.items()}
    copies = builtin.copy(name, out, rig_out) if name else []
    if as_json:
        print_json([{"name": one, "description": text} for one, text in about.items()])
    elif copies:
        print(f"Wrote {' and '.join(map(str, copies))}.")
    elif name:
        print(sources[name].text, end="")
    else:
        print(*(f"{one}\n    {text}" for one, text in about.items()), sep="\n")


def _save_run(run: str, out: Path, data: str | None, as_json: bool) -> None:
    from daq.launch.hand import save_profile
    from daq.store import open_store

    with open_store(data) as store:
        save_profile(store, run, out)
    print_either({"file": str(out)}, [f"Wrote {out}."], as_json)
