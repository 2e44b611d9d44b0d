"""The two things that go wrong: what the user gave us, and an instrument."""

from os import PathLike


class InputError(Exception):
    """A file, option or argument is wrong. Nothing was touched."""

    def __init__(
        self, problem: str, *, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.problem = problem
        self.file = None if file is None else str(file)
        self.line = line
        place = ":".join(str(part) for part in (self.file, line) if part is not None)
        super().__init__(f"{place}: {problem}" if place else problem)


class InstrumentError(Exception):
    """An instrument did not answer, refused, or did not do as told."""

    def __init__(self, instrument: str, problem: str) -> None:
        self.instrument = instrument
        self.problem = problem
        super().__init__(f"{instrument}: {problem}")
