"""stressrig export"""

from pathlib import Path
from typing import Annotated

from daq.cli.common import DataOption, JsonFlag, RunArgument, print_json, takes


def export(
    run: RunArgument,
    out: Annotated[Path, takes("DIR", "Folder for the files; made if need be.")],
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's conditions, readings, events and life data as CSV files; for a rack, its outputs too."""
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
