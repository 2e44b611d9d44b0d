"""What `daq.Run` does to a run, with Python's arguments checked. The runner is loaded only when used."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

from daq.amendments import Amendment
from daq.api import arguments
from daq.errors import InputError
from daq.store import open_store


class Changes(TypedDict, total=False):
    remove: str | Collection[str]  # serial numbers
    add: Mapping[str, str] | Mapping[int, str]  # slot: serial
    rename: Mapping[str, str]  # old: new
    extend: str | int  # a time like "500 h", or a number of passes
    limit: Mapping[str, str]  # like {"output.max": "12.8 V"}
    replace: str | Collection[str]  # instruments
    results: str | PathLike[str] | Collection[Mapping[str, Any]]  # a table's file, or its rows
    rig: str | PathLike[str]  # with `replace`: the rig file, if it has moved


def steer(data: str, run_id: str, action: str, by: str | None) -> None:
    from daq.launch import steering

    with open_store(data) as store:
        steering.steer(store, run_id, action, steering.signed(by))


def amend(data: str, run_id: str, reason: str, by: str | None, changes: Changes) -> Amendment:
    from daq.files.bench import read_bench_results
    from daq.launch import steering
    from daq.runner.amending.request import Request

    if unknown := changes.keys() - Changes.__annotations__.keys():
        raise TypeError(f"amend() got an unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = {name: value for name, value in changes.items() if value is not None}
    rig = arguments.path("rig", given.pop("rig", None))
    given |= {name: [given[name]] for name in ("remove", "replace") if isinstance(given.get(name), str)}
    if isinstance(added := given.get("add"), Mapping):
        given["add"] = {str(slot): serial for slot, serial in added.items()}
        if len(given["add"]) < len(added):
            raise InputError("add names a slot twice, as a number and as text; keep one")
    if type(passes := arguments.whole(given.get("extend"))) is int:
        given["extend"] = str(passes)
    if isinstance(table := given.get("results"), str | PathLike):
        given["results"] = read_bench_results(Path(table).expanduser())[0]
    request = Request.of(who=steering.signed(by), reason=reason, **given)
    with open_store(data) as store:
        store.own_folder()
        return steering.amend(store, run_id, request, rig)
