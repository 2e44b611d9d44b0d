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
    """An instrument did not work. By itself this is a lost link, the one kind that is worth trying again."""

    def __init__(self, instrument: str, problem: str) -> None:
        self.instrument = instrument
        self.problem = problem
        super().__init__(f"{instrument}: {problem}")


class Refusal(InstrumentError):
    """It answered, and said no or did not do as told. The problem quotes its own error queue."""


class Tripped(Refusal):
    """A protection of its own has acted. A driver clears one only in `clear_trip`."""


class WrongInstrument(InstrumentError):
    """Another instrument answers at the address. Nothing was written to it."""
