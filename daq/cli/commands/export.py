"""stressrig export"""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import RESULTS, DataOption, JsonFlag, print_json


def export(
    run: Annotated[str, typer.Argument(metavar="RUN", help="An id, its start, or last.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the files; made if need be.")],
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's conditions, readings, events and life data as CSV files."""
    from daq.store import open_store
    from daq.store.export import export_run

    with open_store(data) as store:
        stored = store.run(run)
        rows = export_run(store, stored, out)
    if as_json:
        files = {file.name: {"path": str(file), "rows": count} for file, count in rows.items()}
        print_json({"run": stored.id, "status": stored.status, "simulated": stored.simulated, "files": files})
    else:
        print(f"Run {stored.id} ({stored.status}{', simulated' if stored.simulated else ''})")
        for file, count in rows.items():
            print(f"{count:>11,} {'row ' if count == 1 else 'rows'}  {file}")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=RESULTS)(export)
