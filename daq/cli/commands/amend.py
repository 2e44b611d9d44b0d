"""stressrig amend"""

import functools
from pathlib import Path
from typing import Annotated, Any

from daq.cli.common import ByOption, DataOption, JsonFlag, RunArgument, print_either, takes
from daq.cli.file_options import with_file_options
from daq.errors import InputError
from daq.records import Json
from daq.words import printable

_NOT_IN_RESULTS = ("date_order", "time_unit", "temperature_unit", "failed")
_Many = list[str] | None


def _pairs(flag: str, given: _Many, example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in given or ():
        name, _, value = map(str.strip, pair.partition("="))
        if not (name and value):
            raise InputError(f"{flag} {pair[:60]!r} needs both sides, like {flag} {example}")
        if name in pairs:
            raise InputError(f"{flag} names {name[:60]!r} twice; keep one")
        pairs[name] = value
    return pairs


def _once(flag: str, given: list[Any] | None) -> Any:
    """Or the last would silently be the only one."""
    if given and len(given) > 1:
        raise InputError(f"{flag} is given {len(given)} times; make an amendment for each")
    return given[0] if given else None


@functools.partial(with_file_options, without=_NOT_IN_RESULTS, file="results")
def amend(
    run: RunArgument,
    reason: Annotated[str, takes("TEXT", "Why, for the record. Required.", show_default=False)] = "",
    by: ByOption = None,
    remove: Annotated[_Many, takes("SERIAL", "Take a unit out. Repeatable.")] = None,
    add: Annotated[_Many, takes("SLOT=SERIAL", "Put a unit in. Repeatable.")] = None,
    rename: Annotated[_Many, takes("OLD=NEW", "Correct a serial number. Repeatable.")] = None,
    extend: Annotated[_Many, takes("TIME", "Lengthen the dwell, like 500h; or give more passes.")] = None,
    limit: Annotated[_Many, takes("GROUP.max=VALUE", "Change a limit from now on. Repeatable.")] = None,
    replace: Annotated[_Many, takes("INSTRUMENT", "Accept another under this name. Repeatable.")] = None,
    results: Annotated[list[Path] | None, takes("FILE", "A table of results from the bench.")] = None,
    rig: Annotated[Path | None, takes("FILE", "With --replace: the rig file, if it has moved.")] = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
    file_options: Any = None,
) -> None:
    """Change a run's units, length, limits or instruments, or enter bench results. All of it, or none."""
    from daq.cli.long_text import amendment_lines
    from daq.files.reading import readings_json, readings_text
    from daq.launch import steering
    from daq.runner.amending.request import Request
    from daq.store import open_store

    rows: list[Json] = []
    readings = []
    if path := _once("--results", results):
        from daq.files.bench import read_bench_results

        rows, reading = read_bench_results(path, file_options)
        readings.append(reading)
    request = Request.of(
        who=steering.signed(by),
        reason=reason,
        remove=remove or (),
        add=_pairs("--add", add, "7=SN042"),
        rename=_pairs("--rename", rename, "SN071=SN017"),
        extend=_once("--extend", extend),
        limit=_pairs("--limit", limit, "output.max=12.8V"),
        replace=replace or (),
        results=rows,
    )
    with open_store(data) as store:
        store.own_folder()
        run_id = store.run(run).id
        made = steering.amend(store, run_id, request, rig)
    lines = [*readings_text(readings), f"Run {run_id}", *map(printable, amendment_lines(made))]
    print_either({"run": run_id, "amendment": made.to_json(), **readings_json(readings)}, lines, as_json)
