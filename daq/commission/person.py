"""The person beside the rig, who answers one question a line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from daq.errors import InputError
from drivers.settings import quantity as q

Answer = TypeVar("Answer")


class Failed(Exception):
    """The step showed something wrong."""


class Skipped(Exception):
    """The step was not made, and proves nothing."""


class Stopped(Exception):
    """No further step is made."""


@dataclass(frozen=True)
class Scale:
    dimension: q.Dimension
    unit: str
    within: float  # two readings of one thing agree this well, or by `share` if that is more
    share: float = 0.0

    def agrees(self, panel: float, *ours: float) -> bool:
        """With any value between those given."""
        slack = max(self.within, self.share * abs(panel))
        return min(ours) - slack <= panel <= max(ours) + slack

    def spell(self, value: float) -> str:
        return f"{value + 0.0:.4g} {self.unit}"


CELSIUS = Scale(q.TEMPERATURE, "°C", 1.0)
PERCENT_RH = Scale(q.HUMIDITY, "%RH", 3.0)
GRMS = Scale(q.VIBRATION, "Grms", 0.5, 0.2)
VOLTS = Scale(q.VOLTAGE, "V", 0.1, 0.05)
AMPERES = Scale(q.CURRENT, "A", 0.005, 0.1)
PASCALS = Scale(q.PRESSURE, "Pa", 0.0, 0.3)


@dataclass(frozen=True)
class Person:
    """`read` gives a line, or nothing at the end of the input. Only a terminal can be asked again."""

    read: Callable[[], str]
    say: Callable[[str], None]
    is_at_terminal: bool

    def _ask(self, question: str, understand: Callable[[str], Answer]) -> Answer:
        while True:
            self.say(f"? {question}")
            if not (line := self.read()):
                raise Stopped("the input ended")
            if (answer := line.strip().removeprefix("\ufeff")).lower() == "skip":
                raise Skipped("by the operator")
            if answer.lower() == "quit":
                raise Stopped("the operator quit")
            try:
                return understand(answer)
            except ValueError as error:
                if not self.is_at_terminal:
                    raise InputError(f"the answer {answer[:40]!r} to {question!r}: {error}") from None
                self.say(f"  {error}; or type skip, or quit")

    def choose(self, question: str, this: str, other: str) -> bool:
        def understand(answer: str) -> bool:
            if answer.lower() not in (this, other):
                raise ValueError(f"type {this} or {other}")
            return answer.lower() == this

        return self._ask(f"{question} [{this}/{other}]", understand)

    def allow(self, question: str) -> None:
        if not self.choose(question, "yes", "no"):
            raise Skipped("the operator said no")

    def do(self, order: str) -> None:
        if not self.choose(order, "done", "no"):
            raise Skipped("the operator said no")

    def value(self, question: str, scale: Scale) -> float:
        """Never a bare number: 73 on a panel in °F would confirm a driver that takes it for °C."""
        return self._ask(f"{question} [number and unit]", lambda answer: q.parse(answer, scale.dimension))

    def count(self, question: str) -> int:
        def understand(answer: str) -> int:
            if not (answer.isascii() and answer.isdigit() and len(answer) < 6):
                raise ValueError("type a whole number")
            return int(answer)

        return self._ask(f"{question} [number]", understand)
