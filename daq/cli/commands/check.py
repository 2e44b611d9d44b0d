"""`stressrig check`: what each instrument of a rig is and reads."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Exit, JsonFlag, print_either, run_async, takes
from daq.cli.run_options import RigOption, TraceOption
from daq.errors import InputError
from daq.words import printable

if TYPE_CHECKING:
    from daq.runner.bench.preflight import Finding


def check(
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[PROFILE | ADDRESS]",
            help="With --rig, a profile that the instruments must be able to run.",
        ),
    ] = None,
    rig: RigOption = None,
    address: Annotated[
        str | None, takes("ADDRESS", "In place of a rig: say what answers here.", "--address")
    ] = None,
    unit: Annotated[
        int | None, takes("N", "Its Modbus unit; with --driver, its address on any bus.", min=0, max=255)
    ] = None,
    driver: Annotated[str | None, takes("NAME", "Ask only in this driver's language.")] = None,
    trace: TraceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Report what each instrument of a rig is and reads, or what answers at an address. Changes no output."""
    if rig is None and (what is None) != (address is None):
        _check_address(address or what or "", unit, driver, trace, as_json)
    elif rig is None or address is not None:
        raise InputError("give either --rig FILE, or one address, like --address tcp://10.0.0.5:502")
    elif unit is not None or driver is not None:
        raise InputError("--unit and --driver go with an address; a rig file has its own")
    else:
        _check_rig(rig, what, trace, as_json)


def _check_address(
    address: str, unit: int | None, driver: str | None, trace: Path | None, as_json: bool
) -> None:
    from daq.runner.identify import identify

    found = run_async(identify(address, unit, driver, trace))
    print_either(found.to_json(), [printable(line, "?") for line in found.lines()], as_json)
    if not found.drivers:
        raise typer.Exit(Exit.NO_VERDICT)


def _check_rig(rig: Path, profile: str | None, trace: Path | None, as_json: bool) -> None:
    from daq.runner.check import check_idle_rig

    loaded, findings = run_async(check_idle_rig(rig, profile, trace))
    troubled = [finding.name for finding in findings if finding.problems]
    station, simulated = loaded.spec.station, loaded.spec.simulation is not None
    value = {"station": station, "simulated": simulated, "ok": not troubled}
    # An instrument at the wrong baud rate sends control characters.
    lines = [printable(line, "?") for finding in findings for line in (*_lines(finding), "")]
    verdict = f"problems with {', '.join(troubled)}" if troubled else "no problems found"
    lines.append(f"{station}{' (simulated)' if simulated else ''}: {verdict}.")
    print_either(value | {"instruments": list(map(_as_json, findings))}, lines, as_json)
    if troubled:
        raise typer.Exit(Exit.NO_VERDICT)


def _as_json(finding: "Finding") -> dict[str, object]:
    due = finding.calibration_due
    return {**asdict(finding), "calibration_due": due and due.isoformat(), "ok": not finding.problems}


def _lines(finding: "Finding") -> list[str]:
    rows = []
    if (identity := finding.identity) is not None:
        details = [f"{identity.maker} {identity.model}"]
        details += [f"serial {identity.serial}"] if identity.serial not in ("", "0") else []
        details += [f"firmware {identity.firmware}"] if identity.firmware else []
        rows.append(("identity", ", ".join(details)))
    rows += finding.values.items()
    rows.append(("calibration due", str(finding.calibration_due or "not given")))
    rows += [("error queue", entry) for entry in finding.error_queue]
    rows += [("unconfirmed", entry) for entry in finding.unconfirmed]
    rows += [("PROBLEM", entry) for entry in finding.problems]
    width = max(18, *(len(label) for label, _ in rows))
    heading = f"{finding.name}: {finding.driver} at {finding.address}"
    return [heading, *(f"  {label:<{width}}  {text}" for label, text in rows)]
