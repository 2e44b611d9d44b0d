"""stressrig runs"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any

import typer

from daq.cli.common import RESULTS, DataOption, JsonFlag, print_json
from daq.errors import InputError

_USUAL_LIMIT = 50


def _only(name: str) -> Any:
    return typer.Option(f"--{name}", metavar="NAME", help=f"Only runs of this {name}.")


def _day(flag: str, text: str) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="DATE", help=text)


def runs(
    run: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help="Show one run and its units: an id, its start, or last."),
    ] = None,
    serial: Annotated[
        str | None, typer.Option("--serial", metavar="SERIAL", help="Show every run of this unit.")
    ] = None,
    product: Annotated[str | None, _only("product")] = None,
    profile: Annotated[str | None, _only("profile")] = None,
    lot: Annotated[str | None, _only("lot")] = None,
    station: Annotated[str | None, _only("station")] = None,
    since: Annotated[datetime | None, _day("--since", "Started on or after, like 2026-03-14.")] = None,
    until: Annotated[datetime | None, _day("--until", "Started on or before.")] = None,
    limit: Annotated[
        int | None,
        typer.Option(
            min=1, max=10**9, metavar="N", help=f"The newest N. Default: {_USUAL_LIMIT}, or all with --json."
        ),
    ] = None,
    data: DataOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List stored runs, newest first."""
    from daq.cli import run_listing
    from daq.store import NoStore, open_store

    choice: dict[str, Any] = {"product": product, "profile": profile, "lot": lot, "station": station}
    choice |= {"since": _midnight(since), "until": _midnight(until, days_later=1)}
    if run is not None and (serial is not None or any(choice.values())):
        raise InputError("give one RUN, or options that choose runs, not both")
    try:
        store = open_store(data)
    except NoStore as nothing:
        if run is not None:
            raise
        return _show([], [f"No runs are stored in {nothing.file}."], as_json)
    with store:
        if run is not None:
            return _show(*run_listing.one_run(store, run), as_json)
        if serial is not None:
            return _show(*run_listing.one_serial(store, serial, choice, limit), as_json)
        return _show(
            *run_listing.many_runs(store, choice, limit or (None if as_json else _USUAL_LIMIT)), as_json
        )


def _midnight(day: datetime | None, days_later: int = 0) -> datetime | None:
    """In the PC's own time zone."""
    try:
        return None if day is None else (day + timedelta(days_later)).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError("--since and --until take a date such as 2026-03-14") from None


def _show(value: Any, lines: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(value)
    else:
        print("\n".join(lines))


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=RESULTS)(runs)
