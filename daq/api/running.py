"""`daq.run`"""

import contextlib
from collections.abc import Collection, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypedDict, Unpack

from daq.api import arguments
from daq.api.beside import carry_out, log
from daq.api.stored import Data, Run, open_run
from daq.errors import InputError, StationError
from daq.launch.request import RunRequest
from daq.launch.result_files import ResultFiles
from daq.launch.solo import Solo
from daq.stale_results import remove_earlier
from daq.store import open_store

File = str | PathLike[str]


class UnitListOptions(TypedDict, total=False):
    column: Mapping[str, str]
    ignore: Collection[str]
    where: Mapping[str, str]
    header_row: int
    rows: str
    separator: str
    sheet: str
    encoding: str


def run(
    profile: File,
    *,
    rig: File | None = None,
    sim: bool = False,
    units: File | Mapping[str, str] | Mapping[int, str] | None = None,
    operator: str = "",
    lot: str = "",
    proof: int = 1,
    scheduled: bool = False,
    mqtt: str | None = None,
    junit: File | None = None,
    report: File | None = None,
    seed: int | None = None,
    speed: float | None = None,
    history: str | None = None,
    trace: File | None = None,
    data: Data = None,
    **unit_list: Unpack[UnitListOptions],
) -> Run:
    """Run a profile to its end, as `stressrig run` does, and return the stored run.

    Each keyword is that command's option. `units` is a file, or serial numbers by slot. A failed unit or an
    abort is an `outcome`, not an error. Ctrl-C and other signals take effect once the rig is safe.

    Raises InputError, InstrumentError or StationError if it cannot start, with nothing switched on; and
    StationError if the rig could not be made safe, or the results could not be written.
    """
    files = {name: arguments.path(name, file) for name, file in (("junit", junit), ("report", report))}
    for name, file in files.items():
        if file:
            remove_earlier(f"--{name}", file)
    results = ResultFiles(files["junit"], files["report"])
    arguments.path("profile", profile, "a file's path, or a built-in name")
    arguments.texts(mqtt=mqtt, history=history)
    request = RunRequest(
        profile=fspath(profile),
        rig=arguments.path("rig", rig),
        sim=sim,
        units=units_of(units),
        operator=operator,
        lot=lot,
        proof=arguments.whole(proof),
        scheduled=scheduled,
        seed=arguments.whole(seed),
        speed=speed,
        file_options=_file_options(unit_list),
        trace=arguments.path("trace", trace),
    )
    with contextlib.ExitStack() as stack:
        with results.standing_in(Path(profile).stem, request.files):
            job, readings = request.job(attended=False)
            solo = Solo(job, results, mqtt, history)
            for reading in readings:
                log.info("%s", "\n".join(reading.lines()))
            store = stack.enter_context(open_store(data, create=True))
            result = carry_out(solo, store)
        problems = [result.danger] if result.danger else []
        if not store.run(result.run).finished:
            problems.append(result.reason)
        if problems := [*problems, *solo.unwritten]:
            raise StationError(f"run {result.run}: {'; '.join(problems)}")
        return open_run(result.run, data=store.folder)


def units_of(units: object) -> Path | dict[str, str] | None:
    if not isinstance(units, Mapping):
        return arguments.path("units", units, "a file's path, or serial numbers by slot, like {1: 'A001'}")
    serials = {str(slot): serial for slot, serial in units.items()}
    if len(serials) < len(units):
        raise InputError("units names a slot twice, as a number and as text; keep one")
    for slot, serial in serials.items():
        if not isinstance(serial, str):  # as a number, 007 has lost its zeros; and NaN is no name
            raise InputError(f"units: the serial number in slot {slot} is {serial!r}; give it as text")
    return serials


def _file_options(given: UnitListOptions) -> Any:
    if unknown := given.keys() - UnitListOptions.__annotations__.keys():
        raise TypeError(f"run() got an unexpected keyword argument {min(unknown)!r}")
    if not given:
        return None
    from daq.files.options import FileOptions

    options: dict[str, Any] = {**given}
    for name, example in (("column", "{'serial': 'SN'}"), ("where", "{'Lot': 'L7'}")):
        if not isinstance(pairs := options.pop(name, {}), Mapping):
            raise arguments.wrong(name, pairs, f"a mapping, like {example}")
        options["columns" if name == "column" else name] = {str(key): str(pairs[key]) for key in pairs}
    arguments.texts(**{name: options.get(name) for name in ("rows", "separator", "sheet", "encoding")})
    ignored = options.get("ignore", ())
    return FileOptions(
        **options | {"ignore": [ignored] if isinstance(ignored, str) else [*map(str, ignored)]}
    )
