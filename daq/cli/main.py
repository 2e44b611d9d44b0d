"""The `stressrig` command: gathers the commands, and turns errors into one message and an exit status.

Python's and typer's status for a crash is 1, which here means that a unit failed. So nothing that could fail
is imported until there is something to catch it.
"""

import contextlib
import gc
import importlib
import io
import os
import sys
import traceback
from typing import TYPE_CHECKING, Annotated, Any

import daq
from daq.cli.interrupts import interrupts
from daq.cli.status import Exit
from daq.stale_results import remove_earlier_results

if TYPE_CHECKING:
    import typer

# Under their headings, in the order of the help.
_HELP = {
    "Run a test": "demo profiles plan check commission run manual pause continue amend abort resume safe sim",
    "Stored results": "runs report export annotate",
    "Station": "serve users backup sync",
    "Analysis": "fit drift exposure propose design",
}
_STEERING = {"pause": "pause", "continue": "carry_on", "abort": "abort"}
_HEADINGS = {name: heading for heading, names in _HELP.items() for name in names.split()}


def _load(name: str) -> Any:
    if name in _STEERING:
        return getattr(importlib.import_module("daq.cli.commands.control"), _STEERING[name])
    return getattr(importlib.import_module(f"daq.cli.commands.{name}"), name)


def build_app(first_argument: str = "") -> "typer.Typer":
    """With only that command, if it names one: loading the others would take a tenth of a second."""
    import typer

    def show_version(wanted: bool) -> None:
        if wanted:
            print(f"stressrig {daq.__version__}")
            raise typer.Exit

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def stressrig(
        version: Annotated[
            bool, typer.Option("--version", callback=show_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Run HASS, HALT and temperature-humidity-bias tests. New here? Try: stressrig demo"""

    for name in [first_argument] if first_argument in _HEADINGS else _HEADINGS:
        if isinstance(command := _load(name), typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=_HEADINGS[name])
        else:
            app.command(name, rich_help_panel=_HEADINGS[name])(command)
    return app


def _show_flags_bare(command: Any) -> None:
    """In the help, typer would put <bool> after each, as if it took a value."""
    import typer

    for option in command.get_params(typer.Context(command)):
        if getattr(option, "is_flag", False):
            option.metavar = ""
    for inner in getattr(command, "commands", {}).values():
        _show_flags_bare(inner)


def _command(arguments: list[str]) -> int:
    import typer

    from daq.cli.common import print_json
    from daq.errors import InputError, InstrumentError, StationError

    try:
        command = typer.main.get_command(build_app(*arguments[:1]))
        _show_flags_bare(command)
        command(arguments, prog_name="stressrig")
    except (InputError, InstrumentError, StationError) as error:
        with contextlib.suppress(OSError):
            print(f"error: {error}", file=sys.stderr)
            if "--json" in arguments:
                print_json({"error": str(error)})
        return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.NO_VERDICT
    except SystemExit as ended:
        if ended.code in (None, Exit.PASSED, Exit.BAD_INPUT):
            return int(ended.code or 0)
        is_ours = isinstance(ended.__context__, typer.Exit) and ended.code == Exit.UNIT_FAILED
        return Exit.UNIT_FAILED if is_ours else Exit.NO_VERDICT
    return Exit.PASSED


def _flushed(status: int) -> int:
    """Or Python would try again as it ends, and exit with a status of its own."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except (OSError, ValueError):
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            if stream is sys.stdout and status != Exit.BAD_INPUT:
                status = Exit.NO_VERDICT
    return status


def main(arguments: list[str] | None = None) -> None:
    """With no `arguments` it is the whole process, and takes over its signals."""
    interrupts.is_settled, status, is_whole_process = False, int(Exit.NO_VERDICT), arguments is None
    try:
        try:
            if arguments is None:
                arguments = sys.argv[1:]
                gc.set_threshold(20_000)  # by default, a tenth of the time goes on looking for garbage
                is_a_run = arguments[:1] in (["run"], ["resume"], ["manual"])
                if is_a_run:
                    gc.disable()  # until run_async: what is loaded by then is no garbage
                drives = is_a_run or arguments[:1] == ["commission"]
                interrupts.catch("SIGINT", "SIGBREAK", *(("SIGTERM", "SIGHUP") if drives else ()))
            remove_earlier_results(arguments)
            for stream in (sys.stdout, sys.stderr):
                if isinstance(stream, io.TextIOWrapper):
                    stream.reconfigure(errors="backslashreplace")  # a legacy console must not end a run
            status = _command(arguments)
        finally:
            interrupts.is_settled = True
    except KeyboardInterrupt:
        pass
    except BaseException:
        with contextlib.suppress(Exception):
            traceback.print_exc()
    interrupts.ignore()
    if is_whole_process:
        gc.freeze()  # or Python would spend a fifth of a second on garbage as it ends
    sys.exit(_flushed(status))
