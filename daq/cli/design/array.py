"""`design array`."""

import csv
import io
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.common import JsonFlag
from daq.cli.design.answer import answer, table
from daq.cli.design.options import PlotOption
from daq.cli.design.sources import find_file
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.cli.design.experiment_file import Experiment, Run

SHEET = "runs.csv"


def _unquoted(value: Any) -> Any:
    """Every scalar is text here, and the writer would put quotes around a count."""
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_unquoted, value))
    return int(value) if isinstance(value, str) and re.fullmatch("[1-9][0-9]{0,8}", value) else value


def _yaml(profile: dict[str, Any]) -> str:
    from ruamel.yaml import YAML

    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style, writer.width = None, 110
    writer.representer.sort_base_mapping_type_on_output = False
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(_unquoted(profile), text)
    return text.getvalue()


def _sheet(experiment: "Experiment") -> str:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    rows.writerow(["run", "order", "profile", "file", *experiment.layout.levels])
    for run in experiment.runs:
        cells = [run.profile["name"], run.file, *run.levels.values()]
        rows.writerow([run.number, run.order, *("'" + cell if cell[0] in "=+-@" else cell for cell in cells)])
    return "\ufeff" + text.getvalue()


def _profile_text(run: "Run", beside: Path) -> str:
    profile = dict(run.profile)
    rig = profile.get("simulated_rig")
    if rig and os.path.isfile(beside / rig):  # noqa: PTH113 - unlike Path's, it takes any name
        profile["simulated_rig"] = (beside / rig).resolve().as_posix()
    levels = "".join(f"# {factor}: {label}\n" for factor, label in run.levels.items())
    return levels + _yaml(profile)


def _write(experiment: "Experiment", source: Path, out: Path) -> None:
    from daq.profile.profile import load_profile

    texts = {run.file: _profile_text(run, source.parent) for run in experiment.runs}
    try:
        with TemporaryDirectory() as scratch:
            for name, text in texts.items():
                Path(scratch, name).write_text(text, encoding="utf-8")
                try:
                    load_profile(Path(scratch, name))
                except InputError as error:
                    raise InputError(f"{name} {error.problem}", file=source) from None
        texts[SHEET] = _sheet(experiment)
        # The run sheet gathers results, so nothing is ever written over.
        if there := [name for name in texts if (out / name).exists()]:
            raise InputError(f"already holds {there[-1]}; choose another folder, or empty it", file=out)
        out.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (out / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another folder", file=out) from None


def _lines(experiment: "Experiment", out: str | None) -> list[str]:
    layout = experiment.layout
    rows = [(str(run.number), str(run.order), *run.levels.values()) for run in experiment.runs]
    lines = [
        f"{experiment.name}: array {layout.array}, {layout.runs} runs in place of {experiment.combinations}.",
        *table(("run", "order", *layout.levels), rows),
    ]
    if layout.array == "L12":
        lines.append("In L12, every interaction leaks a little into every other factor.")
    for factor, pairs in layout.confounded().items():
        more = f" and {len(pairs) - 3} more" if len(pairs) > 3 else ""
        lines.append(f"{factor} cannot be told from {', '.join(map('*'.join, pairs[:3]))}{more}.")
    if experiment.by_hand:
        lines.append(f"The profile does not use {', '.join(experiment.by_hand)}: set by hand for each run.")
    if out is None:
        return [*lines, "Every run is a valid profile. Write them with --out DIR."]
    return [*lines, f"Wrote {layout.runs} profiles and {SHEET} to {out}. Run them in the order shown."]


def array(
    file: Annotated[str, typer.Argument(help="An experiment file, or condra-screen for an example.")],
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the profiles and a run sheet here.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Shuffles the order of the runs.")] = 1,
    as_json: JsonFlag = False,
    plot: PlotOption = None,
) -> None:
    """Lay out an experiment on an orthogonal array (L8, L12, L16, L27), as a profile for each run."""
    from daq.cli.design.experiment_file import experiment_from
    from drivers.settings.source import Source

    path = find_file(file, ".yaml")
    experiment = experiment_from(Source.read(path), seed)
    layout = experiment.layout
    result = {
        "array": layout.array,
        "combinations": experiment.combinations,
        "columns": layout.columns,
        "confounded": {factor: list(map("*".join, pairs)) for factor, pairs in layout.confounded().items()},
        "by_hand": experiment.by_hand,
        "runs": [
            {"run": run.number, "order": run.order, "profile": run.profile["name"], "levels": run.levels}
            | {"file": None if out is None else str(Path(out, run.file))}
            for run in experiment.runs
        ],
    }
    if plot is not None:
        from daq.plots import design, save

        save(
            design.array_plot(
                layout, {name: [run.levels[name] for run in experiment.runs] for name in layout.levels}
            ),
            plot,
        )
    if out is not None:
        _write(experiment, path, Path(out))
    answer(_lines(experiment, out), result, as_json)
