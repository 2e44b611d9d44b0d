"""Reports, certificates and JUnit files of stored runs. Plotting is loaded only for the pages."""

from collections.abc import Mapping
from pathlib import Path

from daq.attempts import folded
from daq.errors import InputError
from daq.report import junit
from daq.report.files import certificate_file, certificate_names, certified_run, make_folder, write_whole
from daq.store import Store, StoredRun
from drivers.settings.spec import unknown


def render_report(store: Store, run_id: str) -> str:
    """One HTML page that needs no other file."""
    from daq.report.pages import Pages

    return Pages(store, run_id).report()


def render_certificate(store: Store, run_id: str, slot: str) -> str:
    """InputError if the slot held no unit."""
    from daq.report.pages import Pages

    return Pages(store, run_id).certificate(slot)


def write_report(store: Store, run_id: str, path: Path) -> None:
    write_whole(path, render_report(store, run_id))


def _slot_of(store: Store, run: StoredRun, serial: str) -> str:
    units = {seat.key: seat.serial for seat in store.roster(run.id)}
    slots = [slot for slot, known in units.items() if known == serial.strip()]
    slots = slots or [slot for slot, known in units.items() if folded(known) == folded(serial.strip())]
    if len(slots) > 1:
        raise InputError(f"{serial!r} was in {len(slots)} slots; --certificates DIR writes one for each")
    if not slots:
        raise InputError(f"run {run.id}: {unknown('serial number', serial, units.values())[:300]}")
    return slots[0]


def write_certificate(store: Store, run: StoredRun, serial: str, path: Path) -> None:
    """It never replaces the unit's certificate of another run."""
    slot = _slot_of(store, run, serial)
    past, there = store.past(run.id, slot), certified_run(path)
    # One seed plays the same simulated unit again, and that is no other test of it.
    for other in [*past.earlier, *past.later]:
        if other.run == there and (other.seed is None or other.seed != run.header.seed):
            raise InputError(
                f"is this unit's certificate of run {there}, and stays; name another file", file=path
            )
    write_whole(path, render_certificate(store, run.id, slot))


def write_certificates(store: Store, run_id: str, folder: Path) -> dict[str, Path]:
    """Every unit's, named for its serial number, beside any of other runs. The files by slot."""
    from daq.report.pages import Pages

    make_folder(folder)
    pages = Pages(store, run_id)
    run = pages.facts.run
    names = certificate_names({key: unit.serial for key, unit in pages.facts.units.items()})
    files = {slot: certificate_file(folder / name, run.id) for slot, name in names.items()}
    for slot, file in files.items():
        write_whole(file, pages.certificate(slot))
    return files


def write_junit(store: Store, run_id: str, path: Path) -> None:
    write_whole(path, junit.of_run(store, run_id))


def write_junit_error(profile_name: str, units: Mapping[str, str], message: str | None, path: Path) -> None:
    """For a run that could not start or, with no message, has not ended. `units`: serials by slot."""
    write_whole(path, junit.of_no_start(profile_name, units, message))
