"""Takes away an earlier run's JUnit file and report before anything can go wrong with this one.

That is before the command line is parsed and any library is loaded, so this uses neither.
"""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

# How we know a file for our own. Any other may be a user's, named by mistake.
_SIGNS = {
    "--junit": b'<testsuites name="stressrig"',
    "--report": b"content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\"",
}


def _named(arguments: Sequence[str]) -> Iterator[tuple[str, Path]]:
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=True):
        option, joined, value = argument.partition("=")
        if option in _SIGNS:
            yield option, Path(value if joined else following)


def remove_earlier_results(arguments: Sequence[str]) -> None:
    if not arguments or arguments[0] not in ("run", "resume", "manual", "demo") or "--help" in arguments:
        return
    for option, path in _named(arguments):
        remove_earlier(option, path)


def remove_earlier(option: str, path: Path) -> None:
    with contextlib.suppress(OSError, ValueError):
        if not path.is_file():
            return
        with path.open("rb") as file:
            if _SIGNS[option] not in file.read(500):
                return
        try:
            path.resolve().unlink()
        except PermissionError:  # the file may be ours though its folder is not
            path.write_bytes(b"")
