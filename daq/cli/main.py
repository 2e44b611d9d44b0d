"""The `stressrig` command: gathers the commands, and turns errors into one message and an exit status."""

import gc
import importlib
import io
import sys
import traceback
from typing import Annotated

import typer

import daq
from daq.cli.common import Exit, print_json
from daq.errors import InputError, InstrumentError, StationError

# In the order of the help.
_COMMANDS = (
    *("demo", "profiles", "plan", "check", "run", "control", "resume", "safe", "sim"),
    *("runs", "report", "export", "annotate"),
    *("serve", "backup", "sync"),
    *("fit", "exposure", "propose", "design"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stressrig {daq.__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def stressrig(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Run HASS, HALT and temperature-humidity-bias tests. New here? Try: stressrig demo"""

    for name in _COMMANDS:
        importlib.import_module(f"daq.cli.commands.{name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        gc.set_threshold(20_000)  # by default, a tenth of the time goes on looking for garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console must not end a run
    try:
        build_app()(arguments, prog_name="stressrig")
    except (InputError, InstrumentError, StationError) as error:
        print(f"error: {error}", file=sys.stderr)
        if "--json" in arguments:
            print_json({"error": str(error)})
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.NO_VERDICT)
    except Exception:
        # Python's own status for a crash is 1, which here means that a unit failed.
        traceback.print_exc()
        sys.exit(Exit.NO_VERDICT)
