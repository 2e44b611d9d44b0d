"""What supplies and loads share: outputs, trips and a front panel."""

import math
import random
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from sim.faults import Fault
from sim.scpi.device import ScpiError, ScpiTwin
from sim.twin import is_struck
from sim.world import Output, World

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
VOLTAGE, CURRENT = f"[SOURce:]VOLTage{_LEVEL}", f"[SOURce:]CURRent{_LEVEL}"


class Powered(ScpiTwin):
    """Only the channels that `connect` names are wired to the product. The others work, into nothing."""

    channels: tuple[int, ...] = (0,)
    trip_bits: ClassVar[Mapping[str, int]] = {}  # in its condition register. The fault `trip` is the first

    def __init__(self, world: World, name: str) -> None:
        self.outputs = {channel: Output() for channel in self.channels}
        super().__init__(world, name)

    def connect(self, channel: int) -> Output:
        return self.outputs[channel if len(self.channels) > 1 else 0]

    def undergo(self, fault: Fault) -> None:
        super().undergo(fault)
        for channel, output in self.outputs.items():
            if is_struck(output, fault):
                if fault.kind == "hand-off":
                    self.settings["on", channel] = False
                elif fault.kind == "hand-on-protection":
                    self.loosen(channel)
                elif fault.kind == "trip":
                    output.tripped = next(iter(self.trip_bits))
                self.drive()

    def loosen(self, channel: int) -> None:
        """What a hand does to its protection."""

    def apply(self) -> None:
        self.drive()

    def drive(self) -> None:
        """Pass the settings on to the outputs."""


class PowerTwin(Powered):
    """Its `snag` is a trip's cause, or a key of `snags`."""

    on_when_tripped = False  # what its state query goes on saying
    # Left behind by earlier users: settings with the values that any may have, and states that stop a run.
    habits: ClassVar[Mapping[str, tuple[Any, ...]]] = {}
    snags: ClassVar[Mapping[str, Any]] = {}

    def start_used(self, chance: random.Random) -> None:
        if chance.random() < 0.25:
            self.snag = chance.choice(
                [*self.snags] if self.snags and chance.random() < 0.5 else [*self.trip_bits]
            )
        self.settings["selected", 0] = str(chance.choice(self.channels))
        for channel in self.outputs:
            self.leave(channel, chance)
        self.apply()

    def leave(self, channel: int, chance: random.Random) -> None:
        left = {name: chance.choice(values) for name, values in self.habits.items()}
        left["on"] = chance.random() < 0.3
        if self.snag and self.snag in self.snags:
            left[self.snag] = self.settings[self.snag, 0] = self.snags[self.snag]
        else:
            self.outputs[channel].tripped = self.snag
        self.settings |= {(name, channel): value for name, value in left.items()}

    def condition(self, channel: int) -> str:
        return str(self.trip_bits.get(self.outputs[channel].tripped or "", 0))

    def get(self, name: str, channel: int = 0) -> Any:
        if name == "on" and self.outputs[channel].tripped and not self.on_when_tripped:
            self.settings["on", channel] = False
        return super().get(name, channel)

    def addressed(self, arguments: list[str]) -> tuple[list[str], list[int]]:
        return arguments, [int(self.settings.get(("selected", 0)) or self.channels[0])]

    def each(self, answer: Callable[[int], Any]) -> Callable[[list[str]], str]:
        return lambda arguments: ",".join([self.spell(answer(one)) for one in self.addressed(arguments)[1]])

    def select(self, pattern: str) -> None:
        def parse(text: str) -> str:
            if not (
                (channel := text.upper().removeprefix("CH")).isdecimal() and int(channel) in self.outputs
            ):
                raise ScpiError(-222)
            return channel

        self.setting(pattern, "selected", parse, str(self.channels[0]), per_channel=False)
        self._inert.add(self._commands[-2][1])

    def blur(self, value: float, quantity: str) -> float:
        return value * (1 + 1e-4 * self.world.noise(self.names[0], quantity))

    def release(self, arguments: list[str]) -> None:
        for channel in self.addressed(arguments)[1]:
            self.get("on", channel)  # a model that a trip switches off stays off
            self.outputs[channel].tripped = None

    def offer_maximum(self, pattern: str, name: str, top: Callable[[int], float]) -> None:
        def answer(arguments: list[str]) -> str:
            rest, channels = self.addressed(arguments)
            asks_maximum = bool(rest) and rest[0].upper().startswith("MAX")
            return ",".join(self.spell(top(one) if asks_maximum else self.get(name, one)) for one in channels)

        self.on(f"{pattern}?", answer)

    def reset(self) -> None:
        super().reset()
        for output in self.outputs.values():
            output.tripped, output.watchdog_due = None, math.inf

    def drive(self) -> None:
        for channel, output in self.outputs.items():
            output.enabled, output.level = self.get("on", channel), self.get("level", channel)
            self.protect(channel, output)
        self.world.settle()

    def protect(self, channel: int, output: Output) -> None:
        """Pass the protection settings on to the output."""


class Chroma(PowerTwin):
    """No source settles how it answers SYST:ERR?: a used one has numbers, words alone, or no such query."""

    def start_used(self, chance: random.Random) -> None:
        super().start_used(chance)
        if answer := chance.choice((None, self._error_in_words, self._unknown)):
            self.on("SYSTem:ERRor?", answer)

    def _error_in_words(self, _: list[str]) -> str:
        if not self.errors:
            return "No Error"
        return "Data Range Error" if self.errors.popleft() == -222 else "Execution Error"

    def _unknown(self, _: list[str]) -> str:
        raise ScpiError(-113)
