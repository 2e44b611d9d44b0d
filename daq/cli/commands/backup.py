"""stressrig backup"""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import STATION, DataOption, JsonFlag, print_json


def backup(
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Folder for the copy; opens with --data.")
    ],
    replace: Annotated[bool, typer.Option("--replace", help="Replace the store that is there.")] = False,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Copy the store, even while runs are writing to it."""
    from daq.store import open_store
    from daq.store.backup import back_up

    with open_store(data) as store:
        file = back_up(store, out, replace=replace)
    with open_store(out) as copy:
        runs, size = len(copy.runs()), file.stat().st_size
    if as_json:
        print_json({"path": str(file), "runs": runs, "bytes": size})
    else:
        print(f"Backed up {runs:,} run{'' if runs == 1 else 's'} ({size / 1e6:,.1f} MB) to {file}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=STATION)(backup)
