"""Options, output and exit statuses that the commands share."""

import asyncio
import gc
import itertools
import json
import sys
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Annotated, Any, TypeVar

import typer

from daq.cli.status import Exit as Exit

Result = TypeVar("Result")


def takes(metavar: str, text: str, *flag: str, **more: Any) -> Any:
    """An option with a value. Give its flag where `metavar` is its name, or typer would use the capitals."""
    return typer.Option(*flag, metavar=metavar, help=text, **more)


def switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text)


RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="An id, its start, or last.")]
JsonFlag = Annotated[bool, switch("--json", "Print one JSON value and nothing else.")]
ByOption = Annotated[str | None, takes("NAME", "Who does it, for the record. Default: your login name.")]
_DATA = "Folder of stored runs or, to read only, a central database's URL. Default: your data folder."
DataOption = Annotated[str | None, takes("DIR", _DATA, "--data", envvar="STRESSRIG_DATA")]


def print_json(value: Any) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    finite = json.loads(json.dumps(value), parse_constant=lambda _: None)
    pieces = json.JSONEncoder(indent=2).iterencode(finite)  # all at once, they outweigh a wide run
    while text := "".join(itertools.islice(pieces, 10_000)):
        sys.stdout.write(text)
    sys.stdout.write("\n")


def print_either(value: Any, lines: Iterable[object], as_json: bool) -> None:
    if as_json:
        print_json(value)
    else:
        print(*lines, sep="\n")


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], width: Callable[[str], int] = len
) -> list[str]:
    """Never cut to the terminal's width, so that an id can always be copied."""
    columns = []
    for column in zip(header, *rows, strict=True):
        widest = max(map(width, column))
        columns.append([cell + " " * (widest - width(cell)) for cell in column])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def run_async(work: Coroutine[Any, Any, Result]) -> Result:
    if not gc.isenabled():
        gc.freeze()  # so that no collection holds up the loop to look through every module
        gc.enable()
    # Not Windows' own kind of loop, which no test has run on.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)
