"""`stressrig check`: what each instrument of a rig is and reads."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.common import Exit, JsonFlag, print_either, run_async, takes
from daq.cli.run_options import TraceOption
from daq.words import printable

if TYPE_CHECKING:
    from daq.runner.bench.preflight import Finding


def check(
    rig: Annotated[Path, takes("FILE", "The rig file.")],
    profile: Annotated[
        str | None, typer.Argument(metavar="[PROFILE]", help="Also check that the instruments can run it.")
    ] = None,
    trace: TraceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Connect to a rig and report what each instrument is and reads. Changes no output."""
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
