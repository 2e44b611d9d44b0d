"""stressrig plan: checks and previews a profile."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli import run_options as options
from daq.cli.common import RUNNING, JsonFlag, print_json


def register(app: typer.Typer) -> None:
    @app.command(rich_help_panel=RUNNING)
    def plan(
        profile: options.ProfileArgument,
        rig: options.RigOption = None,
        plot: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
        ] = None,
        as_json: JsonFlag = False,
    ) -> None:
        """Check a profile, and print its timeline and expected field hours. Touches nothing."""
        from daq.control.preview import preview, preview_text
        from daq.profile.matching import check_match
        from daq.profile.profile import load_profile
        from daq.profile.rig import load_rig

        chosen, wiring = load_profile(profile), load_rig(rig) if rig else None
        if wiring:
            check_match(chosen, wiring)
        found = preview(chosen, wiring)
        if plot:
            from daq.plots import save
            from daq.plots.plan import plan_figure

            save(plan_figure(chosen, found, wiring.spec.limits.rate if wiring else None), plot)
        print_json(found) if as_json else print(preview_text(found))
