"""stressrig profiles: lists the ready profiles, and copies one out to edit."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import RUNNING, JsonFlag, print_json
from daq.errors import InputError


def register(app: typer.Typer) -> None:
    @app.command(rich_help_panel=RUNNING)
    def profiles(
        name: Annotated[str | None, typer.Argument(help="One of them, to print or copy.")] = None,
        out: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Copy the profile to a new file.")
        ] = None,
        rig_out: Annotated[Path | None, typer.Option(metavar="FILE", help="Copy its simulated rig.")] = None,
        as_json: JsonFlag = False,
    ) -> None:
        """List the ready profiles, or print or copy one."""
        from daq.profile import builtin
        from drivers.settings.source import Source
        from drivers.settings.spec import unknown

        if name is None and (out or rig_out):
            raise InputError("name the profile to copy, like: stressrig profiles hass-psu --out mine.yaml")
        if name is not None and name not in builtin.names():
            raise InputError(unknown("ready profile", name, builtin.names()))
        sources = {
            one: Source.read(builtin.PROFILES / f"{one}.yaml")
            for one in ([name] if name else builtin.names())
        }
        about = {one: " ".join(source.data["description"].split()) for one, source in sources.items()}
        copies = {
            path: folder / f"{name}.yaml"
            for path, folder in ((out, builtin.PROFILES), (rig_out, builtin.RIGS))
            if path
        }
        _copy(copies)
        if as_json:
            print_json([{"name": one, "description": text} for one, text in about.items()])
        elif copies:
            print(f"Wrote {' and '.join(map(str, copies))}.")
        elif name:
            print(sources[name].text, end="")
        else:
            print(*(f"{one}\n    {text}" for one, text in about.items()), sep="\n")


def _copy(copies: dict[Path, Path]) -> None:
    for path in copies:
        if path.exists():
            raise InputError("already exists; name a new file", file=path)
    for path, original in copies.items():
        try:
            path.write_bytes(original.read_bytes())
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}); check its folder", file=path) from None
